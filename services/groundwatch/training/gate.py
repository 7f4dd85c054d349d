"""Decides whether a candidate may replace the live model, by running both over history that it has not seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Telemetry
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Kind, Role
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
    candidate: ModelVersion, current: ModelVersion | None, held_out: Block, config: Config, *, tolerance: int = 0
) -> Decision:
    """`held_out` is nominal. `tolerance` more false alarms are allowed, for a spacecraft that is never quiet."""
    learners = [name for name in config.detectors if DETECTORS[name].learns]
    config = config.with_changes(detectors=learners)
    probed, probes = _with_probes(held_out, current or candidate, config)
    ours = _try(candidate, held_out, probed, probes, config)
    theirs = _try(current, held_out, probed, probes, config) if current else Trial(0, 0)
    days = float(np.ptp(held_out.times)) / DAY_SECONDS
    allowed = max(theirs.false_alarms, math.floor(config.alarms.false_alarms_per_day * days) + tolerance)
    lost = [name for name in learners if current and name in current.models and name not in candidate.models]
    refusal = None
    if failed := [name for name, reason in candidate.waiting.items() if name in lost and reason.has_failed]:
        refusal = f"{failed[0]} {candidate.waiting[failed[0]]}"
    elif not any(name in candidate.models for name in learners):
        refusal = "no detector is ready"
    elif ours.false_alarms > allowed:
        refusal = f"it raised {ours.false_alarms} on held-out history, where {allowed} false alarms are allowed"
    elif ours.probes_found < _PROBES_KEPT * theirs.probes_found:
        found = f"{ours.probes_found} of {len(probes)} inserted steps"
        refusal = f"it found {found}, and the live model {theirs.probes_found}"
    figures = {"frames": len(held_out), "probes": len(probes), "candidate": vars(ours)}
    return Decision(refusal, figures | ({"live": vars(theirs)} if current else {}))


def _with_probes(block: Block, model: ModelVersion, config: Config) -> tuple[Block, list[str]]:
    """The block with a step in the second half of a few channels, and those channels."""
    half = len(block) // 2
    columns = [
        place
        for place, name in enumerate(block.channels)
        if name in model.channels
        and model.channels[name].kind is Kind.CONTINUOUS
        and config.rule(name).role is Role.TARGET
        and (block.values[half:, place] < TEXT_FLOOR).any()
    ]
    columns = sorted(columns, key=lambda place: block.channels[place])[:: -(-len(columns) // _PROBES) or 1]
    values = block.values.copy()
    for place in columns:
        channel = model.channels[block.channels[place]]
        values[half:, place] += _PROBE_RANGES * (channel.high - channel.low)
    return replace(block, values=values), [block.channels[place] for place in columns]


def _try(model: ModelVersion, nominal: Block, probed: Block, probes: list[str], config: Config) -> Trial:
    named = {name for alarm in _alarms(model, probed, config) for name in alarm.channels}
    return Trial(len(_alarms(model, nominal, config)), len(named.intersection(probes)))


def _alarms(model: ModelVersion, block: Block, config: Config) -> list[AlarmEvent]:
    monitor = Monitor(model.spacecraft, config, lambda *_: model)
    for record in (Activation("", model.version), Telemetry("", block), End("")):
        monitor.apply(record)
    return monitor.alarms()
