"""Cuts channels into half-overlapping windows of 128 points, each point the mean of one or more samples."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Bools, Floats, Ints

POINTS = 128
HOP = POINTS // 2

# The columns of a channel's layout. STEP is the samples to a point, and need not be whole.
ORIGIN, SPAN, STEP, LONGEST_GAP = range(4)
_SUM, _WEIGHT, _LENGTH, _SEEN, _MIDDLE, _BUFFER = range(6)
STATE_FIELDS = _BUFFER + POINTS
_LARGEST = 1e4
"""In spans of the channel. Beyond it, all values are equally odd."""


class CutWindows(NamedTuple):
    points: Floats
    """A row a window, in spans above the channel's origin."""
    rows: Ints
    """The row of the samples that completed it."""
    columns: Ints
    middles: Floats
    """The time at which its second half began."""


def cut_windows(times: Floats, pass_start: Bools, values: Floats, layout: Floats, states: Floats) -> CutWindows:
    """The windows that these samples complete, in row order. `states` is updated.

    A window starts afresh after a break in contact or a longer gap than the layout allows, unless that is infinite.
    """
    most = (len(times) // HOP + 1) * len(layout)
    found = CutWindows(np.empty((most, POINTS)), np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    count = _cut(times.copy(), pass_start.copy(), np.require(values, requirements=["C", "W"]), layout, states, *found)
    return CutWindows(found.points[:count], found.rows[:count], found.columns[:count], found.middles[:count])


def to_points(values: Floats, step: float) -> Floats:
    """The means of each `step` samples, for a stretch that is all at hand.

    >>> to_points(np.array([3.0, 6.0, 9.0]), 1.5)
    array([4., 8.])
    """
    step = min(step, len(values))
    edges = step * np.arange(int(len(values) / step) + 1)
    return np.diff(np.interp(edges, np.arange(len(values) + 1), np.append(0.0, np.cumsum(values)))) / step


@kernel
def _cut(
    times: Floats,
    pass_start: Bools,
    values: Floats,
    layout: Floats,
    states: Floats,
    points: Floats,
    rows: Ints,
    columns: Ints,
    middles: Floats,
) -> int:
    count = 0
    for row in range(len(times)):
        for column in range(len(layout)):
            step, gap = layout[column, STEP], layout[column, LONGEST_GAP]
            if gap < np.inf and (pass_start[row] or times[row] - states[column, _SEEN] > gap):
                states[column, _SUM] = states[column, _WEIGHT] = states[column, _LENGTH] = 0.0
            value = (values[row, column] - layout[column, ORIGIN]) / layout[column, SPAN]
            if np.isnan(value):
                continue
            value = min(max(value, -_LARGEST), _LARGEST)
            states[column, _SEEN] = times[row]
            lacking = step - states[column, _WEIGHT]
            if lacking > 1:
                states[column, _SUM] += value
                states[column, _WEIGHT] += 1
                continue
            length = int(states[column, _LENGTH])
            states[column, _BUFFER + length] = (states[column, _SUM] + lacking * value) / step
            states[column, _SUM], states[column, _WEIGHT] = (1 - lacking) * value, 1 - lacking
            length += 1
            if length == POINTS:
                for place in range(POINTS):
                    points[count, place] = states[column, _BUFFER + place]
                for place in range(HOP):
                    states[column, _BUFFER + place] = points[count, HOP + place]
                rows[count], columns[count], middles[count] = row, column, states[column, _MIDDLE]
                count += 1
                length = HOP
            if length == HOP:
                states[column, _MIDDLE] = times[row]
            states[column, _LENGTH] = length
    return count
