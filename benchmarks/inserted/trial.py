"""Inserts faults into the last third of a real history, for detectors that were fitted on the rest."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.inserted.kinds import KINDS, SIZES
from benchmarks.labelled import Fitted, Series, fit_detectors
from groundwatch_models.detection.decider import Calibrated
from groundwatch_models.detection.protocol import Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Channel, Kind

BURST, RESET = "burst on many channels", "first reset"
_COUNTER = "inserted counter"
_LEAST_ROWS, _CHANNELS_A_SERIES, _BURST_CHANNELS, _GRACE_ROWS = 1500, 4, 6, 64
_LEAST_CHANGE = 0.02
"""In spans. An insertion that changes less, such as a lifted floor where the channel is high, is no fault."""


class Outcome(NamedTuple):
    kind: str
    size: float
    delays: dict[str, int]
    """In samples, for each detector that found it."""


def try_faults(series: Series) -> list[Outcome]:
    block, random = series.read("train"), np.random.default_rng(list(series.name.encode()))
    if len(block) < _LEAST_ROWS:
        return []
    counts = np.cumsum(random.integers(8, 12, len(block)))
    block = replace(block, values=np.column_stack([block.values, counts]), channels=(*block.channels, _COUNTER))
    split = max(2 * len(block) // 3, len(block) - 3000)
    fitted, host = fit_detectors(block[:split]), block[split:]
    watch, onset = _Watch(fitted), len(host) // 3
    anyway = watch.first_findings(host)
    outcomes = []
    for kind, size, names, faulty, end in _faults(fitted, host, onset, random):
        # A channel that rings without the fault cannot show whether the fault is found.
        if not any(channel in names and row <= end + _GRACE_ROWS for (_, channel), row in anyway.items()):
            delays: dict[str, int] = {}
            for (detector, channel), row in watch.first_findings(faulty[: end + _GRACE_ROWS]).items():
                if channel in names and row >= onset:
                    delays[detector] = min(delays.get(detector, row), row - onset)
            outcomes.append(Outcome(kind, size, delays))
    return outcomes


def _faults(
    fitted: Fitted, host: Block, onset: int, random: Generator
) -> Iterator[tuple[str, float, set[str], Block, int]]:
    """The kind, the size, the channels, the frames with the fault, and the row at which it ends."""
    measured = [c for c in fitted.channels.values() if c.kind is Kind.CONTINUOUS and not c.name.startswith("cmd_")]
    measured = [measured[place] for place in random.permutation(len(measured)) if measured[place].deviation]

    def changed(channels: list[Channel], kind: str, size: float, end: int) -> Block | None:
        values, largest = host.values.copy(), 0.0
        for channel in channels:
            own, span = values[onset:end, host.channels.index(channel.name)], channel.high - channel.low
            before = (own - channel.mean) / span
            after = KINDS[kind][0](before, size, random)
            own[:], largest = channel.mean + span * after, max(largest, np.nanmax(np.abs(after - before)))
        return replace(host, values=values) if largest >= _LEAST_CHANGE else None

    for channel, kind, size in product(measured[:_CHANNELS_A_SERIES], KINDS, SIZES):
        end = min(onset + KINDS[kind][1], len(host))
        if (faulty := changed([channel], kind, size, end)) is not None:
            yield kind, size, {channel.name}, faulty, end
    for size, length in product(SIZES, (3, 6, 10)) if len(measured) >= _BURST_CHANNELS else ():
        some = [measured[place] for place in random.choice(len(measured), _BURST_CHANNELS, replace=False)]
        if (faulty := changed(some, "glitch", size, onset + length)) is not None:
            yield BURST, size, {channel.name for channel in some}, faulty, onset + length
    values = host.values.copy()
    values[onset:, -1] -= values[onset, -1]
    yield RESET, SIZES[-1], {_COUNTER}, replace(host, values=values), onset + 1


class _Watch:
    def __init__(self, fitted: Fitted) -> None:
        started = {name: DETECTORS[name].start(*parts) for name, parts in fitted.models.items()}
        self._fitted, self._detectors = fitted, {n: d for n, d in started.items() if isinstance(d, Calibrated)}
        self._fresh = {name: copy.deepcopy(detector.save()) for name, detector in self._detectors.items()}

    def first_findings(self, block: Block) -> dict[tuple[str, str], int]:
        """By detector and blamed channel, the first row at which a finding is strong enough to ring."""
        samples, firsts = self._fitted.clean(block), dict[tuple[str, str], int]()
        for name, detector in self._detectors.items():
            detector.restore(copy.deepcopy(self._fresh[name]))
            for finding in detector.process(samples):
                lead = finding.channels[0]
                if finding.phase is not Phase.CLOSED and finding.strength >= self._fitted.channels[lead].doubt:
                    firsts.setdefault((name, lead), finding.row)
        return firsts
