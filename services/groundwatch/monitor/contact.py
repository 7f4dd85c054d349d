"""Learns how long a spacecraft usually goes unheard, and says when it has been silent for much longer."""

import math

import msgspec
import numpy as np

from groundwatch.alarms.silence import SilenceChange
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Pass
from groundwatch_models.telemetry import Floats
from groundwatch_models.telemetry.channel import show_duration, show_names
from groundwatch_models.telemetry.samples import DAY_SECONDS

_DAYS_KEPT, _DAYS_NEEDED = 30, 3
_USUAL_GAPS = 2.0
_LEAST_SECONDS = 600.0
_EARLY_SECONDS = 60.0
_UPLOAD_SECONDS = 10.0
"""A station that uploads what it heard long ago may have newer frames to come."""


class _State(msgspec.Struct):
    heard_at: float | None = None
    """When the latest new frame was received, by the station's word or else by ours."""
    taken_at: float = 0.0
    """The same by our wall clock."""
    time: float | None = None
    """Of the latest frame."""
    gaps: dict[int, float] = {}
    """The longest of each of the last days on which it was heard."""
    not_before: float = 0.0
    is_silent: bool = False


class Contact:
    def __init__(self, silence_seconds: float | None) -> None:
        self._stated, self._state = silence_seconds, _State()
        self.knowledge = Knowledge()
        self._expected: tuple[Knowledge, float, Pass | None] | None = None
        """The last answer of `next_pass`, with what it was worked out from."""

    @property
    def last_frame(self) -> float:
        return self._state.time or 0.0

    @property
    def _expects_passes(self) -> bool:
        return bool(self.knowledge.contacts or (self.knowledge.stations and self.knowledge.elements))

    def next_pass(self, heard_at: float | None) -> Pass | None:
        """One that it was heard just before is not missed: schedules and clocks are not exact."""
        if heard_at is None or not self._expects_passes:
            return None
        after = heard_at + _EARLY_SECONDS
        if self._expected and self._expected[0] is self.knowledge:
            _, asked, found = self._expected
            if asked <= after < (found.start if found else asked + 3600):
                return found
        self._expected = self.knowledge, after, self.knowledge.next_pass(after)
        return self._expected[2]

    @property
    def heard_at(self) -> float | None:
        return self._state.heard_at

    def _patience(self, since: float | None = None) -> tuple[float, str]:
        """After it was heard at this time, or last. A pass that is expected only ever shortens that."""
        since, usual = since or self._state.heard_at, self._usual_patience()
        if not (since and (own := self.next_pass(since))) or self._stated == 0:
            return usual
        over = f" over {show_names(own.stations)}" if own.stations else ""
        missed = f"it has missed its pass{over} of {to_datetime(own.start):%H:%M} to {to_datetime(own.end):%H:%M}"
        return min(usual, (own.end + _LEAST_SECONDS - since, missed))

    def _usual_patience(self) -> tuple[float, str]:
        if self._stated is not None:
            return self._stated or math.inf, f"it is due within {show_duration(self._stated)}"
        gaps = sorted(self._state.gaps.values())
        if len(gaps) < _DAYS_NEEDED:
            # One pass says nothing of the time until the next.
            return max([DAY_SECONDS, *(_USUAL_GAPS * gap for gap in gaps)]), "that is over a day"
        # The second longest, so that one outage does not blunt the test.
        return max(_USUAL_GAPS * gaps[-2], _LEAST_SECONDS), f"it is usually heard within {show_duration(gaps[-2])}"

    def take(self, times: Floats, receipts: Floats, now: float) -> list[tuple[int, SilenceChange]]:
        """Of new frames: the times of the current ones, and the receipts that they state. Both are NaN otherwise."""
        if now and len(times) == 1 and math.isnan(receipts[0]) and self._take_usual(float(times[0]), now):
            return []
        state, changes, first = self._state, [], 0
        heard = np.fmin(receipts, now) if now else receipts
        if not now and self._expects_passes:
            heard = np.where(np.isnan(heard), times, heard)
        latest = np.fmax.accumulate(np.append(np.nan if state.heard_at is None else state.heard_at, heard))
        steps = np.diff(latest)
        is_long = steps > (self._stated or _LEAST_SECONDS)
        for row in [*np.flatnonzero(is_long | (np.arange(len(steps)) == 0) & state.is_silent).tolist(), len(times)]:
            self._learn(times[first:row], steps[first:row])
            if row < len(times):
                changes += [(row, change) for change in self._end_silence(float(latest[row]), heard[row], now)]
            first = row
        if now and state.taken_at and state.gaps and not np.isnan(receipts).all():
            # Stations that upload late make for a silence too.
            day = next(reversed(state.gaps))
            state.gaps[day] = max(state.gaps[day], now - state.taken_at)
        state.heard_at, state.taken_at = None if np.isnan(latest[-1]) else float(latest[-1]), now
        return changes

    def _take_usual(self, time: float, now: float) -> bool:
        """As `take`, without arrays, for a lone frame that is current, starts no day and ends no gap."""
        state = self._state
        if state.is_silent or state.heard_at is None or state.time is None or math.isnan(time):
            return False
        day, step = int(time // DAY_SECONDS), max(now - state.heard_at, 0.0)
        if is_usual := day in state.gaps and step <= (self._stated or _LEAST_SECONDS):
            state.gaps[day] = max(state.gaps[day], time - state.time, step)
            state.time, state.heard_at, state.taken_at = time, max(now, state.heard_at), now
        return is_usual

    def _end_silence(self, since: float, time: float, now: float) -> list[SilenceChange]:
        state, (patience, reason) = self._state, self._patience(since)
        changes, time = [], float(np.fmax(time, since))
        # Without a tick, only a station's word shows that there was one. Ours may have been the service's own absence.
        if not state.is_silent and time - since > patience and time != now:
            changes.append(SilenceChange(since, since + patience, False, reason))
        if changes or state.is_silent:
            changes.append(SilenceChange(since, time, True))
        state.is_silent = False
        return changes

    def _learn(self, times: Floats, steps: Floats) -> None:
        state, is_current = self._state, ~np.isnan(times)
        if not len(times := times[is_current]):
            return
        gaps = np.fmax(np.diff(times, prepend=times[0] if state.time is None else state.time), steps[is_current])
        days = (times // DAY_SECONDS).astype(np.int64)
        for day in dict.fromkeys(days.tolist()) if days[0] != days[-1] else [int(days[0])]:
            state.gaps[day] = max(state.gaps.get(day, 0.0), float(gaps[days == day].max()))
            if len(state.gaps) > _DAYS_KEPT:
                del state.gaps[next(iter(state.gaps))]
        state.time = float(times[-1])

    def next_tick(self) -> float | None:
        state = self._state
        if state.is_silent or state.heard_at is None or not state.taken_at or self._stated == 0:
            return None
        is_upload = state.heard_at < state.taken_at
        return max(state.heard_at + self._patience()[0], state.taken_at + _UPLOAD_SECONDS * is_upload, state.not_before)

    def tick(self, now: float) -> list[SilenceChange]:
        if (due := self.next_tick()) is None or now < due or self._state.heard_at is None:
            return []
        self._state.is_silent = True
        return [SilenceChange(self._state.heard_at, now, False, self._patience()[1])]

    def resume(self, now: float) -> None:
        """Its frames may be waiting at a station."""
        self._state.not_before = now + min(self._patience()[0], _LEAST_SECONDS)

    def take_over(self, heard_at: float | None, *, is_silent: bool = False) -> None:
        self._state = _State(heard_at, heard_at or 0.0, is_silent=is_silent)

    def save(self) -> Plain:
        return msgspec.to_builtins(self._state)

    def restore(self, state: Plain) -> None:
        self._state = msgspec.convert(state, _State)
