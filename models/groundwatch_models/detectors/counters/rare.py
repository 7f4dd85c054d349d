"""Events so rare that each is news. Its finding opens, and is over a few samples later."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detection.protocol import SIZELESS_STRENGTH
from groundwatch_models.detection.states import is_new_count
from groundwatch_models.detectors.ledger import CALM_SAMPLES, OWN, Edge, calm, edge_of, offend
from groundwatch_models.telemetry import Floats

_LONGEST_STEP = 16
_LATEST, _COUNT = range(OWN, OWN + 2)
STILL_FRESH = (np.nan, np.nan)


@kernel
def scan_events(times: Floats, events: Floats, befores: Floats, counts: Floats, states: Floats) -> list[Edge]:
    """The matrices are [test, row]. The edges give the count, and as expected the one before."""
    edges = []
    for test, state in enumerate(states):
        for row, time in enumerate(times):
            if not np.isnan(events[test, row]):
                phase = (
                    offend(state, time, time, SIZELESS_STRENGTH)
                    if events[test, row]
                    else calm(state, time, CALM_SAMPLES)
                )
                if phase >= 0:
                    edges.append(edge_of(row, test, phase, state, counts[test, row], befores[test, row]))
    return edges


@kernel
def scan_still(times: Floats, raw: Floats, tops: Floats, have_counted: Floats, states: Floats) -> list[Edge]:
    """For whole numbers that have never fallen, and may be counters or modes. `tops` has the highest of the history.

    A short step up is a count, and an event. A leap is a new state, and lasts: its edge has nothing as expected.
    """
    edges = []
    for test, state in enumerate(states):
        for row, time in enumerate(times):
            value = raw[row, test]
            if np.isnan(value):
                continue
            before = tops[test] if np.isnan(state[_LATEST]) else state[_LATEST]
            state[_LATEST] = value
            longest = _LONGEST_STEP if have_counted[test] or state[_COUNT] > tops[test] else before / 2
            if value == state[_COUNT] or not is_new_count(value, tops[test]):
                phase = calm(state, time, CALM_SAMPLES)
                state[_COUNT] = value
            else:
                phase = offend(state, time, time, SIZELESS_STRENGTH)
                if 0 < value - before <= min(max(longest, 1), _LONGEST_STEP):
                    state[_COUNT] = value
            if phase >= 0:
                edges.append(edge_of(row, test, phase, state, value, before if value == state[_COUNT] else np.nan))
    return edges
