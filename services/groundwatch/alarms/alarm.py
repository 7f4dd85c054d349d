"""One incident: the findings that belong to it, and how it is told to others."""

import math
from collections import defaultdict

import msgspec

from groundwatch.alarms.event import AlarmEvent, EventKind, OperatorAction, State
from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch.alarms.pattern import Extent, Pattern
from groundwatch.alarms.verdict import Verdict
from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import readable_part
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.block import stable_hash
from groundwatch_models.telemetry.rules import Severity

_PLAINNESS = (Nature.FACT, Nature.LEVEL, Nature.RELATION, Nature.BEHAVIOUR)
_FINDINGS_SHOWN = 8
_CLOSED_FINDINGS_KEPT = 32


def name_alarm(spacecraft: str, first: TrackedFinding, frame: int) -> str:
    """The frame's number tells two alarms apart where a clock has stepped back, or a dismissal was undone."""
    digest = stable_hash(f"{spacecraft} {first.key} {first.start!r} {frame}") % 2**32
    return f"{readable_part(spacecraft)}-{to_datetime(first.start):%Y%m%dT%H%M%S}-{digest:08x}"


def _plainest(ranked: list[TrackedFinding]) -> TrackedFinding:
    """Of the findings on the first channel, the one that is easiest to act on."""
    same = [finding for finding in ranked if finding.lead == ranked[0].lead]
    return min(same, key=lambda finding: (finding.is_support, _PLAINNESS.index(finding.nature)))


class ActionRecord(msgspec.Struct):
    """An operator's action."""

    action: str
    time: float
    who: str | None
    why: str | None
    fault: str | None = None


class Alarm(msgspec.Struct):
    """Some fields have another name in checkpoints."""

    id: str
    start: float
    last: float
    raised_frame: int
    severity: Severity = Severity.WATCH
    state: State = State.RINGING
    seq: int = 0
    findings: dict[str, TrackedFinding] = msgspec.field(default={}, name="clues")
    patterns: dict[str, Pattern] = {}
    """By channel."""
    widened_frame: int = 0
    """The frame at which the latest channel joined."""
    learnable_from: float | None = None
    """The time until which a settled finding went on."""
    quiet_since: int | None = None
    """The frame at which the last open finding closed."""
    is_over: bool = False
    is_range_recorded: bool = msgspec.field(default=False, name="is_noted")
    """Whether training has been told its present range and channels."""
    flaps: int = 0
    shelved_until: float | None = None
    actions: list[ActionRecord] = msgspec.field(default=[], name="steps")
    told: list[str] = []
    """The channels and detectors of the latest event."""

    def add(self, finding: TrackedFinding, frame: int) -> None:
        """An alarm keeps each test's finding at its strongest."""
        if all(finding.lead != other.lead for other in self.findings.values()):
            self.widened_frame, self.is_range_recorded = frame, False
        if (
            (known := self.findings.get(finding.key))
            and known.strength > finding.strength
            and known.lead == finding.lead
        ):
            finding.take_evidence(known)
        self.findings[finding.key] = finding
        self.last = max(self.last, finding.last)

    def extents(self) -> dict[str, dict[str, Extent]]:
        """By channel and detector."""
        extents: dict[str, dict[str, Extent]] = {}
        for finding in self.findings.values():
            for name in finding.channels:
                extent = extents.setdefault(name, {}).setdefault(finding.detector, Extent(0.0, 0))
                extent.strength, extent.frames = (
                    max(extent.strength, finding.strength),
                    max(extent.frames, finding.open_frames),
                )
        return extents

    def ranked_findings(self) -> list[TrackedFinding]:
        """The user's own limits first; then by the evidence against the channel, which adds up over detectors."""
        votes: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for finding in self.findings.values():
            vote = math.log2(1 + finding.strength) / (4 if finding.is_support else 1)
            votes[finding.lead][finding.detector] = max(votes[finding.lead].get(finding.detector, 0.0), vote)
        blame = {channel: sum(by_detector.values()) for channel, by_detector in votes.items()}
        return sorted(
            self.findings.values(),
            key=lambda f: (-f.severity.rank if f.severity else 1, -blame[f.lead], f.is_support, -f.strength),
        )

    def channels(self) -> list[str]:
        """Each finding's first channel comes before any that only took part."""
        findings = self.ranked_findings()
        leads = [finding.lead for finding in findings]
        return list(dict.fromkeys([*leads, *(name for finding in findings for name in finding.channels)]))

    def detectors(self) -> list[str]:
        return list(dict.fromkeys(f.detector for f in self.ranked_findings()))

    def standing(self, standing: Standing) -> list[TrackedFinding]:
        return [finding for finding in self.findings.values() if finding.standing is standing]

    def range(self, verdict: Verdict | None) -> AlarmRange:
        lasts = not self.is_over or bool(self.standing(Standing.SETTLED))
        end = None if lasts else max(self.last, self.learnable_from or self.last)
        judgement, fault = (verdict.judgement, verdict.fault) if verdict else (None, None)
        return AlarmRange(self.id, self.channels(), self.start, end, judgement, fault)

    def summary(self) -> str:
        findings = self.ranked_findings()
        others = len({finding.lead for finding in findings}) - 1
        summary = _plainest(findings).summary + (f" (and {others} more channel{'s' * (others > 1)})" if others else "")
        has_settled = self.is_over and self.standing(Standing.SETTLED)
        return f"{summary}; this is now taken as its new normal" if has_settled else summary

    def forget_weak_findings(self) -> None:
        closed = [finding for finding in self.ranked_findings() if finding.standing is Standing.CLOSED]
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
            actions=[
                OperatorAction(action=s.action, time=to_datetime(s.time), who=s.who, why=s.why, fault=s.fault)
                for s in self.actions
            ],
        )
