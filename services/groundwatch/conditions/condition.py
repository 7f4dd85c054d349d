"""One channel that is off: why, since when, and whether it has gone further or come back."""

from collections.abc import Iterable
from enum import Enum, auto

import msgspec

from groundwatch.conditions.clock import Moment
from groundwatch.conditions.course import Course
from groundwatch.conditions.extent import Extent
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, RecentFrames
from groundwatch.conditions.record import Record
from groundwatch.conditions.stand import Stand
from groundwatch.conditions.steadiness import Steadiness
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Nature
from groundwatch_models.telemetry import Channel

RELAPSE_SECONDS = 6 * 3600.0
"""A channel that goes off again within this time, or within the samples that can be looked back on, has relapsed."""
REVIEW_SAMPLES, _SLOWER_REVIEWS, _LONGEST_REVIEW_SECONDS = 8, 6, 60.0
_QUIET_SAMPLES, _SETTLING_SAMPLES = 16, 48
_LONGEST_CYCLE_SECONDS, _LONGEST_CYCLE_SAMPLES = 3 * 3600.0, 600
_PERIOD_SLACK = 0.1
_STRONGER = 1.5
_CLEAR_REPEATS = 4
"""A clear fault is told this many times more before it counts as flapping."""


class Turn(Enum):
    OFF = auto()
    NONE = auto()
    FURTHER = auto()
    AGAIN = auto()
    """Its fault was gone, and has come again before it was back."""
    BACK = auto()


