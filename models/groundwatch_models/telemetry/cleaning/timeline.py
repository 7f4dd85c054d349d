"""Decides, from their times alone, which frames to believe and in which order to release them."""

from bisect import bisect_right, insort
from collections import Counter
from enum import StrEnum
from math import inf
from typing import NamedTuple

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.cleaning.settings import FAR_SECONDS, CleaningSettings
from groundwatch_models.telemetry.samples import DAY_SECONDS

_WITNESSES = 2
"""Later frames that must agree before a leap ahead is believed."""
LONE_FRAME_WAITS = 3
"""A leap that nothing confirms or refutes is believed after this many reordering waits."""
_MOST_HELD_FRAMES = 100_000
_MOST_ASTRAY_VALUES = 4_000_000
_LEAST_PACE_SECONDS = 2.0
NO_TIME = -1e18
"""Stands for the newest live frame's time, before there is one."""


class FrameOutcome(StrEnum):
    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    LATE = "late"
    WILD_CLOCK = "wild_clock"
    STORED = "stored"


class Arrival(NamedTuple):
    time: float
    row: int
    received: float
    station: str = ""


class Tally(NamedTuple):
    """What frames are counted under."""

    period: float
    """When the contact began in which they came, or its latest day."""
    outcome: FrameOutcome
    station: str


