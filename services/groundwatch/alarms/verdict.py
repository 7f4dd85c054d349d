"""What operators have said about alarms, and what training may conclude from each alarm."""

from typing import Literal

import msgspec

from groundwatch.alarms.clue import Clue
from groundwatch.alarms.pattern import Pattern
from groundwatch_models.channel import Channel
from groundwatch_models.detector import Nature

Judgement = Literal["nominal", "fault"]

_STRONGER = 4.0
"""Strengths are reported each time they double, so two like events may differ by a factor of two."""
_EPISODE_FRAMES = 200


class Mark(msgspec.Struct, frozen=True):
    """The range of one alarm. Training leaves it out, unless an operator has called it nominal."""

    alarm: str
    channels: list[str]
    start: float
    end: float | None
    judgement: Judgement | None = None
    fault: str | None = None


class Verdict(msgspec.Struct):
    """An operator's dismissal or confirmation of an alarm."""

    alarm: str
    judgement: Judgement
    time: float
    who: str | None
    why: str | None
    fault: str | None
    summary: str
    channels: list[str]
    start: float
    end: float
    silenced: int = 0
    """How many repeats it has kept quiet."""


class Lesson(msgspec.Struct):
    """A verdict, with what is needed to know its pattern again."""

    verdict: Verdict
    patterns: dict[str, Pattern] = {}
    strengths: dict[str, dict[str, float]] = {}
    """By channel and detector."""
    silenced_frame: int | None = None

    def excuses(self, clue: Clue, pattern: Pattern | None, channel: Channel | None, frame: int) -> bool:
        """Whether this is the dismissed pattern again, so far. The user's limits are never excused."""
        if self.verdict.judgement != "nominal" or clue.severity or clue.lead not in self.strengths:
            return False
        strength = self.strengths[clue.lead].get(clue.detector)
        if clue.nature is Nature.FACT:
            return strength is not None
        dismissed = self.patterns.get(clue.lead)
        if not (dismissed and pattern and channel) or (strength and clue.strength > _STRONGER * strength):
            return False
        is_onset = self.silenced_frame is None or frame - self.silenced_frame > _EPISODE_FRAMES
        if (is_onset and clue.direction * dismissed.direction < 0) or not dismissed.covers(pattern, channel):
            return False
        self.verdict.silenced += is_onset
        self.silenced_frame = frame
        return True
