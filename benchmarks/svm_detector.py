"""The svm detector on simulated channels: changed shapes, faults taught by one example, and its cost.

Exits with 1 if a changed shape is in alarm for under 30% of its time, or anything is before it or well after it.
"""

import sys
from collections.abc import Callable, Sequence
from time import process_time

import numpy as np

from groundwatch_models.base.serialization import dumps
from groundwatch_models.detection.protocol import Context, Example, Finding, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule

SVM = DETECTORS["svm"]
RANDOM = np.random.default_rng(2024)
HISTORY = 30_000
SHAPES: list[tuple[str, Callable[[Floats], Floats]]] = [
    ("changed period", lambda angle: np.sin(2 * angle)),
    ("changed period", lambda angle: np.sin(angle / 1.3)),
    ("clipping", lambda angle: np.clip(np.sin(angle), -0.6, 0.6)),
    ("distorted waveform", lambda angle: 0.7 * np.sin(angle) + 0.3 * np.sin(3 * angle)),
    ("distorted waveform", lambda angle: np.arcsin(np.sin(angle)) * 2 / np.pi),
    ("distorted waveform", lambda angle: np.sign(np.sin(angle))),
    ("distorted waveform", lambda angle: angle / np.pi % 2 - 1),
    ("smaller amplitude", lambda angle: 0.6 * np.sin(angle)),
    ("flat line", lambda angle: 0 * angle),
    ("noise", lambda angle: np.sin(angle) + RANDOM.normal(0, 0.25, len(angle))),
]
LABELLED: dict[str, Callable[[Floats], Floats]] = {
    "chatter": lambda values: values + 0.5 * np.sin(1.3 * np.arange(len(values)) + RANDOM.uniform(0, 6)),
    "sag": lambda values: values - 1.2 * np.hanning(len(values)),
    "dropout": lambda values: np.full(len(values), -0.2),
    "rough running": lambda values: values + RANDOM.normal(0, 0.3, len(values)),
    "hunting": lambda values: np.arange(len(values)) % 15 / 7.5 - 1,
}


def block(values: Floats, first: int = 0) -> Block:
    values = values.reshape(len(values), -1)
    names = tuple(f"x{column}" for column in range(values.shape[1]))
    return Block(1.7e9 + 10.0 * np.arange(first, first + len(values)), values, names)


def trained(history: Floats, examples: Sequence[Example] = ()) -> Callable[[Floats], list[Finding]]:
    samples, channels = prepare_history(block(history), CleaningSettings(), lambda _name: ChannelRule())
    context = Context(channels, examples=examples)
    model = SVM.fit(samples, context)
    return lambda live: SVM.start(model, context).process(
        Conditioner(channels, CleaningSettings()).process(block(live, len(history)))
    )


def changed_shapes() -> bool:
    covered, outside, named = [], 0, 0
    for period, noise in [(90, 0.02), (90, 0.1), (88.6, 0.05), (61.3, 0.0), (97, 0.03), (140, 0.05)]:
        angle = 2 * np.pi * np.arange(HISTORY + 9000) / period
        errors = RANDOM.normal(0, noise, len(angle))
        watch = trained((np.sin(angle) + errors)[:HISTORY])
        for fault, shape in SHAPES:
            live, alarmed = np.sin(angle[HISTORY:]), np.zeros(9000, bool)
            live[3000:6000] = shape(angle[HISTORY + 3000 : HISTORY + 6000])
            names = np.full(9000, "", object)
            for finding in watch(live + errors[HISTORY:]):
                alarmed[finding.row :] = finding.phase is not Phase.CLOSED
                names[finding.row :] = finding.evidence.get("fault")
            covered.append(alarmed[3000:6000].mean())
            outside += int(alarmed[:3000].sum() + alarmed[6500:].sum())
            named += names[4500] == fault
    print(
        f"{len(covered)} changed shapes: in alarm for {np.mean(covered):.0%} of the fault (least {min(covered):.0%}), "
        f"{outside} samples in alarm before it or 500 after it, {named} named rightly at its middle"
    )
    return min(covered) >= 0.3 and not outside


def labelled_faults() -> None:
    values = np.sin(2 * np.pi * np.arange(20_000) / 90) + RANDOM.normal(0, 0.04, 20_000)
    history, nominal = values[:8000], values[8000:]
    for length in (24, 60, 300):
        own, other = [], []
        for taught, example in LABELLED.items():
            watch = trained(history, [Example(taught, "x0", example(history[500 : 500 + length]))])
            for fault, change in LABELLED.items():
                live, starts = nominal.copy(), 500 + 1400 * np.arange(8) + RANDOM.integers(200, size=8)
                for start in starts:
                    live[start : start + length] = change(live[start : start + length])
                findings = [finding for finding in watch(live) if finding.phase is not Phase.CLOSED]
                for start in starts:
                    names = [finding.evidence.get("fault") for finding in findings if 0 <= finding.row - start < 1000]
                    (own if fault == taught else other).append(names[-1:] == [taught])
        print(
            f"One example of {length} samples: its name goes to {sum(own)} of {len(own)} recurrences, "
            f"and to {sum(other)} of {len(other)} faults of other kinds"
        )


def cost() -> None:
    angles = 2 * np.pi * np.arange(130_000)[:, None] / RANDOM.uniform(60, 600, 43)
    values = np.sin(angles) * (np.arange(43) % 2) + RANDOM.normal(0, 0.05, angles.shape)
    history, channels = prepare_history(block(values[:HISTORY]), CleaningSettings(), lambda _name: ChannelRule())
    live, context = (
        Conditioner(channels, CleaningSettings()).process(block(values[HISTORY:], HISTORY)),
        Context(channels),
    )
    for kind in (SVM, DETECTORS["shape"]):
        marks = [process_time()]
        model = kind.fit(history, context)
        marks.append(process_time())
        kind.fit(history, context, model)
        marks.append(process_time())
        kind.start(model, context).process(live[:2000])
        detector = kind.start(model, context)
        marks.append(process_time())
        detector.process(live)
        marks.append(process_time())
        training, retraining, _, scoring = np.diff(marks)
        print(
            f"{kind.attribute}, 43 channels: training {training:.1f} s, retraining {retraining:.1f} s, "
            f"{1e6 * scoring / live.values.size:.3f} µs a value, model {len(dumps('', 1, model)) / 1e3:.0f} kB, "
            f"state {len(dumps('', 1, detector.save())) / 1e3:.0f} kB"
        )


if __name__ == "__main__":
    passed = changed_shapes()
    labelled_faults()
    cost()
    sys.exit(not passed)
