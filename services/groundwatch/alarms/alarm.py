"""One incident: the conditions and the broken limits that belong to it."""

import copy
import math
from collections import defaultdict
from collections.abc import Mapping

import msgspec

from groundwatch.alarms.event import State
from groundwatch.alarms.forecast import Forecast
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.condition import RELAPSE_SECONDS, REVIEW_SAMPLES, Condition
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import readable_part
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Nature
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.block import stable_hash
from groundwatch_models.telemetry.rules import Severity

_AS_MUCH = 0.8
_LASTING_SECONDS, _LASTING_SAMPLES = 6000.0, 16


def name_alarm(spacecraft: str, key: str, start: float, frame: int) -> str:
    """The frame's number tells two alarms apart where a clock has stepped back, or a dismissal was undone."""
    digest = stable_hash(f"{spacecraft} {key} {start!r} {frame}") % 2**32
    return f"{readable_part(spacecraft)}-{to_datetime(start):%Y%m%dT%H%M%S}-{digest:08x}"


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
    onset: Moment = Moment(0, 0.0, 0.0, 0.0)
    """When it was raised, or last relapsed. Its `time` is when that fault began."""
    developed_at: float = -math.inf
    """The elapsed time at which it last gained a channel, or one went further."""
    moves_strangers: bool = False
    """Whether channels have gone off with it that the history does not relate to the others."""
    severity: Severity = Severity.WATCH
    state: State = State.RINGING
    seq: int = 0
    conditions: dict[str, Condition] = {}
    """The latest of each channel that has taken part."""
    off: list[str] = []
    """The channels whose conditions are live, and not back yet."""
    findings: dict[str, TrackedFinding] = {}
    """Those of no condition: limits, silence, trends and clusters."""
    spans: dict[str, tuple[float, float | None]] = {}
    """By channel, the first and the last time at which it took part; None while it does."""
    lead: str | None = None
    """Once it is set, only a broken limit goes before it, and only the `culprit` takes its place."""
    is_contested: bool = False
    """Whether the blame was split at its last review, so that the next evidence may choose the lead."""
    changed: str | None = None
    """The channel for which it last rang again."""
    cause: str | None = None
    """The switch or command behind it."""
    mode: str | None = None
    """The channel whose new mode the others have followed."""
    entered_before: float | None = None
    """When the spacecraft last entered that mode."""
    planned: str | None = None
    """The activity with which it began, and that was added to the plan later."""
    must_ring: bool = False
    """True from a further change until the event that tells of it."""
    quiet_since: Moment | None = None
    is_over: bool = False
    review_at: float = 0.0
    """The contact time at which it may change though no condition has."""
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

    @property
    def all_findings(self) -> list[TrackedFinding]:
        return [*self.findings.values(), *(f for own in self.conditions.values() for f in own.findings.values())]

    @property
    def open_findings(self) -> list[TrackedFinding]:
        return [finding for finding in self.all_findings if finding.is_open]

    @property
    def leads(self) -> set[str]:
        """The channels that are blamed, without those that only took part."""
        return {*self.conditions, *(finding.lead for finding in self.findings.values())}

    @property
    def step_seconds(self) -> float:
        return max(own.step_seconds for part in (self.conditions, self.findings) for own in part.values())

    @property
    def breaks_a_limit(self) -> bool:
        return any(finding.severity and finding.is_open for finding in self.findings.values())

    def follows_mode(self, now: Moment) -> bool:
        """Whether it is in its mode, or has left that so lately that temperatures are still on their way back."""
        if self.mode is None:
            return False
        left = self.conditions[self.mode].record.within_since
        return left is None or now.time - left <= RELAPSE_SECONDS / 2

    def is_leaving_mode(self, start: float) -> bool:
        left = self.conditions[self.mode].record.within_since if self.mode else None
        return left is not None and abs(start - left) <= 2 * REVIEW_SAMPLES * self.step_seconds

    def let_go(self, channel: str) -> None:
        """Of a channel that is still off, and has gone to another alarm."""
        self.off.remove(channel)
        own = self.conditions[channel] = copy.deepcopy(self.conditions[channel])
        for finding in own.findings.values():
            finding.is_open = False

    def held_channels(self, time: float) -> list[str]:
        """Those at fault by other evidence than a condition."""
        holds = (hold for hold in self.holds.values() if not self.is_live or hold.until is None or time < hold.until)
        broken = [finding.lead for finding in self.findings.values() if finding.severity and finding.is_open]
        return [*broken, *(name for hold in holds for name in hold.channels)]

    def ranked_findings(self) -> list[TrackedFinding]:
        """The user's own limits first, then the lead, then by the evidence against each channel."""
        findings, votes = self.all_findings, defaultdict[str, dict[str, float]](dict)
        for finding in findings:
            vote = math.log2(1 + finding.strength)
            votes[finding.lead][finding.detector] = max(votes[finding.lead].get(finding.detector, 0.0), vote)
        blame = {channel: sum(by_detector.values()) for channel, by_detector in votes.items()}
        return sorted(
            findings,
            key=lambda f: (-f.severity.rank if f.severity else 1, f.lead != self.lead, -blame[f.lead], -f.strength),
        )

    @property
    def is_blame_split(self) -> bool:
        """Whether all the evidence against the first channel is a broken relation that blames its other end as much."""
        first, *others = ranked = self.ranked_findings()
        is_only_related = all(f.nature is Nature.RELATION for f in ranked if f.lead == first.lead)
        ends = (f for f in others if f.lead in first.partners and first.lead in f.partners)
        return is_only_related and any(f.strength > _AS_MUCH * first.strength for f in ends)

    @property
    def culprit(self) -> str | None:
        """The channel beside which alone the first one looks wrong, once that has left its own range."""
        if (lead := self.conditions.get(self.lead or "")) is None:
            return None
        suspects = (name for name in self.off if lead.is_only_beside([name]))
        has_left = (n for n in suspects if any(f.nature is Nature.LEVEL for f in self.conditions[n].open_findings))
        return next(has_left, None)

    def original(self, channels: Mapping[str, Channel]) -> str | None:
        """If the first channel has no unit and only mirrors one that has, as raw counts do: that one."""
        first = channels.get(self.ranked_findings()[0].lead)
        twin = channels.get(first.relatives[0]) if first and first.relatives and not first.unit else None
        is_original = twin and first and twin.unit and twin.name in self.off and twin.relatives[:1] == (first.name,)
        return twin.name if twin and is_original else None

    def channels(self) -> list[str]:
        """Each finding's first channel comes before any that only took part."""
        findings = self.ranked_findings()
        return list(dict.fromkeys([*(finding.lead for finding in findings), *self.spans]))

    def due_severity(self, now: Moment) -> Severity:
        """That of the user's limit, if one is violated. Other evidence is a watch, raised one step if it is clear and
        one if it lasts. Critical and severe are left to limits: only the user knows what harms the spacecraft.
        """
        if limits := [finding.severity for finding in self.findings.values() if finding.severity]:
            return max(limits, key=lambda severity: severity.rank)
        findings = self.open_findings
        is_clear = any(f.strength >= CLEAR_STRENGTH * f.doubt for f in findings)
        # `sudden` repeats what `subspace` finds, only sooner.
        is_clear |= len({finding.detector for finding in findings} - {"sudden"}) > 1
        is_lasting = now.elapsed - self.onset.elapsed >= _LASTING_SECONDS and any(
            f.open_seconds >= _LASTING_SAMPLES * f.step_seconds for f in findings
        )
        return list(Severity)[is_clear + is_lasting]

    def range(self) -> AlarmRange:
        end = self.last if self.is_over else None
        return AlarmRange(
            self.id, self.channels(), self.start, end, by_channel=dict(self.spans), is_planned=bool(self.planned)
        )
