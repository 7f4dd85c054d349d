"""Turns a stream of strengths into the few moments at which a finding opens, worsens or closes."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Phase
from groundwatch_models.telemetry import Floats

_OPEN, _HITS, _CALM, _START, _LAST, _REPORTED = range(6)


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
    `clear_after` observations in a row at or under `clear_below`.

    >>> strengths = np.array([[2.0], [0.0], [2.0], [3.0], [0.0], [0.0]])
    >>> edges = Episodes(1, raise_after=2, clear_after=2).update(np.arange(6.0), strengths)
    >>> [(edge.step, edge.phase.name, edge.start, edge.last) for edge in edges]
    [(3, 'OPENED', 2.0, 3.0), (5, 'CLOSED', 2.0, 3.0)]
    """

    def __init__(self, tests: int, *, raise_after: int, clear_after: int, clear_below: float = 1.0) -> None:
        self._rule = (raise_after, clear_after, float(clear_below))
        self._state = np.zeros((tests, 6))

    def update(self, times: Floats, strengths: Floats, starts: Floats | None = None) -> list[Edge]:
        """`starts` gives, for tests over windows, the time from which each row's offence counts."""
        if strengths.shape != (len(times), len(self._state)):
            raise ValueError(f"expected {len(times)} steps of {len(self._state)} tests, not {strengths.shape}")
        times = np.ascontiguousarray(times)
        starts = times if starts is None else np.ascontiguousarray(starts)
        edges = _scan(times, starts, np.ascontiguousarray(strengths, np.float64), self._state, *self._rule)
        return [Edge(step, test, Phase(phase), *figures) for step, test, phase, *figures in edges]

    def grow(self, tests: int) -> None:
        """Add this many tests after the others."""
        self._state = np.concatenate([self._state, np.zeros((tests, 6))])

    def is_open(self, test: int) -> bool:
        return bool(self._state[test, _OPEN])

    def save(self) -> Plain:
        return {"state": self._state}

    def restore(self, state: Plain) -> None:
        self._state = state["state"].copy()


@kernel
def _scan(
    times: Floats, starts: Floats, strengths: Floats, state: Floats, raise_after: int, clear_after: int, calm: float
) -> list[tuple[int, int, int, float, float, float]]:
    edges = []
    for step in range(strengths.shape[0]):
        for test in range(strengths.shape[1]):
            strength = strengths[step, test]
            phase = -1
            if strength > 1:
                if not state[test, _OPEN] and not state[test, _HITS]:
                    state[test, _START] = starts[step]
                state[test, _HITS] += 1
                state[test, _CALM] = 0
                state[test, _LAST] = times[step]
                if not state[test, _OPEN]:
                    phase = 0 if state[test, _HITS] >= raise_after else -1
                elif strength > 2 * state[test, _REPORTED]:
                    phase = 1
                if phase >= 0:
                    state[test, _OPEN] = 1
                    state[test, _REPORTED] = strength
            elif strength <= 1:
                state[test, _HITS] = 0
                if state[test, _OPEN]:
                    state[test, _CALM] = state[test, _CALM] + 1 if strength <= calm else 0
                    if state[test, _CALM] >= clear_after:
                        state[test, _OPEN] = 0
                        phase = 2
            if phase >= 0:
                edges.append((step, test, phase, state[test, _START], state[test, _LAST], state[test, _REPORTED]))
    return edges
