"""The parts of formulas that remember. Each passes over NaN, and over a frame that has been overtaken."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Floats

BREAK_SECONDS = 600.0
"""No value is held, and no change a second is taken, across a longer break. A longer step back starts afresh."""
_SLOTS = 256
_TIME, _VALUE, _RESULT, _SINCE, _RING = range(5)
SPAN_FIELDS = _RING + _SLOTS + 1


@kernel
def hold_latest(times: Floats, values: Floats, state: Floats) -> Floats:
    """`state` has the time of the latest frame, and the value."""
    held = np.empty(len(times))
    for row, time in enumerate(times):
        if not np.isnan(values[row]) or not abs(time - state[_TIME]) <= BREAK_SECONDS:
            state[_VALUE] = values[row]
        state[_TIME], held[row] = time, state[_VALUE]
    return held


@kernel
def change_a_second(times: Floats, values: Floats, state: Floats) -> Floats:
    results = np.empty(len(times))
    for row, time in enumerate(times):
        seconds = time - state[_TIME]
        if not (np.isnan(values[row]) or -BREAK_SECONDS <= seconds <= 0):
            state[_RESULT] = (values[row] - state[_VALUE]) / seconds if 0 < seconds <= BREAK_SECONDS else np.nan
            state[_TIME], state[_VALUE] = time, values[row]
        results[row] = state[_RESULT]
    return results


@kernel
def total_over_span(times: Floats, values: Floats, span: float, is_eager: bool, state: Floats) -> Floats:
    """The sum of the rises in the last `span` seconds. A rise counts when it is seen, and a fall counts for nothing.

    >>> counts, times = np.array([0, 1, 3, 0, 1, 1.0]), np.array([0, 1, 2, 3, 4, 12.5])
    >>> total_over_span(times, counts, 10.0, True, np.full(SPAN_FIELDS, np.nan)).tolist()
    [0.0, 1.0, 3.0, 3.0, 4.0, 1.0]
    """
    results, ring, width = np.empty(len(times)), state[_RING:], span / _SLOTS
    for row, time in enumerate(times):
        seconds = time - state[_TIME]
        if not (np.isnan(values[row]) or -BREAK_SECONDS <= seconds < 0):
            if not seconds >= 0:
                ring[:], state[_SINCE], state[_TIME], state[_VALUE] = 0, time, time, values[row]
            slot = int(time // width)
            for passed in range(max(int(state[_TIME] // width), slot - len(ring)) + 1, slot + 1):
                ring[passed % len(ring)] = 0
            ring[slot % len(ring)] += max(values[row] - state[_VALUE], 0)
            state[_TIME], state[_VALUE] = time, values[row]
            state[_RESULT] = ring.sum() if is_eager or time - state[_SINCE] >= span else np.nan
        results[row] = state[_RESULT]
    return results
