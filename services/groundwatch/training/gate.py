"""Decides whether a candidate may replace the live model, by running both over history that it has not seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Telemetry
from groundwatch.store.models.version import ModelVersion, part_name
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Kind, Role
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.samples import DAY_SECONDS

_PROBES = 8
_PROBE_RANGES = 1.5
"""A probe is a step of this many times the range that the live model knows: no usable model misses it."""
_PROBES_KEPT = 0.75


@dataclass(frozen=True)
class Trial:
    false_alarms: int
    probes_found: int


@dataclass(frozen=True)
class Decision:
    refusal: str | None
    figures: Plain


def judge(
    candidate: ModelVersion, current: ModelVersion | None, held_out: History, config: Config, *, tolerance: int = 0
) -> Decision:
    """`held_out` is nominal. `tolerance` more false alarms are allowed, for a spacecraft that is never quiet."""
    learners = [name for name in config.detectors if DETECTORS[name].learns]
    config = config.with_changes(detectors=learners)
    longest = held_out.at(max(scale.overview for scale in candidate.scales)).block
    probes = _choose_probes(longest, current or candidate, config)
    ours = _try(candidate, held_out, probes, config)
    theirs = _try(current, held_out, probes, config) if current else Trial(0, 0)
    days = float(np.ptp(longest.times)) / DAY_SECONDS
    allowed = max(theirs.false_alarms, math.floor(config.alarms.false_alarms_per_day * days) + tolerance)
    lost = [name for name in learners if current and name in current.detectors - candidate.detectors]
    refusal = None
    if failed := [name for name, reason in candidate.waiting.items() if name in lost and reason.has_failed]:
        refusal = f"{failed[0]} {candidate.waiting[failed[0]]}"
    elif candidate.detectors.isdisjoint(learners):
        refusal = "no detector is ready"
    elif ours.false_alarms > allowed:
        refusal = f"it raised {ours.false_alarms} on held-out history, where {allowed} false alarms are allowed"
    elif ours.probes_found < _PROBES_KEPT * theirs.probes_found:
        found = f"{ours.probes_found} of {len(probes)} inserted steps"
        refusal = f"it found {found}, and the live model {theirs.probes_found}"
    figures = {"frames": len(longest), "probes": len(probes), "candidate": vars(ours)}
    return Decision(refusal, figures | ({"live": vars(theirs)} if current else {}))


def _choose_probes(block: Block, model: ModelVersion, config: Config) -> dict[str, float]:
    """The size of a step for each of a few channels."""
    names = sorted(
        name
        for place, name in enumerate(block.channels)
        if name in model.channels
        and model.channels[name].kind is Kind.CONTINUOUS
        and config.rule(name).role is Role.TARGET
        and (block.values[len(block) // 2 :, place] < TEXT_FLOOR).any()
    )
    chosen = (model.channels[name] for name in names[:: -(-len(names) // _PROBES) or 1])
    return {channel.name: _PROBE_RANGES * (channel.high - channel.low) for channel in chosen}


def _try(model: ModelVersion, held_out: History, probes: dict[str, float], config: Config) -> Trial:
    """Each scale monitors the selection that it learns from."""
    false_alarms, named = 0, set()
    for step, (block, _) in held_out.selections.items():
        places = [place for place, scale in enumerate(model.scales) if scale.overview == step and scale.watched]
        keys = {part_name(name, place) for name in config.detectors for place in places}
        if parts := {key: part for key, part in model.models.items() if key in keys}:
            own, values = replace(model, models=parts), block.values.copy()
            values[len(block) // 2 :] += [probes.get(name, 0.0) for name in block.channels]
            false_alarms += len(_alarms(own, block, config))
            named |= {name for alarm in _alarms(own, replace(block, values=values), config) for name in alarm.channels}
    return Trial(false_alarms, len(named.intersection(probes)))


def _alarms(model: ModelVersion, block: Block, config: Config) -> list[AlarmEvent]:
    monitor = Monitor(model.spacecraft, config, lambda *_: model)
    for record in (Activation("", model.version), Telemetry("", block), End("")):
        monitor.apply(record)
    return monitor.alarms()
