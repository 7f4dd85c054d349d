"""One incident: the findings that belong to it, and how it is told to others."""

from collections.abc import Callable
from typing import Any

import msgspec

from groundwatch.alarms.event import AlarmEvent, EventKind, OperatorAction, State
from groundwatch.timestamps import to_datetime
from groundwatch_models.rules import ChannelRule, Severity

_FINDINGS_SHOWN = 8
_CLOSED_FINDINGS_KEPT = 32


class Clue(msgspec.Struct):
    """A finding as its alarm remembers it, at its strongest."""

    detector: str
    channels: list[str]
    strength: float
    summary: str
    evidence: dict[str, Any]
    severity: Severity | None
    opened_frame: int
    is_open: bool = True
    lapses_at: int | None = None
    """The frame at which it closes, if its detector has started afresh and does not find it again."""


class Step(msgspec.Struct):
    """An operator's action."""

    action: str
    time: float
    who: str | None
    why: str | None


class Alarm(msgspec.Struct):
    """Durations are counted in monitored frames, which stand still between passes and survive clock steps."""

    id: str
    start: float
    last: float
    raised_frame: int
    severity: Severity = Severity.WATCH
    state: State = State.RINGING
    seq: int = 0
    clues: dict[str, Clue] = {}
    quiet_since: int | None = None
    """The frame at which the last open finding closed."""
    is_over: bool = False
    flaps: int = 0
    shelved_until: float | None = None
    steps: list[Step] = []
    told: list[str] = []
    """The channels and detectors of the latest event."""

    def ranked_clues(self) -> list[Clue]:
        """The user's own limits first, then by strength; of equals, the earliest."""
        return sorted(self.clues.values(), key=lambda c: (-c.severity.rank if c.severity else 1, -c.strength))

    def channels(self) -> list[str]:
        """Each finding's first channel comes before any that only took part."""
        clues = self.ranked_clues()
        leads = [clue.channels[0] for clue in clues]
        return list(dict.fromkeys([*leads, *(name for clue in clues for name in clue.channels)]))

    def detectors(self) -> list[str]:
        return list(dict.fromkeys(clue.detector for clue in self.ranked_clues()))

    def forget_weak_clues(self) -> None:
        closed = [clue for clue in self.ranked_clues() if not clue.is_open]
        weak = {id(clue) for clue in closed[_CLOSED_FINDINGS_KEPT:]}
        self.clues = {key: clue for key, clue in self.clues.items() if id(clue) not in weak}

    def event(self, kind: EventKind, spacecraft: str, time: float, rule: Callable[[str], ChannelRule]) -> AlarmEvent:
        clues, channels = self.ranked_clues(), self.channels()
        others = len({clue.channels[0] for clue in clues}) - 1
        findings = [
            {
                "detector": clue.detector,
                "channels": clue.channels,
                "strength": round(clue.strength, 3),
                "summary": clue.summary,
                **clue.evidence,
            }
            for clue in clues[:_FINDINGS_SHOWN]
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
            summary=clues[0].summary + (f" (and {others} more channel{'s' * (others > 1)})" if others else ""),
            evidence={"findings": findings},
            state=self.state,
            subsystems=list(dict.fromkeys(name for channel in channels if (name := rule(channel).subsystem))),
            shelved_until=None if self.shelved_until is None else to_datetime(self.shelved_until),
            actions=[
                OperatorAction(action=s.action, time=to_datetime(s.time), who=s.who, why=s.why) for s in self.steps
            ],
        )
