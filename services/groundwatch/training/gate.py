"""Decides whether a candidate may replace the live model, by running both over history that it has not seen."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Informed, Telemetry
from groundwatch.store.models.version import ModelVersion, part_name
from groundwatch.training.sections import by_section
from groundwatch.training.self_test import Sensitivity, measure_sensitivity
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.samples import DAY_SECONDS

_FINDS_KEPT = 0.75
_OWN_FINDS_KEPT, _TELLING_FINDS = 1 / 3, 6
"""A detector has gone deaf if it keeps less than this share of its finds, where the live one had this many."""


@dataclass(frozen=True)
class Decision:
    refusal: str | None
    figures: Plain = field(default_factory=dict)
    sensitivity: Sensitivity = field(default_factory=Sensitivity)


def judge(
    candidate: ModelVersion, current: ModelVersion | None, held_out: History, config: Config, *, tolerance: int = 0
) -> Decision:
    """`held_out` is nominal. `tolerance` more false alarms are allowed, for a spacecraft that is never quiet."""
    learners = [name for name in config.detectors if DETECTORS[name].learns]
    config = config.with_changes(detectors=learners)
    longest = held_out.at(max(scale.overview for own in candidate.sections for scale in own.scales)).block
    alarms = _false_alarms(candidate, held_out, config)
    ours = measure_sensitivity(candidate, held_out, config, sized_by=current)
    before = _false_alarms(current, held_out, config) if current else 0
    theirs = measure_sensitivity(current, held_out, config, largest_only=True) if current else Sensitivity()
    days = float(np.ptp(longest.times)) / DAY_SECONDS
    allowed = max(before, math.floor(config.alarms.false_alarms_per_day * days) + tolerance)
    lost = [name for name in learners if current and name in current.detectors - candidate.detectors]
    deaf = [
        name
        for name, finds in theirs.found_by.items()
        if ours.inserted
        and name not in lost
        and finds >= _TELLING_FINDS
        and ours.found_by[name] < _OWN_FINDS_KEPT * finds
    ]
    refusal = None
    if failed := [name for name, reason in candidate.waiting.items() if name in lost and reason.has_failed]:
        refusal = f"{failed[0]} {candidate.waiting[failed[0]]}"
    elif candidate.detectors.isdisjoint(learners):
        refusal = "no detector is ready"
    elif alarms > allowed:
        refusal = f"it raised {alarms} on held-out history, where {allowed} false alarms are allowed"
    elif ours.found * theirs.inserted < _FINDS_KEPT * theirs.found * ours.inserted:
        refusal = f"it found {ours.found} of {ours.inserted} inserted faults, and the live model {theirs.found}"
    elif deaf:
        finds = ours.found_by[deaf[0]], theirs.found_by[deaf[0]]
        refusal = f"its {deaf[0]} found {finds[0]} of the inserted faults, and the live model's {finds[1]}"
    figures = {"frames": len(longest), "probes": ours.inserted, "candidate": _figures(alarms, ours)}
    return Decision(refusal, figures | ({"live": _figures(before, theirs)} if current else {}), ours)


def _figures(false_alarms: int, sensitivity: Sensitivity) -> Plain:
    return {"false_alarms": false_alarms, "probes_found": sensitivity.found}


def _false_alarms(model: ModelVersion, held_out: History, config: Config) -> int:
    return sum(_false_alarms_of_section(*own) for own in by_section(model, held_out, config))


def _false_alarms_of_section(model: ModelVersion, held_out: History, config: Config) -> int:
    """Each scale monitors the selection that it learns from."""
    count = 0
    for step, (block, _) in held_out.selections.items():
        places = [place for place, scale in enumerate(model.scales) if scale.overview == step and scale.watched]
        keys = {part_name(name, place) for name in config.detectors for place in places}
        if parts := {key: part for key, part in model.models.items() if key in keys and len(block)}:
            own = replace(model, models=parts)
            monitor = Monitor(own.spacecraft, config, lambda *_, own=own: own)
            # The history has its derived channels and its orbit already.
            monitor.apply(Activation("", own.version))
            monitor.take(Informed("", Knowledge()))
            for record in (Telemetry("", block), End("")):
                monitor.apply(record)
            count += len(monitor.alarms())
    return count
