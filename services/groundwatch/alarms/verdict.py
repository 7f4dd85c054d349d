"""What operators have said about alarms, and what training may conclude from each alarm."""

from typing import Literal

import msgspec

from groundwatch.alarms.clue import Clue
from groundwatch.alarms.pattern import Extent, Pattern
from groundwatch_models.channel import Channel
from groundwatch_models.detector import Nature
from groundwatch_models.registry import DETECTORS

Judgement = Literal["nominal", "fault"]

_EPISODE_FRAMES = 200
_LINGER_FRAMES = 1000
"""Supporting detectors judge long windows, and may object for this long after the behaviour has ended."""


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
    extents: dict[str, dict[str, Extent]] = {}
    """By channel and detector."""
    silenced_frame: int | None = None

    def excuses(self, clue: Clue, pattern: Pattern | None, channel: Channel | None, frame: int) -> bool:
        """Whether this is the dismissed pattern again, so far. The user's limits are never excused."""
        if self.verdict.judgement != "nominal" or clue.severity or clue.lead not in self.extents:
            return False
        extents, dismissed = self.extents[clue.lead], self.patterns.get(clue.lead)
        if clue.nature is Nature.FACT:
            return clue.detector in extents
        age, longest = frame - clue.opened_frame, max(extents.values(), key=lambda extent: extent.frames)
        age -= _LINGER_FRAMES * DETECTORS[clue.detector].supports
        own = extents.get(clue.detector)
        fits = own.covers(clue.strength, age) if own else longest.covers(None, age)
        if not (fits and dismissed and pattern and channel):
            return False
        is_onset = self.silenced_frame is None or frame - self.silenced_frame > _EPISODE_FRAMES
        if (is_onset and clue.direction * dismissed.direction < 0) or not dismissed.covers(pattern, channel):
            return False
        self.verdict.silenced += is_onset
        self.silenced_frame = frame
        return True
