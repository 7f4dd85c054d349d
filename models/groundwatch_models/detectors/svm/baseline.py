"""What one channel's nominal windows look like, and how far held-out ones stray from that."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detectors.svm import windows
from groundwatch_models.detectors.svm.description import QUICK, SLACK, describe, normalise, oddness
from groundwatch_models.detectors.svm.period import find_period
from groundwatch_models.detectors.svm.windows import HOP, POINTS, cut_windows, to_points
from groundwatch_models.telemetry import Channel, Floats, Kind, Samples

_LEAST_WINDOWS = 12
_LEAST_SAMPLES = (_LEAST_WINDOWS + 1) * HOP
_MOST_SAMPLES = 65_536
_LONGEST_PERIOD = 2048
_GAP_CADENCES = 3.5
_GRAIN = 0.0075
_IRREGULAR_SLACK = 3.0
"""A channel with no period has shown less of what it can do."""
_ENTROPY_WINDOWS = 48
_KEPT_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Baseline:
    channel: Channel
    layout: Floats
    """How its windows are cut: the columns are named in `windows`."""
    periodic: bool
    grain: float
    centres: Floats
    reaches: Floats
    """Half of each feature's nominal range, plus its slack."""
    held_out: Floats
    """The oddness that two windows in a row reach, against the other three quarters of the history."""
    points: Floats
    """The end of the history, into which faults are put."""

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """The classifier's input for these windows, and their oddness."""
        described = describe(points, np.full(len(points), self.grain))
        return normalise(described, self.centres, self.reaches), oddness(described, self.centres, self.reaches)

    def stretches(self, count: int, random: np.random.Generator, length: int = POINTS) -> Floats:
        return self.points[random.integers(len(self.points) - length + 1, size=(count, 1)) + np.arange(length)]


def learn_baseline(history: Samples, channel: Channel) -> Baseline:
    """Raises `NotReady` with the reason why the channel cannot be watched."""
    if channel.high - channel.low <= 1e-9 * abs(channel.high):
        raise NotReady("constant in the history")
    if channel.kind not in (Kind.CONTINUOUS, Kind.COUNTER):
        raise NotReady("a state has no waveform")
    if channel.is_sporadic:
        raise NotReady("it counts events, which have no waveform")
    values = history.filled_of([channel.name])[:, 0]
    rows = np.flatnonzero(~np.isnan(values))[-_MOST_SAMPLES:]
    if len(rows) < _LEAST_SAMPLES:
        raise NotReady(have=len(rows), need=_LEAST_SAMPLES)
    values, times = values[rows], history.times[rows]
    pass_start = np.diff(np.cumsum(history.pass_start)[rows], prepend=0) > 0
    span = channel.high - channel.low
    scaled = (values - channel.low) / span

    gap = _GAP_CADENCES * max(float(np.median(np.diff(times))), channel.cadence_seconds)
    runs = np.diff(np.flatnonzero(np.r_[True, pass_start[1:] | (np.diff(times) > gap), True]))
    period = find_period(scaled[-16_384:], min(2 * len(rows) // (_LEAST_WINDOWS + 2), _LONGEST_PERIOD))
    step = period * math.ceil(POINTS / period) / POINTS if period else 1.0
    unbroken = np.maximum(runs // (HOP * step) - 1, 0).sum()
    if unbroken < max(_LEAST_WINDOWS + 1, 0.6 * len(rows) / (HOP * step)):
        # Where breaks are the rule, windows run across them, in the history as later.
        gap = math.inf
        if len(rows) / (HOP * step) < _LEAST_WINDOWS + 2 or np.median(runs) < POINTS * step / 2:
            period, step = None, 1.0
    layout = np.array([channel.low, span, step, gap])
    points = cut_windows(times, pass_start, values[:, None], layout[None], np.zeros((1, windows.STATE_FIELDS))).points

    grain = math.hypot(_GRAIN, channel.resolution / span / 2)
    slack = SLACK * (1.0 if period else _IRREGULAR_SLACK)
    described = describe(points, np.full(len(points), grain), quick=True)
    some = points[:: math.ceil(len(points) / _ENTROPY_WINDOWS)]
    entropies = describe(some, np.full(len(some), grain))[:, QUICK:]
    centres, reaches = np.hstack([_ranges(described, slack[:QUICK]), _ranges(entropies, slack[QUICK:])])
    kept = to_points(scaled, step)[-_KEPT_POINTS:].copy()
    return Baseline(channel, layout, bool(period), grain, centres, reaches, _held_out(described, slack[:QUICK]), kept)


def _ranges(described: Floats, slack: Floats) -> tuple[Floats, Floats]:
    ordered, spare = np.sort(described, axis=0), len(described) // 100
    low, high = ordered[spare], ordered[-1 - spare]
    return (low + high) / 2, (high - low) / 2 + slack


def _held_out(described: Floats, slack: Floats) -> Floats:
    quarters = np.arange(len(described)) * 4 // len(described)
    scores = np.concatenate(
        [oddness(described[quarters == held], *_ranges(described[quarters != held], slack)) for held in range(4)]
    )
    return np.minimum(scores[1:], scores[:-1])
