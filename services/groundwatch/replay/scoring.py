"""ESA's corrected event-wise F0.5 (Kotowski et al., the ESA anomaly detection benchmark)."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from groundwatch_models.telemetry import Bools, Floats

Span = tuple[float, float]
"""From the first to the last moment, both included."""


@dataclass(frozen=True)
class Score:
    """Counts that add up over spacecraft. The amounts of time are in frames or in seconds."""

    found: int = 0
    false: int = 0
    missed: int = 0
    nominal: float = 0.0
    nominal_flagged: float = 0.0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def quiet(self) -> float:
        """The share of nominal time left unflagged."""
        return 1 - self.nominal_flagged / self.nominal if self.nominal else 1.0

    @property
    def precision(self) -> float:
        """Corrected by `quiet`, since one endless alarm would otherwise be perfect."""
        return self.found / (self.found + self.false) * self.quiet if self.found else 0.0

    @property
    def recall(self) -> float:
        return self.found / (self.found + self.missed) if self.found else 0.0

    @property
    def f05(self) -> float:
        return 1.25 * self.precision * self.recall / (0.25 * self.precision + self.recall) if self.found else 0.0


def touch(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def score_alarms(labels: Sequence[Span], alarms: Sequence[Span], watched: Span | Floats) -> Score:
    """`watched` is the period that was monitored, or the sorted times of its frames.

    >>> round(score_alarms([(1, 2), (4, 5), (7, 8)], [(4, 9)], (1, 15)).f05 * 7, 9)
    5.0
    """
    if isinstance(watched, tuple):
        edges = np.unique(np.clip([*watched, *(edge for span in (*labels, *alarms) for edge in span)], *watched))
        moments, weights = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    else:
        moments, weights = watched, np.ones(len(watched))
    nominal = ~_within(moments, labels)
    found = sum(any(touch(label, alarm) for alarm in alarms) for label in labels)
    false = sum(not any(touch(label, alarm) for label in labels) for alarm in alarms)
    flagged = nominal & _within(moments, alarms)
    return Score(found, false, len(labels) - found, float(weights[nominal].sum()), float(weights[flagged].sum()))


def _within(moments: Floats, spans: Sequence[Span]) -> Bools:
    inside = np.zeros(len(moments), bool)
    for first, last in spans:
        inside[np.searchsorted(moments, first) : np.searchsorted(moments, last, side="right")] = True
    return inside
