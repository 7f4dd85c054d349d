"""Follows the clock of each source of frames, and dates the frames of a clock that is plainly wrong."""

import math
from itertools import pairwise

import msgspec
import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.cleaning.dating import ClockFault, Dates, Standing
from groundwatch_models.telemetry.cleaning.fingerprints import Hashes
from groundwatch_models.telemetry.cleaning.settings import (
    FAR_SECONDS,
    LONG_LEAP_SECONDS,
    STRAGGLER_SECONDS,
    UNSET_BEFORE,
    CleaningSettings,
)
from groundwatch_models.telemetry.cleaning.sources import Source
from groundwatch_models.telemetry.samples import DAY_SECONDS

_LONGEST_LEAD_SECONDS = 30 * DAY_SECONDS
"""A dump may come before the live frames of its pass, but hardly after a silence as long as this."""
_LEAST_PACE_SECONDS = 2.0
_IN_STEP_SECONDS = 120.0
"""Frames that are sent from a file do not keep step with the wall clock for this long."""
_LONGEST_PLAYBACK_FRAMES = 4096
_MOST_SOURCES = 4096

_Date = tuple[float, Standing, ClockFault]


class _Run(msgspec.Struct):
    """Frames in a row that are off the timeline."""

    time: float
    received: float
    """Both of the first."""
    last: float
    frames: int = 0

    def keeps_pace(self, time: float, received: float, frames: int) -> bool:
        """Takes the next. A playback comes much faster than it was recorded; a clock keeps pace with ours."""
        self.last, self.frames = time, self.frames + 1
        is_slow = received - self.received >= max((time - self.time) / 2, _LEAST_PACE_SECONDS)
        return is_slow and time > self.time and self.frames >= frames


class _Leap(msgspec.Struct):
    before: float
    after: float
    frames: int = 0
    usual_for: int | None = None
    """If it is as long as a break in contact, the source that made it. Only another can show that there was none."""

    def is_refuted_by(self, time: float, source: int) -> bool:
        if self.usual_for is not None:
            return source != self.usual_for and 0 < time - self.before <= STRAGGLER_SECONDS
        if math.isinf(self.before):
            # The very first frames, which nothing came before.
            return time >= UNSET_BEFORE and self.after - time > LONG_LEAP_SECONDS
        return self.before < time < (self.before + self.after) / 2


class _State(msgspec.Struct):
    now: float | None = None
    """The latest time of a clock that is believed."""
    lag: float | None = None
    """How much later than that the frame was received, if that was soon."""
    in_step_since: tuple[float, float] | None = None
    """The receipt, and the lag, since which the frames have kept step with the wall clock."""
    guessed_until: float | None = None
    longest_gap: float = 0.0
    leap: _Leap | None = None
    """The last, while it is in doubt."""
    long_leap: _Leap | None = None
    behind: _Run | None = None
    guessing: _Run | None = None
    told: dict[str, float] = {}


