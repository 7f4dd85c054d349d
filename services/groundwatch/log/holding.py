"""Holds checked records back from the detectors for a while, since a call costs as much as dozens of frames.

A monitor's events do not depend on how its records are batched, so this only changes when they come.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from groundwatch.monitor.records import Checked, Record, Tick

_CALLS_A_SECOND, _FEW_CALLS, _SPARE_CALLS = 3.0, 3.0, 50.0
_SMALL_FLEET = 8
"""It never waits, however fast its frames come: a sender may wait for each to be counted."""
_ENOUGH_FRAMES = 1024
_NEXT_FRAME_SECONDS = 3.0


class CallBudget:
    """The calls of monitors that a process makes before it has to."""

    def __init__(self) -> None:
        self._calls, self._counted_at = _SPARE_CALLS, time.monotonic()
        self.spacecraft: dict[str, int] = {}
        """Each with the calls that it counts for: one for each section of its model."""
        self._sections = 0

    def count(self, spacecraft: str, sections: int) -> None:
        self._sections += sections - self.spacecraft.get(spacecraft, 0)
        self.spacecraft[spacecraft] = sections

    def forget_spacecraft(self) -> None:
        self.spacecraft.clear()
        self._sections = 0

    def left(self, now: float) -> float:
        if self._sections <= _SMALL_FLEET:
            return _SPARE_CALLS
        return min(self._calls + max(now - self._counted_at, 0) * _CALLS_A_SECOND, _SPARE_CALLS)

    def allows(self, spacecraft: str, now: float) -> bool:
        return self.left(now) >= min(self.spacecraft[spacecraft], _SPARE_CALLS)

    def spend(self, spacecraft: str, now: float) -> bool:
        if is_allowed := self.allows(spacecraft, now):
            self._calls, self._counted_at = self.left(now) - self.spacecraft[spacecraft], now
        return is_allowed


@dataclass
class _Held:
    since: float
    records: list[Record] = field(default_factory=list)
    frames: int = 0
    is_due: bool = False


class HeldRecords:
    def __init__(self, hold_seconds: float, budget: CallBudget) -> None:
        self._longest, self._budget = hold_seconds, budget
        self._held: dict[str, _Held] = {}
        """The longest held first."""

    def of(self, spacecraft: str) -> list[Record]:
        return self._held[spacecraft].records if spacecraft in self._held else []

    def add(self, record: Record, now: float, *, is_due: bool = False, sections: int = 1) -> None:
        self._budget.count(name := record.spacecraft, sections)
        held = self._held.setdefault(name, _Held(now))
        held.records.append(record)
        if isinstance(record, Checked) and record.block.stored is None:
            held.frames += len(record.block)
        elif not isinstance(record, Tick):
            is_due = True
        held.is_due |= is_due or held.frames >= _ENOUGH_FRAMES * sections

    def take(self, spacecraft: str) -> list[Record]:
        return self._held.pop(spacecraft).records

    def tick_delay(self, spacecraft: str, now: float) -> float:
        """How long its tick can be put off. One that would only be held gives way to the next frame."""
        if spacecraft in self._held:
            # The records that are held will move its clock as well.
            return math.inf
        if self._budget.left(now) >= _FEW_CALLS:
            return 0.0
        return min(_NEXT_FRAME_SECONDS, self._longest)

    def has_due(self, now: float, *, everything: bool) -> bool:
        """Whether `take_due` would give any, without new records."""
        held = self._held.items()
        return any(everything or self._is_due(own, now) or self._budget.allows(name, now) for name, own in held)

    def take_due(self, now: float, *, everything: bool) -> Iterator[tuple[str, list[Record]]]:
        for name, held in list(self._held.items()):
            if everything or self._is_due(held, now) or self._budget.spend(name, now):
                yield name, self.take(name)

    def _is_due(self, held: _Held, now: float) -> bool:
        return held.is_due or now - held.since >= self._longest
