"""The running state of tests that decide for themselves. It is kept by key, and so outlasts a model version."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Phase
from groundwatch_models.telemetry import Floats

REPORTED, START, _LAST, _CALM, OWN = range(5)
"""The places in a test's state. It is open while it has reported a strength. From `OWN` on they are the test's."""
CALM_SAMPLES = 3


class Edge(NamedTuple):
    """A finding opens, worsens or closes."""

    row: int
    test: int
    phase: int
    start: float
    last: float
    strength: float
    value: float
    expected: float


class Ledger:
    def __init__(self, kind: str, channels: Sequence[str], fresh: Sequence[float]) -> None:
        """One test of this kind for each channel. `fresh` is its own state before any sample."""
        self._kind, self.channels = kind, list(channels)
        self.state = np.tile(np.array([0.0] * OWN + [*fresh]), (len(channels), 1))
        self._dropped: dict[str, list[float]] = {}
        """The open tests that this model no longer has."""

    def finding(self, edge: Edge) -> Finding:
        """Without its words."""
        name = self.channels[edge.test]
        return Finding(
            Phase(edge.phase), f"{self._kind}:{name}", edge.row, edge.start, edge.last, (name,), edge.strength
        )

    def close_dropped(self, times: Floats) -> list[Finding]:
        if not (len(times) and self._dropped):
            return []
        dropped, self._dropped, now = self._dropped, {}, float(times[0])
        return [
            Finding(Phase.CLOSED, f"{self._kind}:{name}", 0, min(own[START], now), min(own[_LAST], now), (name,))
            for name, own in dropped.items()
        ]

    def save(self) -> Plain:
        return {"channels": self.channels, "state": self.state, "dropped": self._dropped}

    def restore(self, saved: Plain) -> None:
        places, self._dropped = {name: place for place, name in enumerate(self.channels)}, dict(saved["dropped"])
        for name, own in zip(saved["channels"], saved["state"], strict=True):
            if name in places:
                self.state[places[name]] = own
            elif own[REPORTED]:
                self._dropped[name] = own[:OWN].tolist()


@kernel
def offend(state: Floats, start: float, time: float, strength: float) -> int:
    """The phase to report, or -1. A finding worsens each time its strength doubles."""
    phase = 0 if not state[REPORTED] else 1 if strength > 2 * state[REPORTED] else -1
    state[START] = min(state[START] if state[REPORTED] else start, time)
    state[_LAST], state[_CALM] = time, 0
    if phase >= 0:
        state[REPORTED] = strength
    return phase


@kernel
def calm(state: Floats, time: float, samples: int) -> int:
    """The phase to report, or -1. A finding closes after so many calm samples in a row."""
    if not state[REPORTED]:
        return -1
    state[_CALM] += 1
    if state[_CALM] < samples:
        return -1
    # A clock may have stepped back.
    state[REPORTED], state[START], state[_LAST] = 0, min(state[START], time), min(state[_LAST], time)
    return 2


@kernel
def edge_of(row: int, test: int, phase: int, state: Floats, value: float, expected: float) -> Edge:
    return Edge(row, test, phase, state[START], state[_LAST], max(state[REPORTED], 1.0), value, expected)


def in_order(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (finding.row, finding.key))