class Clocks:
    """It never waits for later frames, and is blind to where blocks were cut."""

    def __init__(self, settings: CleaningSettings) -> None:
        self._settings, self._tolerance = settings, settings.clock_tolerance_seconds
        self._state = _State()
        self._sources: dict[int, Source] = {}
        self.notices: list[str] = []
        """For the caller to take."""

    def date(self, block: Block, sources: Hashes, is_copy: Bools) -> Dates:
        dates = Dates(block.times.copy(), np.zeros(len(block), np.int64), np.zeros(len(block), np.int64))
        is_stored, received = block.arrival_column("stored"), block.arrival_column("received")
        keys, row = sources.tolist(), 0
        for first, end in [*self._steady_runs(block, sources, is_copy | is_stored), (len(block), len(block))]:
            columns = (own[row:first].tolist() for own in (block.times, received, is_copy, is_stored))
            for at, (stamp, receipt, copy, stored) in enumerate(zip(*columns, strict=True), row):
                if copy:
                    dates.standings[at] = Standing.COPY
                    continue
                date = self._date_stored(stamp, receipt) if stored else self._date(stamp, receipt, keys[at])
                if date[1] or date[2]:
                    dates.times[at], dates.standings[at], dates.faults[at] = date
                    self._tell(block, at, keys[at], stamp, date)
            row = (
                end
                if first < end and self._skip(block.times[first - 1 : end], received[first - 1 : end], keys[first])
                else first
            )
        return dates

    def _steady_runs(self, block: Block, sources: Hashes, is_other: Bools) -> list[tuple[int, int]]:
        """The middle of each long run of one source, whose first frames have settled what there is to settle."""
        if len(block) <= (lead := self._settings.clock_step_frames + 2) + 2:
            return []
        steps = np.diff(block.times)
        is_break = (steps <= 0) | (steps > self._settings.steady_seconds) | (sources[1:] != sources[:-1])
        edges = [0, *(np.flatnonzero(is_break | is_other[1:] | is_other[:-1]) + 1).tolist(), len(block)]
        return [(first + lead, end - 1) for first, end in pairwise(edges) if end - first > lead + 2]

    def _skip(self, times: Floats, receipts: Floats, key: int) -> bool:
        """Passes over the frames after the first, if that one has left nothing in doubt and none came live."""
        state, source = self._state, self._sources[key]
        if (
            is_calm := state.now == times[0]
            and not (source.fault or state.leap)
            and not (np.abs(receipts - times) <= self._tolerance).any()
        ):
            source.take_steady(times)
            state.now = source.dated
        return is_calm

    def _date_stored(self, stamp: float, received: float) -> _Date:
        now = self._state.now
        if now is None or -FAR_SECONDS <= stamp - now <= _LONGEST_LEAD_SECONDS or 0 <= received - stamp <= DAY_SECONDS:
            return stamp, Standing.OLD, ClockFault.NONE
        return self._latest, Standing.UNPLACED, ClockFault.UNSET if stamp < now else ClockFault.AHEAD

    @property
    def _latest(self) -> float:
        return max(self._state.now or 0.0, self._state.guessed_until or -math.inf)

    def _date(self, stamp: float, received: float, key: int) -> _Date:
        state = self._state
        source = self._sources.pop(key, None) or Source()
        self._sources[key] = source
        if len(self._sources) > _MOST_SOURCES:
            del self._sources[next(iter(self._sources))]
        before = source.take(stamp)
        if state.now is None:
            date = self._believe(stamp, received, Standing.CURRENT)
            state.leap = None if state.lag is not None else _Leap(-math.inf, stamp)
        else:
            refuted = self._refuted_leap(stamp, key)
            fault = self._fault(source, stamp, before, received, is_return=refuted is not None)
            if fault:
                date = self._guess(source, fault, stamp, before, received)
            else:
                date = self._place(key, stamp, received, state.now, refuted)
        if date[1] <= Standing.GUESSED:
            source.dated = max(date[0], source.dated) if date[1] is Standing.CURRENT else date[0]
        return date

    def _refuted_leap(self, stamp: float, key: int) -> _Leap | None:
        leaps = (self._state.long_leap, self._state.leap)
        return next((leap for leap in leaps if leap and leap.is_refuted_by(stamp, key)), None)

    def _fault(self, source: Source, stamp: float, before: float, received: float, *, is_return: bool) -> ClockFault:
        now = self._state.now or 0.0
        if source.has_stopped:
            return ClockFault.STOPPED
        is_in_step = self._state.lag is not None and abs(received - self._state.lag - stamp) <= STRAGGLER_SECONDS
        is_in_step |= abs(received - stamp) <= STRAGGLER_SECONDS
        if is_in_step or abs(stamp - now) <= STRAGGLER_SECONDS:
            source.apart = None
            return ClockFault.NONE
        if source.fault is ClockFault.APART or source.keeps_own_time(stamp, before, now):
            return ClockFault.APART
        if is_return or abs(received - stamp) <= self._tolerance:
            return ClockFault.NONE
        # A leap that may be wrong must not make the frames of before it look unset.
        if (leap.before if (leap := self._state.long_leap) and stamp < now else now) - stamp > FAR_SECONDS:
            return ClockFault.UNSET
        # A simulation may well run ahead of the wall clock, but gets there step by step.
        since = self._state.in_step_since
        is_live = (
            since is not None and self._state.lag is not None and now + self._state.lag - since[0] >= _IN_STEP_SECONDS
        )
        if is_live and stamp > received + self._tolerance:
            return ClockFault.AHEAD
        is_future = now <= received + DAY_SECONDS < stamp and stamp > now + DAY_SECONDS
        return ClockFault.AHEAD if is_future and now >= UNSET_BEFORE else ClockFault.NONE

    def _guess(self, source: Source, fault: ClockFault, stamp: float, before: float, received: float) -> _Date:
        state, latest = self._state, self._latest
        now = state.now or 0.0
        by_receipt = received - state.lag if state.lag is not None else math.nan
        is_playback = source.played_at is not None and now - source.played_at <= self._tolerance and stamp > before
        if fault is ClockFault.APART and source.fault is not fault:
            source.offset, source.played_at = now - stamp, None
        elif is_playback and fault is not ClockFault.STOPPED:
            source.played_at = now
            return min(latest, by_receipt), Standing.UNPLACED, fault
        time = stamp + source.offset
        runs_on = fault is ClockFault.APART or (fault is source.fault and 0 <= stamp - before <= FAR_SECONDS)
        if fault is ClockFault.STOPPED or not runs_on or time < max(latest, by_receipt) - self._tolerance:
            by_neighbours = max(source.dated + source.step, latest)
            is_better = by_receipt > by_neighbours or (fault is ClockFault.STOPPED and by_receipt > source.dated)
            source.offset = (time := by_receipt if is_better else by_neighbours) - stamp
        if time > by_receipt + self._tolerance and fault is not ClockFault.APART:
            source.fault, source.played_at = ClockFault.NONE, now
            return by_receipt, Standing.UNPLACED, fault
        time, source.fault = round(max(time, now) * 1e6) / 1e6, fault
        state.guessed_until = max(time, state.guessed_until or time)
        run = state.guessing = state.guessing or _Run(time, received, time)
        is_sure = run.keeps_pace(time, received, self._settings.clock_step_frames)
        is_sure |= fault is ClockFault.APART or run.frames > _LONGEST_PLAYBACK_FRAMES
        return time, Standing.CURRENT if is_sure else Standing.GUESSED, fault

    def _place(self, key: int, stamp: float, received: float, now: float, refuted: _Leap | None) -> _Date:
        """For a frame whose own time is taken."""
        state, source = self._state, self._sources[key]
        if refuted:
            is_long = refuted.after - stamp > LONG_LEAP_SECONDS
            state.leap, state.long_leap = None, None if is_long else state.long_leap
            return self._believe(stamp, received, Standing.STEPPED if is_long else Standing.RETURNED)
        if stamp < now - STRAGGLER_SECONDS:
            if not (state.behind and -self._tolerance <= stamp - state.behind.last):
                state.behind = _Run(stamp, received, stamp)
            if state.behind.keeps_pace(stamp, received, self._settings.clock_step_frames):
                state.leap = state.long_leap = None
                return self._believe(stamp, received, Standing.STEPPED)
            is_heard = source.heard_since <= stamp < source.dated
            return stamp, Standing.OVERLAPPING if is_heard else Standing.OLD, ClockFault.NONE
        if stamp < now:
            source.fault, state.behind = ClockFault.NONE, None
            return stamp, Standing.CURRENT, ClockFault.NONE
        if stamp - now > self._tolerance:
            self._take_leap(now, stamp, received, key)
        source.hear(stamp)
        standing = Standing.RETURNED if self._end_guesses(source, stamp) else Standing.CURRENT
        return self._believe(stamp, received, standing)

    def _take_leap(self, now: float, stamp: float, received: float, key: int) -> None:
        state = self._state
        if state.leap and math.isfinite(state.leap.before):
            self._confirm(state.leap)
        is_sure = abs(received - stamp) <= self._tolerance or now < UNSET_BEFORE < stamp - FAR_SECONDS
        is_usual = state.lag is None and stamp - now <= 2 * state.longest_gap
        state.leap = None if is_sure else _Leap(now, stamp, usual_for=key if is_usual else None)
        if stamp - now > LONG_LEAP_SECONDS:
            state.long_leap = state.leap and _Leap(now, stamp)

    def _confirm(self, leap: _Leap) -> None:
        if math.isfinite(leap.before):
            self._state.longest_gap = max(self._state.longest_gap, min(leap.after - leap.before, DAY_SECONDS))
        self._state.leap = None

    def _end_guesses(self, source: Source, stamp: float) -> bool:
        """Whether a good clock shows that any have run ahead, as those for a playback do."""
        state, have_overshot = self._state, False
        if state.guessed_until is not None and state.guessed_until >= stamp:
            for other in self._sources.values():
                is_guessed = other.fault or other.played_at is not None
                if is_guessed and other.dated >= stamp + (0 if other is source else STRAGGLER_SECONDS):
                    other.fault, other.played_at, other.dated, have_overshot = ClockFault.NONE, stamp, stamp, True
        source.fault, state.guessed_until, state.guessing = ClockFault.NONE, None, None
        return have_overshot

    def _believe(self, stamp: float, received: float, standing: Standing) -> _Date:
        state = self._state
        state.now, state.behind = stamp, None
        state.lag = received - stamp if abs(received - stamp) <= self._tolerance else None
        if state.lag is None or not state.in_step_since or abs(state.lag - state.in_step_since[1]) > STRAGGLER_SECONDS:
            state.in_step_since = None if state.lag is None else (received, state.lag)
        if standing is Standing.STEPPED:
            state.guessed_until = state.guessing = None
            for source in self._sources.values():
                source.fault, source.dated = ClockFault.NONE, min(source.dated, stamp)
        if not (leap := state.leap):
            return stamp, standing, ClockFault.NONE
        leap.frames += 1
        if leap.frames >= (self._settings.clock_step_frames if math.isfinite(leap.before) else 3):
            self._confirm(leap)
        is_long = LONG_LEAP_SECONDS < leap.after - leap.before < math.inf
        return stamp, standing, ClockFault.DOUBTED if is_long else ClockFault.NONE

    def _tell(self, block: Block, row: int, key: int, stamp: float, date: _Date) -> None:
        """Once, until a day has passed without that fault."""
        time, _, fault = date
        if fault in (ClockFault.NONE, ClockFault.DOUBTED):
            return
        if fault is ClockFault.STOPPED and self._sources[key].samples < self._settings.clock_step_frames:
            return
        told, topic = self._state.told, str(key) if fault is ClockFault.APART else fault.name
        if not abs(time - told.get(topic, -math.inf)) <= DAY_SECONDS:
            self._state.told = told = {name: at for name, at in told.items() if abs(time - at) <= DAY_SECONDS}
            names = block[row : row + 1].compact().channels
            self.notices.append(_describe(fault, stamp, time, names[-1] if names else "no value"))
        told[topic] = time

    def save(self) -> Plain:
        return msgspec.to_builtins({"state": self._state, "sources": list(self._sources.items())})

    def restore(self, state: Plain) -> None:
        self._state = msgspec.convert(state["state"], _State)
        self._sources = dict(msgspec.convert(state["sources"], list[tuple[int, Source]]))


def _describe(fault: ClockFault, stamp: float, time: float, channel: str) -> str:
    said, then = (str(np.datetime64(round(at), "s")).replace("T", " ") for at in (stamp, time))
    apart = f"{show_duration(abs(time - stamp))} {'behind' if stamp < time else 'ahead of'} the others"
    what = {
        ClockFault.UNSET: f"the on-board clock is not set: it says {said}",
        ClockFault.STOPPED: f"the on-board clock stands still at {said}",
        ClockFault.AHEAD: f"the on-board clock is in the future: it says {said}",
        ClockFault.APART: f"the packets with {channel} keep another time, {apart}",
    }[fault]
    return f"from {then}, {what}. Such frames are dated by their receipt or their neighbours"
