"""Turns a channel's irregular samples into runs of evenly spaced points."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.elm.records import Record
from groundwatch_models.telemetry import Bools, Floats, Ints

_LONGEST_GAP = 6.5
"""In spacings. A longer silence ends the run."""
_SLACK = 1e-3
_FARTHEST = 1e3


class Points(NamedTuple):
    rows: Ints
    """The sample that completed each point."""
    times: Floats
    values: Floats
    """Scaled by the form's `low` and `span`."""
    first: Bools
    """True where a run begins."""
    measured: Bools
    """False for a point that only bridges a gap. It is an input, but is neither learned nor judged."""


@kernel
def to_points(times: Floats, values: Floats, form: Record, state: Record) -> Points:
    """Interpolates linearly, on a grid that starts at each run's first sample."""
    spacing, before, room = form["spacing"], state["time"], 0
    for row in range(len(times)):
        if not np.isnan(values[row]):
            room, before = room + _most_points(times[row] - before, spacing), times[row]
    rows, moments, scaled = np.empty(room, np.int64), np.empty(room), np.empty(room)
    first, measured = np.empty(room, np.bool_), np.empty(room, np.bool_)
    before, previous, due, count = state["time"], state["value"], state["due"], 0
    for row in range(len(times)):
        if np.isnan(values[row]):
            continue
        now, value = times[row], min(max((values[row] - form["low"]) / form["span"], -_FARTHEST), _FARTHEST)
        begins = not (state["begun"] and 0 <= now - before <= _LONGEST_GAP * spacing)
        if begins:
            due, state["begun"] = now, 1
        for _ in range(_most_points(now - before, spacing)):
            late = now - due
            if late < -_SLACK * spacing:
                break
            if late <= _SLACK * spacing:
                # The grid moves onto a sample that all but meets it, so that rounding never adds up.
                due, scaled[count], measured[count] = now, value, True
            else:
                scaled[count] = value + (previous - value) * late / (now - before)
                measured[count] = min(late, due - before) <= 0.5 * spacing
            rows[count], moments[count], first[count] = row, due, begins
            count, due = count + 1, due + spacing
        before, previous = now, value
    state["time"], state["value"], state["due"] = before, previous, due
    return Points(rows[:count], moments[:count], scaled[:count], first[:count], measured[:count])


@kernel
def _most_points(gap: float, spacing: float) -> int:
    return 1 + int(min(abs(gap) / spacing, _LONGEST_GAP) + 2 * _SLACK)
