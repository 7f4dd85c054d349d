"""Folds frames into steps, and steps into sliding windows. Values are z-scores from here on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Floats, Ints

Steps = NDArray[np.float32]
"""Sums by step, field and channel."""

TOTAL, FILLED, HOLES, MOVEMENT, MOVES = range(5)
"""The fields: the sum and count of filled values, the squared count of missing ones, and the sum and count of the
absolute changes from one value to the next."""

WINDOW_STEPS = np.array([3, 12, 48])
_FIELDS = 5
_FARTHEST = 1e9
_CADENCE_SLACK = 2.5


class Windows(NamedTuple):
    """Figures by last step, window length and channel."""

    means: Floats
    """0 where the channel is absent."""
    doubts: Floats
    """The variance that missing values add to the mean; infinite where the channel is absent."""
    movements: Floats
    """The mean absolute change from one value to the next; NaN where there are too few."""


class Stepper:
    """Keeps the sums of the step that is not yet whole."""

    def __init__(self, step: int, centre: Floats, scale: Floats, cadence: Floats) -> None:
        self._step = step
        self._norms = np.array([centre, 1 / scale, cadence])
        self._sums = np.zeros((_FIELDS, len(centre)))
        self._latest = np.full((2, len(centre)), np.nan)
        self.pending = 0

    def fold(self, times: Floats, values: Floats, filled: Floats) -> Steps:
        """The steps that these frames complete."""
        steps = blank_steps((self.pending + len(times)) // self._step, self._sums.shape[1])
        frames = np.ascontiguousarray(times), np.ascontiguousarray(values), np.ascontiguousarray(filled)
        self.pending = _fold(*frames, self._norms, self._step, self.pending, self._sums, self._latest, steps)
        return steps

    def save(self) -> Plain:
        return {"sums": self._sums, "latest": self._latest, "pending": self.pending}

    def restore(self, state: Plain) -> None:
        self._sums, self._latest, self.pending = state["sums"].copy(), state["latest"].copy(), state["pending"]


def blank_steps(count: int, channels: int) -> Steps:
    return np.zeros((count, _FIELDS, channels), np.float32)


def step_ratio(steps: Steps, total: int, count: int) -> Floats:
    """One field over another, by step and channel; NaN where the step has no value."""
    return steps[:, total] / np.where(steps[:, count] > 0, steps[:, count], np.nan).astype(np.float64)


def slide(steps: Steps, first: int, step: int, hold_variance: Floats, move_rate: Floats) -> Windows:
    """The windows that end at each step from `first` on. A window that would begin before the steps is absent.

    `hold_variance` is the squared error of one held value, and `move_rate` the usual changes in a frame.
    """
    shape = (len(steps) - first, len(WINDOW_STEPS), steps.shape[2])
    windows = Windows(np.empty(shape), np.empty(shape), np.empty(shape))
    _slide(steps, first, step, WINDOW_STEPS, hold_variance, move_rate, np.empty(steps.shape[1:]), *windows)
    return windows


@kernel
def _fold(
    times: Floats,
    values: Floats,
    filled: Floats,
    norms: Floats,
    step: int,
    pending: int,
    sums: Floats,
    latest: Floats,
    steps: Steps,
) -> int:
    done = 0
    for row in range(len(times)):
        for channel in range(values.shape[1]):
            score = (filled[row, channel] - norms[0, channel]) * norms[1, channel]
            if score != score:
                sums[HOLES, channel] += 1
                continue
            score = _FARTHEST if score > _FARTHEST else -_FARTHEST if score < -_FARTHEST else score
            sums[TOTAL, channel] += score
            sums[FILLED, channel] += 1
            if values[row, channel] != values[row, channel]:
                sums[HOLES, channel] += 1
                continue
            # A change over a gap, or at another sampling rate, says nothing about the noise.
            elapsed, cadence = times[row] - latest[1, channel], norms[2, channel]
            if elapsed <= cadence * _CADENCE_SLACK and cadence <= elapsed * _CADENCE_SLACK:
                sums[MOVEMENT, channel] += abs(score - latest[0, channel])
                sums[MOVES, channel] += 1
            latest[0, channel] = score
            latest[1, channel] = times[row]
        pending += 1
        if pending == step:
            for channel in range(values.shape[1]):
                sums[HOLES, channel] *= sums[HOLES, channel]
                for field in range(_FIELDS):
                    steps[done, field, channel] = sums[field, channel]
                    sums[field, channel] = 0
            done += 1
            pending = 0
    return pending


@kernel
def _slide(
    steps: Steps,
    first: int,
    step: int,
    lengths: Ints,
    hold_variance: Floats,
    move_rate: Floats,
    sums: Floats,
    means: Floats,
    doubts: Floats,
    movements: Floats,
) -> None:
    for row in range(len(means)):
        sums[:] = 0.0
        taken = 0
        for size in range(len(lengths)):
            while taken < lengths[size] and taken <= first + row:
                source = first + row - taken
                for field in range(_FIELDS):
                    for channel in range(steps.shape[2]):
                        sums[field, channel] += steps[source, field, channel]
                taken += 1
            frames = lengths[size] * step
            for channel in range(steps.shape[2]):
                absent = 1 - sums[FILLED, channel] / frames
                seen = taken == lengths[size] and absent <= 0.5
                means[row, size, channel] = sums[TOTAL, channel] / sums[FILLED, channel] if seen else 0.0
                # What was not seen may lie two deviations from what was.
                doubt = sums[HOLES, channel] * hold_variance[channel] / (frames * frames) + 4 * absent * absent
                doubts[row, size, channel] = doubt if seen else np.inf
                seen = seen and sums[MOVES, channel] > move_rate[channel] * frames / 2
                movements[row, size, channel] = sums[MOVEMENT, channel] / sums[MOVES, channel] if seen else np.nan
