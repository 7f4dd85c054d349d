"""Says when a spacecraft's snapshot is taken again. One costs time for each channel, so not after every batch."""

import math
from collections.abc import Sized

_PACE_SECONDS = 3.0
_HASTE = 10
"""How many times sooner one may follow an alarm event."""
_SHARE = 0.05
"""Of the process's time. Beyond it the pace slows."""
_CREDIT_SECONDS = 5.0
"""Of rest that was not needed, this much is saved up, so that a few cheap snapshots come together."""


class SnapshotSchedule:
    """A change stays due until it is taken, so the last frames of a pass are shown though nothing follows them."""

    def __init__(self, fleet: Sized) -> None:
        """`fleet` holds all that the process monitors. Each of its logs has a schedule, and a part of the time."""
        self._fleet = fleet
        self._taken_at: dict[str, float] = {}
        self._due_at: dict[str, float] = {}
        self._rest_until = -math.inf

    def changed(self, spacecraft: str, *, has_events: bool = False) -> None:
        due_at = self._taken_at.setdefault(spacecraft, -math.inf) + _PACE_SECONDS / (_HASTE if has_events else 1)
        self._due_at[spacecraft] = min(due_at, self._due_at.get(spacecraft, math.inf))

    def next_due(self, now: float) -> str | None:
        """The longest overdue."""
        if now < self._rest_until or not self._due_at:
            return None
        spacecraft = min(self._due_at, key=self._due_at.__getitem__)
        return spacecraft if self._due_at[spacecraft] <= now else None

    def taken(self, spacecraft: str, cost_seconds: float, now: float) -> None:
        self._taken_at[spacecraft] = now
        del self._due_at[spacecraft]
        share = _SHARE * len(self._taken_at) / max(len(self._fleet), len(self._taken_at))
        self._rest_until = max(self._rest_until, now - _CREDIT_SECONDS) + cost_seconds / share
