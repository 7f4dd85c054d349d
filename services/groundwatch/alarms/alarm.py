"""One incident: the findings that belong to it, and how it is told to others."""

import math
from collections import defaultdict
from collections.abc import Callable

import msgspec

from groundwatch.alarms.clue import Clue, Standing
from groundwatch.alarms.event import AlarmEvent, EventKind, OperatorAction, State
from groundwatch.alarms.pattern import Extent, Pattern
from groundwatch.alarms.verdict import Mark, Verdict
from groundwatch.storage import readable_part
from groundwatch.timestamps import to_datetime
from groundwatch_models.block import stable_hash
from groundwatch_models.detector import Nature
from groundwatch_models.rules import ChannelRule, Severity

_PLAINNESS = (Nature.FACT, Nature.LEVEL, Nature.RELATION, Nature.BEHAVIOUR)
_FINDINGS_SHOWN = 8
_CLOSED_FINDINGS_KEPT = 32


def name_alarm(spacecraft: str, first: Clue, frame: int) -> str:
    """The frame's number tells two alarms apart where a clock has stepped back, or a dismissal was undone."""
    digest = stable_hash(f"{spacecraft} {first.key} {first.start!r} {frame}") % 2**32
    return f"{readable_part(spacecraft)}-{to_datetime(first.start):%Y%m%dT%H%M%S}-{digest:08x}"


def _plainest(ranked: list[Clue]) -> Clue:
    """Of the findings on the first channel, the one that is easiest to act on."""
    same = [clue for clue in ranked if clue.lead == ranked[0].lead]
    return min(same, key=lambda clue: (clue.is_support, _PLAINNESS.index(clue.nature)))


class Step(msgspec.Struct):
    """An operator's action."""

    action: str
    time: float
    who: str | None
    why: str | None
    fault: str | None = None


class Alarm(msgspec.Struct):
    id: str
    start: float
    last: float
    raised_frame: int
    severity: Severity = Severity.WATCH
    state: State = State.RINGING
    seq: int = 0
    clues: dict[str, Clue] = {}
    patterns: dict[str, Pattern] = {}
    """By channel."""
    widened_frame: int = 0
    """The frame at which the latest channel joined."""
    learnable_from: float | None = None
    """The time until which a settled finding went on."""
    quiet_since: int | None = None
    """The frame at which the last open finding closed."""
    is_over: bool = False
    is_noted: bool = False
    """Whether training has been told its present range and channels."""
    flaps: int = 0
    shelved_until: float | None = None
    steps: list[Step] = []
    told: list[str] = []
    """The channels and detectors of the latest event."""

    def add(self, clue: Clue, frame: int) -> None:
        """An alarm keeps each test's finding at its strongest."""
        if all(clue.lead != other.lead for other in self.clues.values()):
            self.widened_frame, self.is_noted = frame, False
        if (known := self.clues.get(clue.key)) and known.strength > clue.strength and known.lead == clue.lead:
            clue.strength, clue.summary, clue.evidence = known.strength, known.summary, known.evidence
        self.clues[clue.key] = clue
        self.last = max(self.last, clue.last)

    def extents(self) -> dict[str, dict[str, Extent]]:
        """By channel and detector."""
        extents: dict[str, dict[str, Extent]] = {}
        for clue in self.clues.values():
            for name in clue.channels:
                extent = extents.setdefault(name, {}).setdefault(clue.detector, Extent(0.0, 0))
                extent.strength, extent.frames = (
                    max(extent.strength, clue.strength),
                    max(extent.frames, clue.open_frames),
                )
        return extents

    def ranked_clues(self) -> list[Clue]:
        """The user's own limits first; then by the evidence against the channel, which adds up over detectors."""
        votes: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for clue in self.clues.values():
            vote = math.log2(1 + clue.strength) / (4 if clue.is_support else 1)
            votes[clue.lead][clue.detector] = max(votes[clue.lead].get(clue.detector, 0.0), vote)
        blame = {channel: sum(by_detector.values()) for channel, by_detector in votes.items()}
        return sorted(
            self.clues.values(),
            key=lambda c: (-c.severity.rank if c.severity else 1, -blame[c.lead], c.is_support, -c.strength),
        )

    def channels(self) -> list[str]:
        """Each finding's first channel comes before any that only took part."""
        clues = self.ranked_clues()
        leads = [clue.lead for clue in clues]
        return list(dict.fromkeys([*leads, *(name for clue in clues for name in clue.channels)]))

    def detectors(self) -> list[str]:
        return list(dict.fromkeys(clue.detector for clue in self.ranked_clues()))

    def standing(self, standing: Standing) -> list[Clue]:
        return [clue for clue in self.clues.values() if clue.standing is standing]

    def mark(self, verdict: Verdict | None) -> Mark:
        lasts = not self.is_over or bool(self.standing(Standing.SETTLED))
        end = None if lasts else max(self.last, self.learnable_from or self.last)
        judgement, fault = (verdict.judgement, verdict.fault) if verdict else (None, None)
        return Mark(self.id, self.channels(), self.start, end, judgement, fault)

    def summary(self) -> str:
        clues = self.ranked_clues()
        others = len({clue.lead for clue in clues}) - 1
        summary = _plainest(clues).summary + (f" (and {others} more channel{'s' * (others > 1)})" if others else "")
        has_settled = self.is_over and self.standing(Standing.SETTLED)
        return f"{summary}; this is now taken as its new normal" if has_settled else summary

    def forget_weak_clues(self) -> None:
        closed = [clue for clue in self.ranked_clues() if clue.standing is Standing.CLOSED]
        weak = {id(clue) for clue in closed[_CLOSED_FINDINGS_KEPT:]}
        self.clues = {key: clue for key, clue in self.clues.items() if id(clue) not in weak}

    def _shown_clues(self) -> list[Clue]:
        """The best finding of each detector on each channel comes before any second one."""
        ranked = self.ranked_clues()
        firsts = {(clue.lead, clue.detector): clue.key for clue in reversed(ranked)}.values()
        return sorted(ranked, key=lambda clue: clue.key not in firsts)[:_FINDINGS_SHOWN]

    def event(self, kind: EventKind, spacecraft: str, time: float, rule: Callable[[str], ChannelRule]) -> AlarmEvent:
        channels = self.channels()
        findings = [
            {
                "detector": clue.detector,
                "channels": clue.channels,
                "strength": round(clue.strength, 3),
                "summary": clue.summary,
                **clue.evidence,
            }
            for clue in self._shown_clues()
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
                for s in self.steps
            ],
        )
