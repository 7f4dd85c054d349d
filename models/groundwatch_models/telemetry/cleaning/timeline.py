"""Decides, from their dates alone, in which order to release frames, and which have no place among the live ones."""

from bisect import bisect_right, insort
from collections import Counter
from enum import StrEnum
from math import inf, nan
from typing import NamedTuple

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.cleaning.dating import Standing
from groundwatch_models.telemetry.cleaning.settings import FAR_SECONDS, LONG_LEAP_SECONDS, CleaningSettings
from groundwatch_models.telemetry.cleaning.straggler_wait import StragglerWait
from groundwatch_models.telemetry.samples import DAY_SECONDS

_WITNESSES = 2
"""Later frames that must agree before a leap ahead is believed."""
_LONE_FRAME_WAITS = 3
"""A leap that nothing confirms or refutes is settled after this many reordering waits."""
_MOST_HELD_FRAMES = 100_000
_MOST_ASTRAY_VALUES = 4_000_000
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
    stamped: float = nan
    """For a frame whose time is guessed, its own."""
    is_counted: bool = False
    """It has been counted and handed on, and waits only because later frames may yet give it a place."""


class Tally(NamedTuple):
    """What frames are counted under."""

    period: float
    """When the contact began in which they came, or its latest day."""
    outcome: FrameOutcome
    station: str


