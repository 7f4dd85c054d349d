"""Scores pages: was the operator paged for each fault, and how often for nothing?"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.replay.scoring import Score, Span
from groundwatch_models.telemetry import Floats

_EARLY_ROWS, _LATE_ROWS = 30, 100
"""Labels are rough, and a window must fill before it is judged."""


@dataclass(frozen=True)
class Pages:
    found: int = 0
    false: int = 0
    missed: int = 0
    pages: int = 0

    def __add__(self, other: "Pages") -> "Pages":
        return Pages(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def paged(self) -> float:
        """F0.5. An alarm that was already standing finds nothing, and standing costs nothing."""
        return Score(self.found, self.false, self.missed).f05

    @property
    def per_fault(self) -> float:
        """The pages that were not false, for each fault that paged."""
        return (self.pages - self.false) / max(self.found, 1)


def score_pages(labels: Sequence[Span], events: Iterable[AlarmEvent], times: Floats) -> Pages:
    """`times` are those of the frames."""
    rows = times.searchsorted([event.time.timestamp() for event in events if event.rings or event.event == "raised"])
    firsts, lasts = times.searchsorted(np.reshape(labels, (-1, 2))).T[:, :, None]
    is_for = (rows >= firsts - _EARLY_ROWS) & (rows <= lasts + _LATE_ROWS)
    found = int(is_for.any(axis=1).sum())
    return Pages(found, int((~is_for.any(axis=0)).sum()), len(labels) - found, len(rows))
