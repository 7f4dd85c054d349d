"""Follows one limit through its values in the order of their coming: the newest ones, and apart from them the old."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from groundwatch_models.detectors.limits.change import Turn
from groundwatch_models.telemetry.cleaning.dating import ClockFault, Standing
from groundwatch_models.telemetry.cleaning.settings import LONG_LEAP_SECONDS, STRAGGLER_SECONDS
from groundwatch_models.telemetry.samples import DAY_SECONDS

FLAP_SECONDS = 600.0
"""Violations that are no further apart may be one excursion."""
_MOST_SPANS = 256


class Reading(msgspec.Struct, frozen=True):
    """A value beyond its limit, with all that a sentence about it needs."""

    time: float
    value: float
    excess: float
    text: str = ""
    mode: int = 0
    inputs: dict[str, float] = {}
    standing: Standing = Standing.CURRENT
    fault: ClockFault = ClockFault.NONE
    received: float = math.nan
    is_stored: bool = False


class Excursion(msgspec.Struct):
    start: float
    last: float
    worst: Reading
    is_stored: bool = False
    is_guessed: bool = False
    """Only frames with a guessed time have shown it."""
    ends_after: float = -math.inf
    """No earlier value can end it. That is `last`, unless the clock has gone back."""

    @classmethod
    def of(cls, reading: Reading) -> "Excursion":
        return cls(
            reading.time, reading.time, reading, reading.is_stored, reading.standing is Standing.GUESSED, reading.time
        )

    def add(self, reading: Reading) -> None:
        self.start, self.last = min(self.start, reading.time), max(self.last, reading.time)
        self.ends_after = max(self.ends_after, reading.time)
        self.worst = reading if reading.excess > self.worst.excess else self.worst
        self.is_guessed &= reading.standing is Standing.GUESSED

    def is_near(self, time: float, reach: float) -> bool:
        return self.start - reach <= time <= self.last + reach


class Step(NamedTuple):
    turn: Turn
    excursion: Excursion
    is_news: bool = True


class _OldRun(msgspec.Struct):
    """Old violations that are still coming."""

    excursion: Excursion
    first_received: float
    last_received: float
    now: float
    """The newest time when the last of them came."""
    is_told: bool = False


class Excursions(msgspec.Struct):
    """Its methods give the steps that operators must hear of."""

    present: Excursion | None = None
    is_broken: bool = False
    """False while the present excursion has too few samples."""
    hits: int = 0
    calm: int = 0
    hold_seconds: float = 0.0
    """How long a limit that flaps must be kept before it counts as mended."""
    is_changed: bool = False
    """The limit is no longer the one that was broken."""
    old: _OldRun | None = None
    old_hits: int = 0
    old_start: float = math.inf
    spans: list[tuple[float, float]] = []
    """The excursions that have been told."""

    @property
    def is_idle(self) -> bool:
        return not (self.present or self.old or self.old_hits)

    def violate(self, reading: Reading, violations: int) -> Iterator[Step]:
        own = self.present = self.present or Excursion.of(reading)
        is_earlier = reading.time < own.start
        own.add(reading)
        self.hits, self.calm, self.is_changed = min(self.hits + 1, violations), 0, False
        if self.is_broken and (own.is_stored or is_earlier):
            own.is_stored, own.worst = False, reading if own.is_stored else own.worst
            yield Step(Turn.BROKEN, own, is_news=False)
        elif not self.is_broken and self.hits >= violations:
            gap = own.start - self.spans[-1][1] if self.spans else math.inf
            is_flapping = 0 <= gap <= FLAP_SECONDS
            self.hold_seconds = min(max(2 * self.hold_seconds, 4 * gap), FLAP_SECONDS) if is_flapping else 0.0
            self.is_broken = True
            yield Step(Turn.BROKEN, msgspec.structs.replace(own, worst=reading))

    def conform(self, time: float, conformances: int, *, is_calm: bool, is_guessed: bool = False) -> Iterator[Step]:
        self.hits = 0
        if not (own := self.present):
            return
        if not self.is_broken:
            self.present = None
            return
        # A violation that is dated a day after the newest value had a wrong date.
        if (own.is_guessed or own.ends_after - time > DAY_SECONDS) and time < own.ends_after:
            self.step_back(time)
        if time < own.ends_after or (is_guessed and not own.is_guessed):
            return
        self.calm = self.calm + 1 if is_calm else 0
        if self.calm >= conformances and time - own.ends_after >= self.hold_seconds:
            turn = Turn.WITHDRAWN if self.is_changed else Turn.MENDED
            self.present, self.is_broken, self.calm, self.is_changed = None, False, 0, False
            self._remember(own)
            yield Step(turn, own)

    def step_back(self, time: float) -> None:
        """The times from here on will come again."""
        self.spans = [(start, min(last, time)) for start, last in self.spans if start < time]
        if own := self.present:
            own.ends_after = min(own.ends_after, time)
            if own.is_guessed or own.last - time > LONG_LEAP_SECONDS:
                own.start, own.last = min(own.start, time), min(own.last, time)

    def violate_old(
        self, reading: Reading, violations: int, now: float, newest: float, received: float
    ) -> Iterator[Step]:
        """`newest` is the time of the channel's latest value within the limit."""
        time, is_placed = reading.time, reading.standing is not Standing.UNPLACED
        if self.present and not self.is_broken and self.present.is_near(time, STRAGGLER_SECONDS):
            yield from self.violate(reading, violations)
        elif is_placed and self.present and self.is_broken and time >= self.present.start:
            self.present.add(reading)
        elif not (is_placed and any(start <= time <= last for start, last in reversed(self.spans))):
            self.old_hits, self.old_start = self.old_hits + 1, min(self.old_start, time)
            if self.old_hits < violations:
                return
            if self.old and not self.old.excursion.is_near(time, FLAP_SECONDS):
                yield from self.end_old(newest)
            if not self.old:
                self.old = _OldRun(Excursion.of(reading), received, received, now)
                self.old.excursion.start = self.old_start if self.old_hits == violations else time
            self.old.excursion.add(reading)
            self.old.last_received, self.old.now = received, now

    def conform_old(self, time: float, newest: float) -> Iterator[Step]:
        self.old_hits, self.old_start = 0, math.inf
        if self.old and not self.old.excursion.is_near(time, FLAP_SECONDS):
            yield from self.end_old(newest)

    def move_on(self, now: float, newest: float) -> Iterator[Step]:
        """A current frame has come."""
        if self.old and abs(now - self.old.now) > STRAGGLER_SECONDS:
            yield from self.end_old(newest)

    def next_tick(self, wait: float) -> float | None:
        return (self.old.last_received if self.old.is_told else self.old.first_received) + wait if self.old else None

    def tick(self, received: float, wait: float, newest: float) -> Iterator[Step]:
        if self.old and self.old.last_received + wait <= received:
            yield from self.end_old(newest)
        elif self.old and not self.old.is_told and self.old.first_received + wait <= received:
            yield Step(Turn.WAS_BROKEN, self.old.excursion, self._is_news(self.old))
            self.old.is_told = True

    def end_old(self, newest: float) -> Iterator[Step]:
        if not (run := self.old):
            return
        own, is_news, self.old = run.excursion, self._is_news(run), None
        if own.worst.standing is Standing.UNPLACED:
            yield Step(Turn.WAS_BROKEN, own, is_news)
        elif own.is_stored and own.last >= newest and not self.is_broken:
            self.present, self.is_broken, self.calm = own, True, 0
            yield Step(Turn.BROKEN, own)
        else:
            if self.present and self.is_broken and self.present.is_near(own.last, FLAP_SECONDS):
                self.present.start = min(self.present.start, own.start)
            self._remember(own)
            yield Step(Turn.WAS_BROKEN, own, is_news)

    def _is_news(self, run: _OldRun) -> bool:
        own, spans = run.excursion, self.spans
        if run.is_told or own.worst.standing is Standing.UNPLACED:
            return not run.is_told
        if self.present and self.is_broken:
            spans = [*spans, (self.present.start, self.present.last)]
        return not any(start - FLAP_SECONDS <= own.last and own.start <= last + FLAP_SECONDS for start, last in spans)

    def _remember(self, own: Excursion) -> None:
        self.spans = [*self.spans[1 - _MOST_SPANS :], (own.start, max(min(own.last, own.ends_after), own.start))]