class Timeline:
    """Frames wait in one of four lists. The public lists and `counts` collect the results for the caller to take.

    - `held`: believed, in time order, waiting for stragglers.
    - `ahead`: after a break in contact, or with a wild clock; the next frames tell which.
    - `astray`: an unbroken run behind the timeline: late frames, a playback, or a clock step.
    - `guessed`: dated by their neighbours; the next frame with a good clock tells whether they fit.
    """

    def __init__(self, settings: CleaningSettings) -> None:
        self._settings = settings
        self._span = settings.reorder_span_seconds
        self._held: list[Arrival] = []
        self._ahead: list[Arrival] = []
        self._astray: list[Arrival] = []
        self._guessed: list[Arrival] = []
        self._head: float | None = None
        self._floor = -inf
        self._head_before_leap = -inf
        self._since_leap = 0
        self._since_doubt = 0
        self._contact_start = NO_TIME
        self._head_at_playback = -inf
        self._wait = StragglerWait(settings)
        self.released: list[int] = []
        self.stored: list[tuple[int, float]] = []
        """The rows of playbacks, each with the newest live time when it was found to be one."""
        self.aside: list[int] = []
        """The rows that no detector gets."""
        self.redated: dict[int, float] = {}
        self.notices: list[tuple[float, str]] = []
        """Each with a time of receipt."""
        self.counts: Counter[Tally] = Counter()
        self.has_gone_back = False

    @property
    def head(self) -> float:
        return NO_TIME if self._head is None else self._head

    @property
    def period(self) -> float:
        return max(self._contact_start, self.head // DAY_SECONDS * DAY_SECONDS)

    @property
    def _waiting(self) -> tuple[list[Arrival], ...]:
        return self._held, self._ahead, self._astray, self._guessed

    def count(self, outcome: FrameOutcome, station: str, frames: int = 1) -> None:
        self.counts[Tally(self.period, outcome, station)] += frames

    def continues_at(self, time: float) -> bool:
        """Whether current frames that run steadily on from `time` may go through `advance`."""
        if self._head is None or self._ahead or self._astray or self._guessed:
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

    def add(self, frame: Arrival, standing: Standing, values: int) -> None:
        if standing is Standing.COPY:
            self.count(FrameOutcome.DUPLICATE, frame.station)
        elif standing is Standing.UNPLACED:
            self._settle_guessed(frame.time)
            self._hand_on(frame, FrameOutcome.WILD_CLOCK)
        elif standing is Standing.GUESSED:
            self._guessed.append(frame)
            if len(self._guessed) >= min(_MOST_HELD_FRAMES, _MOST_ASTRAY_VALUES // max(values, 1)):
                self._settle_guessed(inf)
        else:
            if standing < Standing.GUESSED:
                self._settle_guessed(frame.time if standing is Standing.RETURNED else inf)
            if standing is Standing.CURRENT and frame.time < self._floor:
                self._wait.take_late(frame.received)
            if standing is Standing.RETURNED and frame.time < self._floor:
                self._restart(frame.time)
            if standing is Standing.STEPPED and frame.time < self.head:
                self._step_back(frame)
            else:
                self._place(frame, values, overlaps=standing is Standing.OVERLAPPING)

    def _place(self, frame: Arrival, values: int = 1, *, overlaps: bool = False) -> None:
        if self._head is None:
            self._ahead.append(frame)
            if len(self._ahead) > _WITNESSES:
                self._anchor()
            return
        tolerance, offset = self._settings.clock_tolerance_seconds, frame.time - self._head
        if frame.time < self._floor and self._refutes_leap(frame):
            self._restart(frame.time)
            self._admit(frame)
        elif offset < -FAR_SECONDS or frame.time < self._floor or (overlaps and offset < 0):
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
        if self._guessed and self._guessed[-1].received + wait <= now:
            self._settle_guessed(inf)
        if (doubted := self._doubted_since()) is not None and doubted + _LONE_FRAME_WAITS * wait <= now:
            self._settle_ahead()
        due = [place for place, frame in enumerate(self._held, 1) if frame.received + self._wait.seconds <= now]
        self._release(max(due, default=0))
        if due:
            self._wait.take_end(now)
        if self._astray and self._astray[-1].received + wait <= now:
            if sum(not frame.is_counted for frame in self._astray) >= self._settings.clock_step_frames:
                self._settle_astray()
            else:
                # A slow stream falls silent after each frame, and may yet prove a clock step by its pace.
                self._hand_on_astray()

    def hurry(self, time: float) -> None:
        """Ends the wait of the frames that came before one of this time, as far as that one bears them out."""
        if self._guessed and self._guessed[-1].time < time:
            self._settle_guessed(inf)
        if self._ahead and (self._head is None or time >= self._ahead[-1].time):
            self._settle_ahead()
        self._release(bisect_right(self._held, (time, inf)))

    def resume(self, now: float) -> None:
        """Start every wait again."""
        for frames in self._waiting:
            frames[:] = [frame._replace(received=max(frame.received, now)) for frame in frames]

    def next_tick(self) -> float | None:
        wait = self._settings.reorder_wait_seconds
        lasts = [frame for frame in (*self._astray[-1:], *self._guessed[-1:]) if not frame.is_counted]
        moments = [frame.received + wait for frame in lasts]
        if self._held:
            moments.append(min(frame.received for frame in self._held) + self._wait.seconds)
        if (doubted := self._doubted_since()) is not None:
            moments.append(doubted + _LONE_FRAME_WAITS * wait)
        return min(moments, default=None)

    def _doubted_since(self) -> float | None:
        return next((frame.received for frame in self._ahead if not frame.is_counted), None)

    def end(self) -> None:
        self._settle_guessed(inf)
        self._settle_ahead()
        if self._astray_is_running():
            self._follow_astray()
        self._drop_astray()
        self._release(len(self._held))

    def renumber(self) -> list[int]:
        """The rows that still wait, in arrival order. From now on they are known as 0, 1, 2…"""
        rows = sorted(frame.row for frames in self._waiting for frame in frames)
        if rows and rows[-1] != len(rows) - 1:
            place = {row: index for index, row in enumerate(rows)}
            for frames in self._waiting:
                frames[:] = [Arrival(frame[0], place[frame[1]], *frame[2:]) for frame in frames]
        return rows

    def _admit(self, frame: Arrival) -> None:
        insort(self._held, frame)
        if frame.time - self.head > self._settings.pass_gap_seconds or self._contact_start == NO_TIME:
            self._contact_start = frame.time
        self._head = frame.time if self._head is None else max(self._head, frame.time)
        self._since_leap += 1
        if not frame.is_counted:
            self.count(FrameOutcome.ACCEPTED, frame.station)
        self.release_excess()

    def _release(self, count: int) -> None:
        if count > 0:
            self._floor = self._held[count - 1].time
            self.released += [frame.row for frame in self._held[:count]]
            del self._held[:count]

    def _hand_on(self, frame: Arrival, outcome: FrameOutcome) -> Arrival:
        if not frame.is_counted:
            self.count(outcome, frame.station)
            if outcome is FrameOutcome.STORED:
                self.stored.append((frame.row, self.head))
            else:
                self.aside.append(frame.row)
        return frame._replace(is_counted=True)

    def _anchor(self) -> None:
        """Start from the median of the first frames, so that one wild clock among them does no harm."""
        first, self._ahead = self._ahead, []
        self._head = sorted(first)[len(first) // 2].time
        for frame in first:
            self._place(frame)

    def _settle_guessed(self, until: float) -> None:
        """Those that were dated at `until` or later do not fit."""
        guessed, self._guessed = self._guessed, []
        for frame in guessed:
            if frame.time < until:
                self._place(frame)
            elif self._floor <= frame.stamped <= until and until - frame.stamped < FAR_SECONDS:
                self.redated[frame.row] = frame.stamped
                self._place(frame._replace(time=frame.stamped))
            else:
                self.redated[frame.row] = until
                self._hand_on(frame, FrameOutcome.WILD_CLOCK)

    def _add_ahead(self, frame: Arrival) -> None:
        if not self._ahead:
            self._since_doubt = 0
        self._ahead.append(frame)
        tolerance, most = self._settings.clock_tolerance_seconds, self._settings.clock_step_frames
        confirmed = [
            doubtful.time
            for place, doubtful in enumerate(self._ahead)
            if sum(later.time >= doubtful.time - tolerance for later in self._ahead[place + 1 :])
            >= (most if self._is_long_leap(doubtful, self.head) else _WITNESSES)
        ]
        if confirmed:
            self._leap(max(confirmed) + tolerance)
        elif len(self._ahead) > 2 * most:
            self._leap(sorted(self._ahead)[most].time)

    def _is_long_leap(self, frame: Arrival, since: float) -> bool:
        return frame.time - since > LONG_LEAP_SECONDS and abs(frame.received - frame.time) > DAY_SECONDS

    def _leap(self, up_to: float) -> None:
        self._head_before_leap = -inf if self._head is None else self._head
        self._since_leap = self._since_doubt = 0
        leaping = sorted(frame for frame in self._ahead if frame.time <= up_to)
        self._ahead = [frame for frame in self._ahead if frame.time > up_to]
        for frame in leaping:
            self._admit(frame)

    def _settle_ahead(self) -> None:
        """No more evidence is coming just now: believe a leap, unless it is long or the old timeline went on."""
        if self._head is None and self._ahead:
            self._anchor()
        if self._since_doubt > _WITNESSES:
            self._drop_ahead()
        reach = self.head
        for frame in sorted(self._ahead):
            reach = reach if self._is_long_leap(frame, reach) else frame.time
        if reach > self.head:
            self._leap(reach)
        self._ahead = [self._hand_on(frame, FrameOutcome.WILD_CLOCK) for frame in self._ahead]

    def _drop_ahead(self) -> None:
        for frame in self._ahead:
            self._hand_on(frame, FrameOutcome.WILD_CLOCK)
        self._ahead.clear()

    def _refutes_leap(self, frame: Arrival) -> bool:
        is_recent = self._since_leap < self._settings.clock_step_frames
        return is_recent and 0 < frame.time - self._head_before_leap <= self._settings.clock_tolerance_seconds

    def _add_astray(self, frame: Arrival, values: int) -> None:
        if not self._continues_astray(frame):
            self._drop_astray()
        self._astray.append(frame)
        if self._astray_is_running() and self._is_far(self._astray[0]):
            self._follow_astray()
        elif len(self._astray) >= min(_MOST_HELD_FRAMES, _MOST_ASTRAY_VALUES // max(values, 1)):
            self._settle_astray()

    def _continues_astray(self, frame: Arrival) -> bool:
        step = frame.time - self._astray[-1].time if self._astray else 0.0
        return -self._settings.clock_tolerance_seconds <= step <= FAR_SECONDS

    def _step_back(self, frame: Arrival) -> None:
        if not self._continues_astray(frame):
            self._drop_astray()
        self._astray.append(frame)
        self._follow_astray()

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
        run, self._astray = self._astray, []
        step = show_duration(self.head - run[0].time)
        self.notices.append((run[0].received, f"the on-board clock has gone back by {step}"))
        self._restart(run[0].time)
        for frame in sorted(run):
            self._admit(frame)

    def _restart(self, time: float) -> None:
        self.has_gone_back = True
        self._drop_ahead()
        self._drop_astray()
        self._release(len(self._held))
        self._head, self._contact_start, self._floor, self._head_before_leap = time, time, -inf, -inf

    def _hand_on_astray(self) -> None:
        earliest = min((frame.time for frame in self._astray if not self._is_far(frame)), default=inf)
        is_behind = earliest < max(self.head - self._settings.clock_tolerance_seconds, self._contact_start)
        usual = FrameOutcome.STORED if is_behind or self._is_playing_back() else FrameOutcome.LATE
        self._astray = [self._hand_on(f, FrameOutcome.WILD_CLOCK if self._is_far(f) else usual) for f in self._astray]
        if usual is FrameOutcome.STORED and len(self._astray) > 1:
            self._head_at_playback = self.head

    def _drop_astray(self) -> None:
        if self._astray:
            self._hand_on_astray()
            self._astray = []

    def save(self) -> Plain:
        return {
            "waiting": self._waiting,
            "times": [self._head, self._floor, self._head_before_leap],
            "contact": [self._contact_start, self._head_at_playback],
            "counts": [self._since_leap, self._since_doubt],
            "wait": self._wait.save(),
        }

    def restore(self, state: Plain) -> None:
        waiting = ([Arrival(*frame) for frame in frames] for frames in state["waiting"])
        self._held, self._ahead, self._astray, self._guessed = waiting
        self._head, self._floor, self._head_before_leap = state["times"]
        self._since_leap, self._since_doubt = state["counts"]
        self._contact_start, self._head_at_playback = state["contact"]
        self._wait.restore(state["wait"])