class Condition(msgspec.Struct):
    channel: str
    since: float
    last: float
    """The time of its last offending sample, as far as that is known."""
    step_seconds: float
    findings: dict[str, TrackedFinding] = {}
    record: Record = msgspec.field(default_factory=Record)
    stand: Stand = msgspec.field(default_factory=Stand)
    steadiness: Steadiness = msgspec.field(default_factory=Steadiness)
    has_held: bool = False
    """Whether it has stood at one level for long enough to be accepted."""
    extent: Extent = Extent()
    """Since it went off."""
    reviewed: Extent = Extent()
    """Between its last two reviews."""
    unreviewed: Extent = Extent()
    has_new_kind: bool = False
    """Whether, since its last review, a clear finding has told of another kind of fault, or a worse one."""
    quiet_since: Moment | None = None
    disproved_at: float | None = None
    """The contact time since which its values have shown that the fault is gone, whatever its tests say."""
    showed_at: float = 0.0
    """The contact time at which its fault last began to show."""
    is_back: bool = False
    flaps: int = 0
    review_at: float = 0.0
    """In contact time."""

    @property
    def open_findings(self) -> list[TrackedFinding]:
        return [finding for finding in self.findings.values() if finding.is_open]

    @property
    def strength(self) -> float:
        return max(finding.strength for finding in self.findings.values())

    @property
    def offends(self) -> bool:
        """False while it only waits to be back."""
        return self.quiet_since is None

    @property
    def ended_at(self) -> float:
        """For one that is back: in contact time."""
        assert self.quiet_since
        return self.disproved_at or self.quiet_since.contact - max(self.quiet_since.time - self.last, 0.0)

    def is_only_beside(self, faulty: Iterable[str]) -> bool:
        """Whether every test that objects to it has judged it against one of these channels."""
        others = set(faulty) - {self.channel}
        return all(not others.isdisjoint(finding.references) for finding in self.findings.values())

    def add(self, finding: TrackedFinding, now: Moment) -> None:
        """It keeps each test's finding at its strongest."""
        lately = now.time - LOOKBACK_SAMPLES * self.step_seconds
        kinds = {own.kind for own in self.findings.values() if own.is_open or own.last >= lately}
        has_begun_since = now.contact - (now.time - finding.start) >= self.stand.settles_at
        is_clear = finding.strength >= CLEAR_STRENGTH or finding.nature is Nature.FACT
        # The end of a fault is a change too.
        has_just_ended = (self.record.within_since or 0.0) > max(self.since, finding.start - finding.window_seconds)
        is_new = bool(kinds) and has_begun_since and (finding.kind not in kinds or self._is_stronger(finding))
        self.has_new_kind |= is_new and is_clear and not (has_just_ended and self.record.beyond_since)
        if known := self.findings.get(finding.key):
            finding.start = min(finding.start, known.start)
            if known.strength > finding.strength and known.nature is not Nature.FACT:
                finding.take_evidence(known)
        self.findings[finding.key] = finding
        self.last, self.review_at = max(self.last, finding.last), 0.0

    def _is_stronger(self, finding: TrackedFinding) -> bool:
        """A changed behaviour has no level at which it stands, only a strength."""
        return finding.nature is Nature.BEHAVIOUR and finding.strength > _STRONGER * self.strength

    def look_back(self, recent: RecentFrames, row: int) -> None:
        """At what it has done before it was found."""
        if channel := recent.channels.get(self.channel):
            for course in (recent.course(channel, row), recent.every_frame(self.channel).course(channel, row)):
                self.follow(course.since(self.since), channel, recent)
            self.stand.take_in(self.unreviewed)

    def measure_again(self, channel: Channel, recent: RecentFrames, row: int) -> None:
        """Where it stands, by the expected values of a new model."""
        residuals = Extent.of(recent.course(channel, row).since(self.since), channel).residuals
        self.stand.take_as_past(Extent(residuals=residuals))

    def follow(self, course: Course, channel: Channel, recent: RecentFrames) -> None:
        if not len(course.values):
            return
        self.unreviewed |= Extent.of(course, channel)
        self.record.take(course, channel, recent)

    def settle(self, now: Moment, channel: Channel | None) -> None:
        """A change takes time to show all of itself."""
        self.stand.settles_at = now.contact + max(_SETTLING_SAMPLES * self.step_seconds, self._cycle(channel))
        self.steadiness, self.has_held = Steadiness(), False

    def review_seconds(self, now: Moment) -> float:
        """A fast channel that has long been off is looked at less often. A new finding is never kept waiting."""
        usual = REVIEW_SAMPLES * self.step_seconds
        is_old = now.time - self.since > LOOKBACK_SAMPLES * self.step_seconds
        return usual * _SLOWER_REVIEWS if is_old and usual * _SLOWER_REVIEWS <= _LONGEST_REVIEW_SECONDS else usual

    def review(self, now: Moment, channel: Channel | None, accept_seconds: float, *, has_band: bool = True) -> Turn:
        """`channel` is None for one that the model does not know. In a new season, its band says nothing."""
        for finding in self.open_findings:
            finding.open_seconds = now.contact - finding.opened_at
            if finding.has_lapsed(now.contact):
                finding.is_open, self.last = False, max(self.last, finding.last)
        self.reviewed, self.unreviewed, self.extent = self.unreviewed, Extent(), self.extent | self.unreviewed
        # On a grid, so that the channels of an incident are reviewed together.
        every = self.review_seconds(now)
        lapses = (own.lapses_at for own in self.open_findings if own.lapses_at is not None)
        self.review_at = min([(now.contact // every + 1) * every, *lapses])
        latest, is_found = self.record.latest, bool(self.open_findings)
        if channel and latest and self.steadiness.record(now, self.reviewed, latest.value, accept_seconds):
            self.has_held = self.steadiness.has_held(channel, accept_seconds)
        # An offset may show in only a part of each cycle, and no test need have seen that yet.
        is_shown = (
            channel is not None and not channel.states and self.record.shows(channel) and self.record.has_strayed()
        )
        is_repeat = channel is not None and self._has_repeated(now, channel)
        if is_found and channel and self._only_echoes(now, channel):
            self.end(now, self.disproved_at or 0.0)
            return Turn.BACK
        is_displaced = channel is not None and self._was_displaced and self.record.is_out_of_range(channel)
        if is_found or (has_band and (is_shown or is_displaced)):
            self.quiet_since = None
            self.last = self.last if is_found or not latest else max(self.last, latest.time)
            turn = self._review_offence(now, channel if has_band else None)
            return Turn.AGAIN if is_repeat and has_band else turn
        self.quiet_since = self.quiet_since or now
        self.is_back = self._has_waited(self.quiet_since, now, channel)
        return Turn.BACK if self.is_back else Turn.NONE

    def end(self, now: Moment, contact: float) -> None:
        """Its fault ended at this contact time, though tests still object."""
        self.quiet_since, self.is_back, self.disproved_at = now, True, contact
        self.last = max(now.time - (now.contact - contact), self.since)

    def _review_offence(self, now: Moment, channel: Channel | None) -> Turn:
        has_moved = channel is not None and self.stand.has_changed(
            self.reviewed, channel, now.contact, self.step_seconds
        )
        has_changed, self.has_new_kind = has_moved or self.has_new_kind, False
        if has_changed:
            self.settle(now, channel)
        return Turn.FURTHER if has_changed else Turn.NONE

    def _has_repeated(self, now: Moment, channel: Channel) -> bool:
        """A long window may still object to a fault when the next one comes."""
        is_repeat = False
        if self.disproved_at is not None and self.record.has_strayed():
            gone, period = now.contact - self.disproved_at, self._period(channel)
            # A fault may show in only a part of each period, at the same phase.
            slack = period * _PERIOD_SLACK + REVIEW_SAMPLES * self.step_seconds
            is_same = gone < period / 2 + slack or abs(now.contact - self.showed_at - period) < slack
            is_gross = self.record.is_gross(self.record.furthest_lately, channel)
            is_repeat = is_gross and gone >= self._patience(2 * _QUIET_SAMPLES) and not is_same
            self.disproved_at, self.showed_at = None, now.contact
        self.record.forget_strays()
        # Single values say nothing for or against a fault that only the mean of a long window has shown.
        is_brief = any(f.window_seconds <= LOOKBACK_SAMPLES * self.step_seconds for f in self.findings.values())
        if self.disproved_at is None and is_brief and self.record.disproves_fault(channel):
            self.disproved_at = now.contact
        self.flaps += is_repeat
        return is_repeat

    def _only_echoes(self, now: Moment, channel: Channel) -> bool:
        """Whether a gross fault has been gone for a while, and only tests that still look back on it object."""
        gone = 0.0 if self.disproved_at is None else now.contact - self.disproved_at
        is_over = gone >= self._patience(2 * _QUIET_SAMPLES) and self.record.is_gross(self.record.worst, channel)
        return (
            is_over
            and not self._may_be_hiding(now, channel)
            and all(gone < finding.echo_seconds() for finding in self.open_findings)
        )

    def _patience(self, samples: int) -> float:
        """It doubles with each relapse, so that a channel that flaps is told of a few times only."""
        least = samples * self.step_seconds
        doublings = min(max(self.flaps - _CLEAR_REPEATS * (self.strength >= CLEAR_STRENGTH), 0), 16)
        return min(least * 2**doublings, max(RELAPSE_SECONDS, least))

    @property
    def _was_displaced(self) -> bool:
        return any(own.nature in (Nature.LEVEL, Nature.RELATION) for own in self.findings.values())

    def _has_waited(self, quiet: Moment, now: Moment, channel: Channel | None) -> bool:
        """A fault that may show in only a part of a cycle waits for a whole one."""
        due = quiet.contact + self._patience(_QUIET_SAMPLES)
        if now.contact < due:
            self.review_at = min(self.review_at, due)
            return False
        if all(own.nature is Nature.FACT for own in self.findings.values()):
            return True
        if self.disproved_at is not None:
            return not self._may_be_hiding(now, channel)
        # Passes may miss that part for a long time, but the values will tell when they have shown it.
        is_shown = channel is not None and self.record.shows(channel)
        waited = now.contact - quiet.contact if is_shown else now.elapsed - quiet.elapsed
        return waited >= self._cycle(channel)

    def _cycle(self, channel: Channel | None) -> float:
        longest = min(_LONGEST_CYCLE_SECONDS, _LONGEST_CYCLE_SAMPLES * self.step_seconds)
        return self._period(channel) or (min(channel.cycle_seconds, longest) if channel else 0.0)

    def _period(self, channel: Channel | None) -> float:
        """0 unless it has one that is short enough to wait for."""
        is_short = channel is not None and channel.period_seconds <= _LONGEST_CYCLE_SAMPLES * self.step_seconds
        return channel.period_seconds if channel and is_short else 0.0

    def _may_be_hiding(self, now: Moment, channel: Channel | None) -> bool:
        """A fault that has come and gone may come again at the same phase, whatever the values are meanwhile."""
        return now.contact - self.showed_at < (1 + _PERIOD_SLACK) * self._period(channel)


def may_relapse(quiet: Moment, now: Moment, step_seconds: float) -> bool:
    heard = min(LOOKBACK_SAMPLES * step_seconds, max(RELAPSE_SECONDS, _SETTLING_SAMPLES / 2 * step_seconds))
    return now.elapsed - quiet.elapsed < RELAPSE_SECONDS or now.contact - quiet.contact < heard
