"""Learns to name faults: a baseline for each channel, and one classifier for them all."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Example
from groundwatch_models.detection.series import Series
from groundwatch_models.detectors.svm.baseline import Baseline, learn_baseline, naming_step
from groundwatch_models.detectors.svm.description import NAMES
from groundwatch_models.detectors.svm.examples import recurrences
from groundwatch_models.detectors.svm.injection import FAULTS, NEED_A_PERIOD, inject
from groundwatch_models.detectors.svm.selection import select_features
from groundwatch_models.detectors.svm.swarm import Swarm
from groundwatch_models.telemetry import Channel, Floats, Ints, Samples

_CLASS_WINDOWS = 96
_LABEL_WINDOWS = 192
_TUNING_WINDOWS = 400
_MOST_HOSTS = 12
_MOST_LABELS = 24
_MOST_EXAMPLES = 8
_SELECTED = 28
_SWARM = Swarm(particles=6, iterations=4)
_FOLDS = 3
_VISIBLE = 1.2
"""A window with less oddness than this teaches nothing about a fault."""


class LabelledFault(NamedTuple):
    """What the examples of one fault on one channel teach."""

    fault: str
    baseline: Baseline
    features: Floats


def train_namer(
    history: Samples, channels: Sequence[Channel], scales: Floats, context: Context, previous: Plain | None
) -> Plain:
    """The `namer` is None if no fault would stand out, or the history is too short."""
    steps, random = np.array([naming_step(channel) for channel in channels]), np.random.default_rng(context.seed)
    laid = Series(channels, scales, 0, steps).advance(history)
    points = (laid.of(column).astype(float) for column in range(len(channels)))
    baselines = list(filter(None, map(learn_baseline, (own[~np.isnan(own)] for own in points), channels, scales)))
    injected = _injected_classes(baselines, random) if baselines else {}
    cases, unlearned = _learn_examples(context.examples, baselines, random)
    labels = list(dict.fromkeys(case.fault for case in cases))
    labelled = [np.vstack([case.features for case in cases if case.fault == label]) for label in labels]
    validation = {"labelled_faults": labels, "unlearned_faults": unlearned}
    if len(groups := [*injected.values(), *labelled]) < 2:
        return {"naming_steps": steps, "namer": None, "validation": validation}
    classes = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    classifier, figures = _fit_classifier(np.vstack(groups), classes, previous and previous["namer"], random)
    known = [[any(c.fault == label and _alike(c.baseline, b) for c in cases) for label in labels] for b in baselines]
    namer = classifier | {
        "channels": [baseline.channel.name for baseline in baselines],
        "grains": np.array([baseline.grain for baseline in baselines]),
        "centres": np.array([baseline.centres for baseline in baselines], np.float32),
        "reaches": np.array([baseline.reaches for baseline in baselines], np.float32),
        "injected": list(injected),
        "labels": labels,
        "recurrences": [group.astype(np.float32) for group in labelled],
        "rivals": np.vstack(list(injected.values()))[: None if labels else 0].astype(np.float32),
        "known": known,
    }
    return {"naming_steps": steps, "namer": namer, "validation": figures | validation}


def _injected_classes(baselines: list[Baseline], random: Generator) -> dict[str, Floats]:
    """Nominal windows first, then each fault that shows on some channel."""
    classes = {}
    for fault in ("nominal", *FAULTS):
        suitable = [baseline for baseline in baselines if baseline.periodic or fault not in NEED_A_PERIOD]
        hosts = [suitable[index] for index in random.permutation(len(suitable))[:_MOST_HOSTS]]
        found = [np.empty((0, len(NAMES)))]
        for host in hosts:
            windows = host.stretches(3 * _CLASS_WINDOWS // (2 * len(hosts)), random)
            features, oddness = host.measure(windows if fault == "nominal" else inject(fault, windows, random))
            found.append(features if fault == "nominal" else features[oddness > _VISIBLE])
        if len(shown := np.vstack(found)) >= _FOLDS:
            classes[fault] = random.permutation(shown)[:_CLASS_WINDOWS]
    return classes


def _learn_examples(
    examples: Sequence[Example], baselines: list[Baseline], random: Generator
) -> tuple[list[LabelledFault], dict[str, str]]:
    """The cases of the latest examples, and why each of the other faults was not learned."""
    watched = {baseline.channel.name: baseline for baseline in baselines}
    by_fault: dict[str, list[Example]] = {}
    unlearned = {}
    for example in reversed(examples):
        if example.channel not in watched:
            unlearned[example.fault] = "its channel is not watched"
        elif np.isnan(example.values).all():
            unlearned[example.fault] = "its example holds no values"
        elif example.fault not in by_fault and len(by_fault) == _MOST_LABELS:
            unlearned[example.fault] = f"only the latest {_MOST_LABELS} faults are learned"
        else:
            by_fault.setdefault(example.fault, []).append(example)
    cases = []
    for fault, latest in by_fault.items():
        unlearned[fault] = "its example looks nominal"
        for example in (latest := latest[:_MOST_EXAMPLES]):
            baseline, values = watched[example.channel], example.values[~np.isnan(example.values)]
            seen, varied = recurrences(values, baseline, _LABEL_WINDOWS // len(latest), random)
            features, oddness = baseline.measure(varied)
            # A nominal part of the example, pasted out of phase, is odd only for its seams.
            visible = (oddness > _VISIBLE) & (baseline.measure(seen)[1] > _VISIBLE)
            if visible.sum() >= max(_FOLDS, len(visible) // 10):
                cases.append(LabelledFault(fault, baseline, features[visible]))
    learned = {case.fault for case in cases}
    return cases, {fault: reason for fault, reason in unlearned.items() if fault not in learned}


def _alike(taught: Baseline, other: Baseline) -> bool:
    """Whether a fault of one channel may be named on the other, as with two wheels."""
    one, two = taught.channel, other.channel
    shared, whole = min(one.high, two.high) - max(one.low, two.low), max(one.high, two.high) - min(one.low, two.low)
    same_window = taught.step == other.step and taught.periodic == other.periodic
    return one.unit == two.unit and shared >= 0.6 * whole and same_window


def _fit_classifier(features: Floats, classes: Ints, previous: Plain | None, random: Generator) -> tuple[Plain, Plain]:
    from groundwatch_models.detectors.svm.tuning import Tuned, fit_dag, tune

    labels = np.unique(classes)
    share = _TUNING_WINDOWS // len(labels)
    sample = np.concatenate([random.permutation(np.flatnonzero(classes == label))[:share] for label in labels])
    selected = select_features(features[sample], classes[sample], _SELECTED)
    features = features[:, selected]
    tuned = Tuned(*previous["tuned"]) if previous else tune(features[sample], classes[sample], _SWARM, _FOLDS, random)
    dag = fit_dag(features, classes, tuned.penalty, tuned.width)
    validation = {"tuning_accuracy": round(tuned.score, 3), "classes": dag.classes, "support_vectors": len(dag.vectors)}
    return {"selected": selected, "tuned": list(tuned), "dag": asdict(dag)}, validation