class Timeline:
    """Frames wait in one of three lists; `released`, `stored` and `counts` collect the results for the caller to take.

    - `held`: believed, in time order, waiting for stragglers.
    - `ahead`: after a break in contact, or with a wild clock; the next frames tell which.
    - `astray`: an unbroken run behind the timeline or far ahead of it: late frames, a playback, or a clock step.
    """

    def __init__(self, settings: CleaningSettings) -> None:
        self._settings = settings
        self._span = settings.reorder_span_seconds
        self._held: list[Arrival] = []
        self._ahead: list[Arrival] = []
        self._astray: list[Arrival] = []
        self._astray_counted = 0
        self._head: float | None = None
        self._floor = -inf
        self._head_before_leap = -inf
        self._since_leap = 0
        self._since_doubt = 0
        self._contact_start = NO_TIME
        self._head_at_playback = -inf
        self.released: list[int] = []
        self.stored: list[tuple[int, float]] = []
        """The rows of playbacks, each with the newest live time when it was found to be one."""
        self.counts: Counter[Tally] = Counter()

    @property
    def head(self) -> float:
        return NO_TIME if self._head is None else self._head

    @property
    def period(self) -> float:
        return max(self._contact_start, self.head // DAY_SECONDS * DAY_SECONDS)

    def count(self, outcome: FrameOutcome, station: str, frames: int = 1) -> None:
        self.counts[Tally(self.period, outcome, station)] += frames

    def continues_at(self, time: float) -> bool:
        """Whether frames that run steadily on from `time` may go through `advance`."""
        if self._head is None or self._ahead or self._astray:
            return False
        return 0 < time - self._head <= self._settings.steady_seconds

    def advance(self, times: list[float], first_row: int, count: int, received: float) -> range:
        """As `add` on `count` steady frames, of which `times` are the last, including all that must wait and one more.

        Returns the rows that are released at once, after those in `released`. The caller counts the frames.
        """
        skipped = count - len(times)
        if skipped:
            self._release(len(self._held))
        rows = range(first_row + skipped, first_row + count)
        self._held += [Arrival(time, row, received) for time, row in zip(times, rows, strict=True)]
        self._head = times[-1]
        self._since_leap += count
        return range(first_row, first_row + skipped)

    def release_excess(self) -> None:
        if (excess := len(self._held) - self._settings.reorder_frames) > 0:
            old_enough = bisect_right(self._held, (self._held[-1].time - self._span, inf))
            self._release(max(min(excess, old_enough), len(self._held) - _MOST_HELD_FRAMES))

    def add(self, frame: Arrival, values: int = 1) -> None:
        if self._head is None:
            self._ahead.append(frame)
            if len(self._ahead) > _WITNESSES:
                self._anchor()
            return
        tolerance, offset = self._settings.clock_tolerance_seconds, frame.time - self._head
        if frame.time < self._floor and self._refutes_leap(frame):
            self._restart(frame.time)
            self._admit(frame)
        elif abs(offset) > FAR_SECONDS or frame.time < self._floor:
            self._add_astray(frame, values)
        elif offset > tolerance:
            self._drop_astray()
            self._add_ahead(frame)
        elif offset < 0 and self._astray_is_running() and 0 <= frame.time - self._astray[-1].time <= tolerance:
            # The run has caught up with frames that we already hold.
            self._astray.append(frame)
            if self._may_be_step():
                self._follow_astray()
        else:
            self._drop_astray()
            self._admit(frame)
            self._since_doubt += 1
            if self._since_doubt >= self._settings.clock_step_frames:
                self._drop_ahead()

    def tick(self, now: float) -> None:
        wait = self._settings.reorder_wait_seconds
        if self._ahead and self._ahead[0].received + LONE_FRAME_WAITS * wait <= now:
            self._settle_ahead()
        due = [place for place, frame in enumerate(self._held, 1) if frame.received + wait <= now]
        self._release(max(due, default=0))
        if self._astray and self._astray[-1].received + wait <= now:
            if len(self._astray) - self._astray_counted >= self._settings.clock_step_frames:
                self._settle_astray()
            else:
                # A slow stream falls silent after each frame, and may yet prove a clock step by its pace.
                self._count_astray()

    def resume(self, now: float) -> None:
        """Start every wait again."""
        for frames in (self._held, self._ahead, self._astray):
            frames[:] = [frame._replace(received=max(frame.received, now)) for frame in frames]

    def next_tick(self) -> float | None:
        wait = self._settings.reorder_wait_seconds
        moments = [frame.received + wait for frame in self._held]
        moments += [frame.received + LONE_FRAME_WAITS * wait for frame in self._ahead[:1]]
        moments += [frame.received + wait for frame in self._astray[self._astray_counted :][-1:]]
        return min(moments, default=None)

    def end(self) -> None:
        self._settle_ahead()
        if self._astray_is_running():
            self._follow_astray()
        self._drop_astray()
        self._release(len(self._held))

    def renumber(self) -> list[int]:
        """The rows that still wait, in arrival order. From now on they are known as 0, 1, 2…"""
        rows = sorted(frame.row for frames in (self._held, self._ahead, self._astray) for frame in frames)
        if rows and rows[-1] != len(rows) - 1:
            place = {row: index for index, row in enumerate(rows)}
            for frames in (self._held, self._ahead, self._astray):
                frames[:] = [Arrival(time, place[row], received, station) for time, row, received, station in frames]
        return rows

    def _admit(self, frame: Arrival, *, counted: bool = False) -> None:
        insort(self._held, frame)
        if frame.time - self.head > self._settings.pass_gap_seconds or self._contact_start == NO_TIME:
            self._contact_start = frame.time
        self._head = frame.time if self._head is None else max(self._head, frame.time)
        self._since_leap += 1
        if not counted:
            self.count(FrameOutcome.ACCEPTED, frame.station)
        self.release_excess()

    def _release(self, count: int) -> None:
        if count > 0:
            self._floor = self._held[count - 1].time
            self.released += [frame.row for frame in self._held[:count]]
            del self._held[:count]

    def _anchor(self) -> None:
        """Start from the median of the first frames, so that one wild clock among them does no harm."""
        first, self._ahead = self._ahead, []
        self._head = sorted(first)[len(first) // 2].time
        for frame in first:
            self.add(frame)

    def _add_ahead(self, frame: Arrival) -> None:
        if not self._ahead:
            self._since_doubt = 0
        self._ahead.append(frame)
        tolerance = self._settings.clock_tolerance_seconds
        confirmed = [
            doubtful.time
            for place, doubtful in enumerate(self._ahead)
            if sum(later.time >= doubtful.time - tolerance for later in self._ahead[place + 1 :]) >= _WITNESSES
        ]
        if confirmed:
            self._leap(max(confirmed) + tolerance)
        elif len(self._ahead) > self._settings.clock_step_frames:
            self._leap(inf)

    def _leap(self, up_to: float) -> None:
        self._head_before_leap = -inf if self._head is None else self._head
        self._since_leap = self._since_doubt = 0
        for frame in sorted(self._ahead):
            if frame.time <= up_to:
                self._ahead.remove(frame)
                self._admit(frame)

    def _settle_ahead(self) -> None:
        """No more evidence is coming: believe the leap, unless the old timeline went on after it."""
        if self._head is None and self._ahead:
            self._anchor()
        if self._since_doubt > _WITNESSES:
            self._drop_ahead()
        elif self._ahead:
            self._leap(inf)

    def _drop_ahead(self) -> None:
        for frame in self._ahead:
            self.count(FrameOutcome.WILD_CLOCK, frame.station)
        self._ahead.clear()

    def _refutes_leap(self, frame: Arrival) -> bool:
        is_recent = self._since_leap < self._settings.clock_step_frames
        return is_recent and 0 < frame.time - self._head_before_leap <= self._settings.clock_tolerance_seconds

    def _add_astray(self, frame: Arrival, values: int) -> None:
        settings = self._settings
        if self._astray and not -settings.clock_tolerance_seconds <= frame.time - self._astray[-1].time <= FAR_SECONDS:
            self._drop_astray()
        self._astray.append(frame)
        first = self._astray[0]
        # A playback comes much faster than it was recorded; a stepped clock keeps pace with ours.
        keeps_pace = frame.received - first.received >= max((frame.time - first.time) / 2, _LEAST_PACE_SECONDS)
        if self._astray_is_running() and (keeps_pace or self._is_far(first)):
            self._follow_astray()
        elif len(self._astray) >= min(_MOST_HELD_FRAMES, _MOST_ASTRAY_VALUES // max(values, 1)):
            self._settle_astray()

    def _settle_astray(self) -> None:
        if self._astray_is_running() and self._may_be_step():
            self._follow_astray()
        self._drop_astray()

    def _may_be_step(self) -> bool:
        """A run that reaches back beyond this contact tells of a time that was not heard, as a dump does."""
        return self._astray[0].time >= self._contact_start and not self._is_playing_back()

    def _is_playing_back(self) -> bool:
        return 0 <= self.head - self._head_at_playback <= self._settings.clock_tolerance_seconds

    def _is_far(self, frame: Arrival) -> bool:
        return self._head is not None and abs(frame.time - self._head) > FAR_SECONDS

    def _astray_is_running(self) -> bool:
        return len(self._astray) >= self._settings.clock_step_frames and self._astray[-1].time > self._astray[0].time

    def _follow_astray(self) -> None:
        run, counted = self._astray, self._astray_counted
        self._astray, self._astray_counted = [], 0
        self._restart(run[0].time)
        for frame in sorted(run):
            self._admit(frame, counted=counted > 0 and frame.row <= run[counted - 1].row)

    def _restart(self, time: float) -> None:
        self._drop_ahead()
        self._drop_astray()
        self._release(len(self._held))
        self._head, self._contact_start, self._floor, self._head_before_leap = time, time, -inf, -inf

    def _astray_outcomes(self) -> list[FrameOutcome]:
        earliest = min((frame.time for frame in self._astray if not self._is_far(frame)), default=inf)
        is_behind = earliest < max(self.head - self._settings.clock_tolerance_seconds, self._contact_start)
        usual = FrameOutcome.STORED if is_behind or self._is_playing_back() else FrameOutcome.LATE
        return [FrameOutcome.WILD_CLOCK if self._is_far(frame) else usual for frame in self._astray]

    def _count_astray(self) -> None:
        for frame, outcome in list(zip(self._astray, self._astray_outcomes(), strict=True))[self._astray_counted :]:
            self.count(outcome, frame.station)
        self._astray_counted = len(self._astray)

    def _drop_astray(self) -> None:
        if not self._astray:
            return
        self._count_astray()
        outcomes = zip(self._astray, self._astray_outcomes(), strict=True)
        if stored := [(frame.row, self.head) for frame, outcome in outcomes if outcome is FrameOutcome.STORED]:
            self.stored += stored
            self._head_at_playback = self.head if len(stored) > 1 else self._head_at_playback
        self._astray, self._astray_counted = [], 0

    def save(self) -> Plain:
        return {
            "waiting": [self._held, self._ahead, self._astray],
            "times": [self._head, self._floor, self._head_before_leap],
            "contact": [self._contact_start, self._head_at_playback],
            "counts": [self._astray_counted, self._since_leap, self._since_doubt],
        }

    def restore(self, state: Plain) -> None:
        self._held, self._ahead, self._astray = ([Arrival(*frame) for frame in frames] for frames in state["waiting"])
        self._head, self._floor, self._head_before_leap = state["times"]
        self._astray_counted, self._since_leap, self._since_doubt = state["counts"]
        self._contact_start, self._head_at_playback = state.get("contact", (NO_TIME, -inf))
