"""What training may conclude from each alarm."""

from typing import Literal

import msgspec

Judgement = Literal["nominal", "fault"]


class AlarmRange(msgspec.Struct, frozen=True):
    """The range of one alarm. Training leaves it out, unless an operator has called it nominal."""

    alarm: str
    channels: list[str]
    start: float
    end: float | None
    judgement: Judgement | None = None
    fault: str | None = None
    by_channel: dict[str, tuple[float, float | None]] = {}
    """The start and the end for those channels that took part for only some of the time."""
    nominal_from: float | None = None
    """Where the service has accepted a level: since when that has held. The way there is still left out."""
    is_undone: bool = False
    """True if it had been dismissed, so that a model may have learned it."""
    is_planned: bool = False
    """True if it was the work of an activity, which may be learned from it."""

    @property
    def is_standing(self) -> bool:
        return self.end is None and self.judgement != "nominal"
