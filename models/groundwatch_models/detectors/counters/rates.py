"""Events that come far more often than they used to: Page's CUSUM for Poisson counts, a day at a time."""

import math

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.ledger import OWN, REPORTED, Edge, calm, edge_of, offend
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

WEEK_DAYS = 7
LONGEST_SILENCE_DAYS = 2
"""What a history lacks for longer may have been an alarm, and is not learned."""
_NOMINAL, _FAULTY = 2.0, 10.0
"""The two rates that are told apart, in multiples of the usual one."""
_EVIDENCE = 8.0
"""The logarithm of the ratio of their likelihoods at which it rings."""
_DAYS = 3
"""One day gives at most this part of it, unless it is twice as busy as any before: events come in bursts."""
_TIME, _COUNTED_FROM, _TODAY, _SUM, _SINCE, _EVENTS = range(OWN, OWN + 6)
FRESH = (np.nan, np.nan, 0.0, 0.0, 0.0, 0.0)


def usual_rate(days: Floats, events: Floats) -> tuple[float, float] | None:
    """The events on a usual day and on the busiest. None for under a week. Each event comes with the days it took.

    >>> usual_rate(np.ones(70), np.r_[np.ones(69), 500.0])  # A week of at most 2 * 7 + 1, and one event for doubt
    (1.1285714285714286, 500.0)
    """
    if (total := float(days.sum())) < WEEK_DAYS:
        return None
    passed, weeks = np.cumsum(days) - days / 2, int(total // WEEK_DAYS)
    weekly = np.bincount(np.minimum(passed * weeks // total, weeks - 1).astype(np.int64), events, weeks)
    usual = (np.minimum(weekly, 2 * np.median(weekly) + 1).sum() + 1) / total
    # Weeks as busy as one in ten are nominal.
    busy = np.quantile(weekly, 0.9, method="lower") * weeks / total / _NOMINAL
    return float(max(usual, busy)), float(np.bincount(passed.astype(np.int64), events).max())


@kernel
def scan_rates(times: Floats, events: Floats, figures: Floats, states: Floats) -> list[Edge]:
    """`events` is [test, row], and `figures` has each test's `usual_rate`. The edges give rates a day."""
    edges = []
    for test, state in enumerate(states):
        usual, busiest = figures[test]
        # A busy counter's events are not independent, so a usual day's count as one.
        unit = max(usual, 1.0)
        for row in range(len(times)):
            if np.isnan(events[test, row]):
                continue
            if np.floor(times[row] / DAY_SECONDS) > np.floor(state[_TIME] / DAY_SECONDS):
                days = (state[_TIME] - state[_COUNTED_FROM]) / DAY_SECONDS
                gain = (state[_TODAY] * math.log(_FAULTY / _NOMINAL) - (_FAULTY - _NOMINAL) * usual * days) / unit
                if state[_TODAY] <= 2 * busiest * max(days, 1) or state[_TODAY] <= _FAULTY * unit:
                    gain = min(gain, _EVIDENCE * max(days, 1) / (_DAYS - 0.5))
                if not state[_SUM]:
                    state[_SINCE], state[_EVENTS] = state[_COUNTED_FROM], 0
                state[_SUM] = min(max(state[_SUM] + gain, 0), _EVIDENCE)
                state[_EVENTS] += state[_TODAY]
                state[_COUNTED_FROM], state[_TODAY] = state[_TIME], 0
                rate, phase = state[_EVENTS] / max((state[_TIME] - state[_SINCE]) / DAY_SECONDS, 1), -1
                if state[_SUM] == _EVIDENCE:
                    phase = offend(state, state[_SINCE], times[row], max(rate / usual / _NOMINAL, 2))
                elif state[REPORTED] and not state[_SUM]:
                    phase = calm(state, times[row], 1)
                if phase >= 0:
                    edges.append(edge_of(row, test, phase, state, rate, usual))
            if not times[row] >= state[_COUNTED_FROM]:
                state[_COUNTED_FROM], state[_TODAY] = times[row], 0
            state[_TIME] = times[row]
            state[_TODAY] += events[test, row]
    return edges
