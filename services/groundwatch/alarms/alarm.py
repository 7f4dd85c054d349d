"""One incident: the findings that belong to it, and how it is told to others."""

import math
from collections import defaultdict

import msgspec

from groundwatch.alarms.clock import Moment
from groundwatch.alarms.departure import Departure
from groundwatch.alarms.event import AlarmEvent, EventKind, OperatorAction, State
from groundwatch.alarms.finding import TrackedFinding
from groundwatch.alarms.forecast import Forecast
from groundwatch.alarms.pattern import Extent, Pattern
from groundwatch.alarms.verdict import Verdict
from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import readable_part
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.block import stable_hash
from groundwatch_models.telemetry.channel import show_names
from groundwatch_models.telemetry.rules import Severity

_PLAINNESS = (Nature.FACT, Nature.LEVEL, Nature.RELATION, Nature.BEHAVIOUR)
_FINDINGS_SHOWN = 8
_CHANNELS_NAMED = 4
_FIRST_MOVER_SHARE = 0.25
_SAME_START_SAMPLES = 4
_CLOSED_FINDINGS_KEPT = 32


def name_alarm(spacecraft: str, first: TrackedFinding, frame: int) -> str:
    """The frame's number tells two alarms apart where a clock has stepped back, or a dismissal was undone."""
    digest = stable_hash(f"{spacecraft} {first.key} {first.start!r} {frame}") % 2**32
    return f"{readable_part(spacecraft)}-{to_datetime(first.start):%Y%m%dT%H%M%S}-{digest:08x}"


def _plainest(ranked: list[TrackedFinding]) -> TrackedFinding:
    """Of the findings on the first channel, the one that is easiest to act on."""
    same = [finding for finding in ranked if finding.lead == ranked[0].lead]
    return min(same, key=lambda finding: _PLAINNESS.index(finding.nature))


def _some_of(names: list[str]) -> str:
    """
    >>> _some_of(["a"]), _some_of(list("abcde")), _some_of(list("abcdef"))
    ('a', 'a, b, c, d and e', 'a, b, c, d and 2 others')
    """
    if len(names) > _CHANNELS_NAMED + 1:
        names = [*names[:_CHANNELS_NAMED], f"{len(names) - _CHANNELS_NAMED} others"]
    return show_names(names)


class ActionRecord(msgspec.Struct):
    """An operator's action."""

    action: str
    time: float
    who: str | None
    why: str | None
    fault: str | None = None
    token: str | None = None


class Hold(msgspec.Struct):
    """Evidence from outside the live timeline that an alarm's channels are still at fault."""

    channels: list[str]
    until: float | None = None
    """When it is too old to overrule what the live frames show."""


