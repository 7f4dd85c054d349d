"""What one channel's nominal windows look like to the classifier."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch_models.detectors.svm.description import HOP, POINTS, SLACK, describe, normalise, oddness
from groundwatch_models.detectors.svm.features import power_spectra
from groundwatch_models.telemetry import Channel, Floats

_LEAST_POINTS, _KEPT_POINTS = 5 * POINTS, 4096
_WINDOWS = 48
_GRAIN = 0.0075
_PERIODIC_SHARE = 0.3
"""Of a window's power, in its strongest line."""
_IRREGULAR_SLACK = 3.0
"""A channel with no period has shown less of what it can do."""


@dataclass(frozen=True, eq=False)
class Baseline:
    channel: Channel
    origin: float
    span: float
    step: int
    """Samples to a point."""
    periodic: bool
    grain: float
    centres: Floats
    reaches: Floats
    """Half of each feature's nominal range, plus its slack."""
    points: Floats
    """The end of the history, into which faults are put."""

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """The classifier's input for these windows, and their oddness."""
        described = describe(points, np.full(len(points), self.grain))
        return normalise(described, self.centres, self.reaches), oddness(described, self.centres, self.reaches)

    def stretches(self, count: int, random: np.random.Generator) -> Floats:
        return self.points[random.integers(len(self.points) - POINTS + 1, size=(count, 1)) + np.arange(POINTS)]


def naming_step(channel: Channel) -> int:
    """A window should hold a cycle, as far as the history is long enough."""
    cycle = channel.cycle_seconds / (channel.cadence_seconds or math.inf)
    return int(np.clip(round(cycle / POINTS), 1, max(min(channel.samples // (2 * _LEAST_POINTS), 16), 1)))


def learn_baseline(points: Floats, channel: Channel, scale: Floats) -> Baseline | None:
    """None if there are too few points."""
    if len(points) < _LEAST_POINTS:
        return None
    starts = np.linspace(0, len(points) - POINTS, min(len(points) // HOP, _WINDOWS)).astype(int)
    windows, grain = points[starts[:, None] + np.arange(POINTS)], math.hypot(_GRAIN, channel.resolution / scale[1] / 2)
    power = power_spectra(windows)
    periodic = bool(np.median(power.max(axis=1) / (power.sum(axis=1) + 1e-30)) > _PERIODIC_SHARE)
    described = describe(windows, np.full(len(windows), grain))
    low, high, slack = described.min(axis=0), described.max(axis=0), SLACK * (1.0 if periodic else _IRREGULAR_SLACK)
    ranges = (low + high) / 2, (high - low) / 2 + slack
    return Baseline(channel, scale[0], scale[1], naming_step(channel), periodic, grain, *ranges, points[-_KEPT_POINTS:])
