"""Holds records back from their monitors for a while, since a call costs as much as dozens of frames.

A monitor's events do not depend on how its records are batched, so this only changes when they come.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from groundwatch.config.current import CurrentConfig
from groundwatch.log.limit_crossings import LimitCrossings
from groundwatch.monitor.records import Record, Telemetry, Tick

_CALLS_A_SECOND, _SPARE_CALLS = 5.0, 50.0
_ENOUGH_FRAMES = 256
_TICK_SECONDS = 2.0
"""The tick that releases a frame comes within this of the end of its wait."""


class CallBudget:
    """The calls of monitors that a process makes before it has to. A small fleet never uses them up."""

    def __init__(self) -> None:
        self._calls, self._counted_at = _SPARE_CALLS, time.monotonic()

    def spend(self, now: float) -> bool:
        self._calls = min(self._calls + max(now - self._counted_at, 0) * _CALLS_A_SECOND, _SPARE_CALLS)
        self._counted_at, has_one = now, self._calls >= 1
        self._calls -= has_one
        return has_one


@dataclass
class _Held:
    since: float
    records: list[Record] = field(default_factory=list)
    frames: int = 0
    is_due: bool = False


class HeldRecords:
    def __init__(self, current: CurrentConfig, budget: CallBudget) -> None:
        self._current, self._budget = current, budget
        self._longest = current.config.service.hold_seconds
        self._urgency = current.config.cleaning.reorder_wait_seconds + _TICK_SECONDS
        self._held: dict[str, _Held] = {}
        """The longest held first."""
        self._crossings: dict[str, LimitCrossings] = {}
        self._urgent_until: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._held)

    def __contains__(self, spacecraft: str) -> bool:
        return spacecraft in self._held

    def of(self, spacecraft: str) -> list[Record]:
        return self._held[spacecraft].records if spacecraft in self._held else []

    def add(self, record: Record, now: float, *, is_due: bool = False) -> None:
        name = record.spacecraft
        held = self._held.setdefault(name, _Held(now))
        held.records.append(record)
        if isinstance(record, Telemetry) and record.block.stored is None:
            held.frames += len(record.block)
            rules = self._current.config.of(name).rule
            if name not in self._crossings or self._crossings[name].rules is not rules:
                self._crossings[name] = LimitCrossings(rules)
            if self._crossings[name].take(record.block):
                self._urgent_until[name] = now + self._urgency
        elif not isinstance(record, Tick):
            is_due = True
        held.is_due |= is_due or held.frames >= _ENOUGH_FRAMES or now < self._urgent_until.get(name, now)

    def take_due(self, now: float, *, everything: bool) -> Iterator[tuple[str, list[Record]]]:
        for name, held in list(self._held.items()):
            if everything or held.is_due or now - held.since >= self._longest or self._budget.spend(now):
                yield name, self._held.pop(name).records