class Alarm(msgspec.Struct):
    id: str
    start: float
    last: float
    raised_at: float
    """In elapsed time."""
    severity: Severity = Severity.WATCH
    state: State = State.RINGING
    seq: int = 0
    findings: dict[str, TrackedFinding] = {}
    patterns: dict[str, Pattern] = {}
    """By channel."""
    departures: dict[str, Departure] = {}
    """By channel."""
    spans: dict[str, tuple[float, float | None]] = {}
    """By channel, the first and the last time at which it took part; None while it does."""
    widened_at: tuple[float, float] = (0.0, 0.0)
    """The contact time and the elapsed time at which the latest channel joined."""
    quiet_since: tuple[float, float] | None = None
    """The contact time and the elapsed time since which nothing has offended."""
    standing_since: float | None = None
    """The elapsed time since which it has not recovered."""
    review_at: float = 0.0
    """The contact time at which it may change with no new finding."""
    is_over: bool = False
    must_ring: bool = False
    """True from a further change until the event that tells of it."""
    cause: str | None = None
    """The switch or command behind it."""
    changed: str | None = None
    """The channel of the latest further change."""
    flaps: int = 0
    shelved_until: float | None = None
    actions: list[ActionRecord] = []
    told: list[str] = []
    """The channels and detectors of all its events so far."""
    holds: dict[str, Hold] = {}
    """By their source."""
    is_live: bool = True
    """False while nothing in the live timeline has joined it."""
    is_stored: bool = False
    forecast: Forecast | None = None
    ending: str | None = None
    """Why it is over, if that is not because its channels are back."""

    def add(self, finding: TrackedFinding, moment: Moment) -> None:
        """An alarm keeps each test's finding at its strongest, for as long as that stays open."""
        if all(finding.lead != other.lead for other in self.findings.values()):
            self.widened_at = moment.contact, moment.elapsed
        known = self.findings.get(finding.key)
        if known and known.lead == finding.lead:
            finding.start = min(finding.start, known.start)
            if known.strength > finding.strength and known.nature is not Nature.FACT:
                finding.take_evidence(known)
        self.findings[finding.key], self.is_live, self.ending = finding, True, None
        self.last, self.review_at = max(self.last, finding.last), 0.0
        if departure := self.departures.get(finding.lead):
            departure.take(finding)

    @property
    def step_seconds(self) -> float:
        return max(finding.step_seconds for finding in self.findings.values())

    @property
    def open_findings(self) -> list[TrackedFinding]:
        return [finding for finding in self.findings.values() if finding.is_open]

    @property
    def breaks_a_limit(self) -> bool:
        return any(finding.severity for finding in self.open_findings)

    def held_channels(self, time: float) -> list[str]:
        holds = (hold for hold in self.holds.values() if not self.is_live or hold.until is None or time < hold.until)
        return [name for hold in holds for name in hold.channels]

    def extents(self) -> dict[str, dict[str, Extent]]:
        """By channel and detector."""
        extents: dict[str, dict[str, Extent]] = {}
        for finding in self.findings.values():
            for name in finding.channels:
                extent = extents.setdefault(name, {}).setdefault(finding.detector, Extent(0.0, 0))
                extent.strength = max(extent.strength, finding.strength)
                extent.seconds = max(extent.seconds, finding.open_seconds)
        return extents

    def ranked_findings(self) -> list[TrackedFinding]:
        """The user's own limits first, then the channel that moved first, then by the evidence against each channel."""
        votes: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for finding in self.findings.values():
            vote = math.log2(1 + finding.strength)
            votes[finding.lead][finding.detector] = max(votes[finding.lead].get(finding.detector, 0.0), vote)
        blame = {channel: sum(by_detector.values()) for channel, by_detector in votes.items()}
        # A channel that is barely involved may have begun to stray by chance.
        least = _FIRST_MOVER_SHARE * max(blame.values())
        clear = [f for f in self.findings.values() if blame[f.lead] >= least]
        began = min((f.start + _SAME_START_SAMPLES * f.step_seconds for f in clear), default=0.0)
        first = max((f.lead for f in clear if f.start <= began), key=blame.__getitem__, default=None)
        return sorted(
            self.findings.values(),
            key=lambda f: (
                -f.severity.rank if f.severity else 1,
                f.lead != first,
                -blame[f.lead],
                -f.strength,
            ),
        )

    def channels(self) -> list[str]:
        """Each finding's first channel comes before any that only took part."""
        findings = self.ranked_findings()
        leads = [finding.lead for finding in findings]
        return list(dict.fromkeys([*leads, *(name for finding in findings for name in finding.channels)]))

    def detectors(self) -> list[str]:
        return list(dict.fromkeys(finding.detector for finding in self.ranked_findings()))

    def range(self, verdict: Verdict | None) -> AlarmRange:
        judgement, fault = (verdict.judgement, verdict.fault) if verdict else (None, None)
        end = self.last if self.is_over else None
        return AlarmRange(self.id, self.channels(), self.start, end, judgement, fault, dict(self.spans))

    def summary(self) -> str:
        """Of the channels that still offend, if any do."""
        if self.ending and self.is_over:
            return self.ending
        ranked = self.ranked_findings()
        away = {name for name, departure in self.departures.items() if departure.is_away or departure.has_new_habits}
        standing = [] if self.is_over else [f for f in ranked if f.is_open] or [f for f in ranked if f.lead in away]
        shown = standing or ranked
        lead, *others = dict.fromkeys(finding.lead for finding in shown)
        sentence = self._describe(lead, shown)
        if self.cause and lead == ranked[0].lead:
            sentence += f"; before that, {self.cause}"
        if self.changed in others and not self.is_over:
            others.remove(self.changed)
            sentence += f". Later: {self._describe(self.changed, shown)}"
        sentence += f" (also {_some_of(others)})" if others else ""
        if self.forecast and self.forecast.summary() not in sentence:
            sentence += f". {self.forecast.summary()}"
        if self.is_stored and not self.is_live:
            return f"Out of contact, and {'over' if self.is_over else 'not over when the record ends'}: {sentence}"
        sentence += ". It began out of contact" * self.is_stored
        return f"Back to normal. At its worst: {sentence}" if self.is_over else sentence

    def _describe(self, channel: str, ranked: list[TrackedFinding]) -> str:
        finding, departure = _plainest([f for f in ranked if f.lead == channel]), self.departures.get(channel)
        has_gone_on = departure and departure.gone_on_to and not self.is_over
        return finding.summary + (
            f"; it has since gone on to {departure.gone_on_to}" if departure and has_gone_on else ""
        )

    def forget_weak_findings(self) -> None:
        closed = [finding for finding in self.ranked_findings() if not finding.is_open]
        weak = {id(finding) for finding in closed[_CLOSED_FINDINGS_KEPT:]}
        self.findings = {key: finding for key, finding in self.findings.items() if id(finding) not in weak}

    def _shown_findings(self) -> list[TrackedFinding]:
        """The best finding of each detector on each channel comes before any second one."""
        ranked = self.ranked_findings()
        firsts = {(finding.lead, finding.detector): finding.key for finding in reversed(ranked)}.values()
        return sorted(ranked, key=lambda f: f.key not in firsts)[:_FINDINGS_SHOWN]

    def event(self, kind: EventKind, spacecraft: str, time: float, rule: RuleOf) -> AlarmEvent:
        channels = self.channels()
        findings = [
            {
                "detector": finding.detector,
                "channels": finding.channels,
                "strength": round(finding.strength, 3),
                "summary": finding.summary,
                **finding.evidence,
            }
            for finding in self._shown_findings()
        ]
        return AlarmEvent(
            schema=1,
            id=self.id,
            seq=self.seq,
            event=kind,
            spacecraft=spacecraft,
            severity=self.severity,
            channels=channels,
            detectors=self.detectors(),
            start=to_datetime(self.start),
            end=to_datetime(self.last) if self.is_over else None,
            time=to_datetime(time),
            summary=self.summary(),
            evidence={"findings": findings},
            state=self.state,
            subsystems=list(dict.fromkeys(name for channel in channels if (name := rule(channel).subsystem))),
            shelved_until=None if self.shelved_until is None else to_datetime(self.shelved_until),
            actions=[OperatorAction(**msgspec.structs.asdict(s) | {"time": to_datetime(s.time)}) for s in self.actions],
            stored=self.is_stored,
            limit_forecast=self.forecast.published() if self.forecast else None,
        )
