"""Turns a stream of strengths into the few moments at which a finding opens, worsens or closes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Phase
from groundwatch_models.telemetry import Bools, Floats, Ints

_OPEN, _HITS, _CALM, _START, _LAST, _REPORTED, _UNTIL_RETOLD = range(7)


class Edge(NamedTuple):
    step: int
    """The row of the strengths."""
    test: int
    phase: Phase
    start: float
    last: float
    strength: float


class Episodes:
    """Debounces many tests at once. A strength above 1 offends; NaN is no observation and changes nothing.

    A test opens after `raise_after` offences in a row, worsens each time its strength doubles, and closes after
    `clear_after` observations in a row at or under `clear_below`. With `retell`, it is reported once more at its
    first offence that many rows after it opened.

    >>> strengths = np.array([[2.0], [0.0], [2.0], [3.0], [0.0], [0.0]])
    >>> edges = Episodes(1, raise_after=2, clear_after=2).update(np.arange(6.0), strengths)
    >>> [(edge.step, edge.phase.name, edge.start, edge.last) for edge in edges]
    [(3, 'OPENED', 2.0, 3.0), (5, 'CLOSED', 2.0, 3.0)]
    """

    def __init__(
        self, tests: int, *, raise_after: int, clear_after: int, clear_below: float = 1.0, retell: int = 0
    ) -> None:
        self._rule = (float(clear_below), retell)
        self._counts = np.array([[[raise_after, clear_after]]])
        self._state = np.zeros((tests, _UNTIL_RETOLD + 1))

    def update(
        self,
        times: Floats,
        strengths: Floats,
        lags: Floats | None = None,
        counts: Ints | None = None,
        tests: Ints | None = None,
    ) -> list[Edge]:
        """`lags` gives, for tests over windows, how many seconds each strength looks back.

        `counts` gives `raise_after` and `clear_after` for each test, in one row or in one for each step.
        `tests` says whose the columns are, if the others are not observed.
        """
        tests = np.arange(len(self._state)) if tests is None else tests
        if strengths.shape != (len(times), len(tests)):
            raise ValueError(f"expected {len(times)} steps of {len(tests)} tests, not {strengths.shape}")
        lags, counts = np.zeros(strengths.shape) if lags is None else lags, self._counts if counts is None else counts
        times, lags, strengths = (np.ascontiguousarray(own, np.float64) for own in (times, lags, strengths))
        edges = _scan(times, lags, strengths, tests, self._state, counts, *self._rule)
        return [Edge(step, test, Phase(phase), *figures) for step, test, phase, *figures in edges]

    def grow(self, tests: int) -> None:
        """Add this many tests after the others."""
        self._state = np.concatenate([self._state, np.zeros((tests, _UNTIL_RETOLD + 1))])

    def keep(self, tests: Sequence[int]) -> None:
        """Goes on with these tests, in this order; -1 stands for a new one."""
        self._state = np.vstack([self._state, np.zeros(_UNTIL_RETOLD + 1)])[list(tests)]

    def span(self, test: int) -> tuple[float, float]:
        return float(self._state[test, _START]), float(self._state[test, _LAST])

    @property
    def are_open(self) -> Bools:
        return np.asarray(self._state[:, _OPEN] > 0)

    def is_open(self, test: int) -> bool:
        return bool(self._state[test, _OPEN])

    def save(self) -> Plain:
        return {"state": self._state}

    def restore(self, state: Plain) -> None:
        self._state = np.pad(state["state"], ((0, 0), (0, _UNTIL_RETOLD + 1 - state["state"].shape[1])))


@kernel
def _scan(
    times: Floats,
    lags: Floats,
    strengths: Floats,
    tests: Ints,
    state: Floats,
    counts: Ints,
    calm: float,
    retell: int,
) -> list[tuple[int, int, int, float, float, float]]:
    edges = []
    for step in range(strengths.shape[0]):
        row = min(step, counts.shape[0] - 1)
        for place, test in enumerate(tests):
            column = min(test, counts.shape[1] - 1)
            strength, lag = strengths[step, place], lags[step, place]
            phase = -1
            if state[test, _UNTIL_RETOLD] > 1:
                state[test, _UNTIL_RETOLD] -= 1
            if strength > 1:
                if not state[test, _OPEN] and not state[test, _HITS]:
                    state[test, _START] = times[step] - lag * (0.5 if strength < CLEAR_STRENGTH else 0.125)
                state[test, _HITS] += 1
                state[test, _CALM] = 0
                if not state[test, _OPEN]:
                    phase = 0 if state[test, _HITS] >= counts[row, column, 0] else -1
                    state[test, _LAST], state[test, _REPORTED], state[test, _UNTIL_RETOLD] = times[step], 0, retell
                else:
                    # A clock may have stepped back.
                    lag *= 0.5 if max(strength, state[test, _REPORTED]) < CLEAR_STRENGTH else 1
                    state[test, _LAST] = min(max(state[test, _LAST], times[step] - lag), times[step])
                    if strength > 2 * state[test, _REPORTED] or state[test, _UNTIL_RETOLD] == 1:
                        phase = 1
                        state[test, _UNTIL_RETOLD] *= state[test, _UNTIL_RETOLD] > 1
                if phase >= 0:
                    state[test, _OPEN] = 1
                    state[test, _REPORTED] = max(strength, state[test, _REPORTED])
            elif strength <= 1:
                state[test, _HITS] = 0
                if state[test, _OPEN]:
                    state[test, _CALM] = state[test, _CALM] + 1 if strength <= calm else 0
                    if state[test, _CALM] >= counts[row, column, 1]:
                        state[test, _OPEN] = state[test, _UNTIL_RETOLD] = 0
                        phase = 2
            if phase >= 0:
                last = min(state[test, _LAST], times[step])
                edges.append((step, test, phase, min(state[test, _START], last), last, state[test, _REPORTED]))
    return edges
