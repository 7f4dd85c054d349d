"""Lays each channel's own samples out evenly, in spans of the channel, behind the latest ones of the block before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Bools, Channel, Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

_LONGEST_BRIDGE = 4
"""In steps. A longer gap is a break."""
_LARGEST = 1e4
"""In spans. Beyond it, all values are equally odd."""
_TIME, _VALUE, _SUM, _COUNT, _POINTS = range(5)


def scales_of(history: Samples, channels: Sequence[Channel]) -> Floats:
    """Each channel's median, and its span: the range of its usual values, but a third of its whole range at least."""
    scales = np.empty((len(channels), 2))
    for scale, channel in zip(scales, channels, strict=True):
        low, middle, high = np.nanquantile(history.values_of([channel.name]), [0.005, 0.5, 0.995])
        scale[:] = middle, max(high - low, (channel.high - channel.low) / 3)
    return scales


class Points(NamedTuple):
    """All channels end to end. Each starts with its `tail` of old points. NaN marks a break."""

    values: Singles
    rows: Ints
    """The row of the samples at which a point became known; -1 in a tail."""
    bounds: Ints
    """Channel i lies from `bounds[i]` up to `bounds[i + 1]`."""
    before: Ints
    """How many points each channel had before its new ones."""
    tail: int

    def of(self, channel: int) -> Singles:
        return self.values[self.bounds[channel] : self.bounds[channel + 1]]

    def ends(self, every: int) -> tuple[Ints, Ints]:
        """The channels and the ends of the stretches of `every` points that the new points complete."""
        firsts = self.bounds[:-1] + self.tail + every - self.before % every
        counts = (self.bounds[1:] - firsts) // every + 1
        channels = np.repeat(np.arange(len(counts)), counts)
        return channels, firsts[channels] + every * (np.arange(len(channels)) - (np.cumsum(counts) - counts)[channels])

    def end_at(self, channel: int, row: int) -> int:
        """The end of the channel's points that were known at this row."""
        first, end = self.bounds[channel : channel + 2]
        return int(first + self.rows[first:end].searchsorted(row, side="right"))


class Series:
    """Short holes are bridged by straight lines. With `steps`, a point is the mean of that many samples."""

    def __init__(self, channels: Sequence[Channel], scales: Floats, tail: int, steps: Ints | int = 1) -> None:
        self._names = [channel.name for channel in channels]
        cadences = [channel.cadence_seconds or np.inf for channel in channels]
        self._layout = np.column_stack([scales, cadences, np.broadcast_to(steps, len(channels))])
        self._tails = np.full((len(channels), tail), np.nan, np.float32)
        self._states = np.zeros((len(channels), _POINTS + 1))
        self._states[:, _TIME] = -np.inf

    def advance(self, samples: Samples) -> Points:
        before, columns = self._states[:, _POINTS].astype(np.int64), samples.values_of(self._names).T.copy()
        laid = _lay_out(
            samples.times.copy(), samples.pass_start.copy(), columns, self._layout, self._tails, self._states
        )
        return Points(*laid, before, self._tails.shape[1])

    def save(self) -> Plain:
        return {"tails": self._tails, "states": self._states}

    def restore(self, state: Plain) -> None:
        # An earlier release may have kept longer tails.
        tails = state["tails"][:, state["tails"].shape[1] - self._tails.shape[1] :]
        self._tails, self._states = tails.copy(), state["states"].copy()


@kernel
def runs_of(values: Singles) -> Ints:
    """For each point, how many there have been since the last break, with itself.

    >>> runs_of(np.array([1, np.nan, 1, 1], np.float32)).tolist()
    [1, 0, 1, 2]
    """
    runs, run = np.empty(len(values), np.int64), 0
    for place in range(len(values)):
        runs[place] = run = 0 if np.isnan(values[place]) else run + 1
    return runs


@kernel
def _lay_out(
    times: Floats, pass_start: Bools, columns: Floats, layout: Floats, tails: Singles, states: Floats
) -> tuple[Singles, Ints, Ints]:
    tail = tails.shape[1]
    most = len(columns) * (tail + _LONGEST_BRIDGE * len(times))
    values, rows, bounds = np.empty(most, np.float32), np.empty(most, np.int64), np.zeros(len(columns) + 1, np.int64)
    for channel in range(len(columns)):
        origin, span, cadence, step = layout[channel]
        state, first, column = states[channel], bounds[channel], columns[channel]
        time, last, total, count, end = state[_TIME], state[_VALUE], state[_SUM], state[_COUNT], first + tail
        values[first:end], rows[first:end] = tails[channel], -1
        for row in range(len(times)):
            if pass_start[row]:
                time = -np.inf
            if np.isnan(column[row]):
                continue
            value = min(max((column[row] - origin) / span, -_LARGEST), _LARGEST)
            steps = (times[row] - time) / cadence + 0.5
            is_bridged = steps < _LONGEST_BRIDGE + 1
            if not is_bridged:
                values[end], rows[end], end, steps = np.nan, row, end + 1, 1.0
                # Means of a fast, repeating wave depend on where they start. So they keep to the clock across a break.
                count = np.rint(times[row] / cadence) % step
                total = np.nan if count else 0.0
            slots = 1 if steps < 2 else int(steps)
            for back in range(slots - 1, -1, -1):
                total, count = total + (value + (last - value) * back / slots if back else value), count + 1
                if count >= step:
                    values[end], rows[end], end = total / step, row, end + 1
                    total = count = 0.0
            # Mostly on the grid of the points before, or one late sample and one early would count as a hole.
            jitter = max(steps - slots - 0.5, -0.5) * cadence if is_bridged and cadence < np.inf else 0.0
            time, last = times[row] - 0.75 * jitter, value
        tails[channel], bounds[channel + 1] = values[end - tail : end], end
        state[_TIME], state[_VALUE], state[_SUM], state[_COUNT] = time, last, total, count
        state[_POINTS] += end - first - tail
    return values[: bounds[-1]], rows[: bounds[-1]], bounds
