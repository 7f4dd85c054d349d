"""A finding as the alarm layer remembers it."""

from enum import StrEnum
from typing import Any

import msgspec

from groundwatch_models.detector import Finding, Nature
from groundwatch_models.rules import Severity


class Standing(StrEnum):
    OPEN = "open"
    SETTLED = "settled"
    """The detector still objects, but the change is over: the channel has found a new level."""
    CLOSED = "closed"


class Clue(msgspec.Struct):
    """Durations are counted in monitored frames, which stand still between passes and survive clock steps."""

    key: str
    detector: str
    nature: Nature
    channels: list[str]
    strength: float
    summary: str
    evidence: dict[str, Any]
    severity: Severity | None
    start: float
    last: float
    opened_frame: int
    open_frames: int = 0
    is_support: bool = False
    """True if it counts for less than a whole alarm."""
    standing: Standing = Standing.OPEN
    lapses_at: int | None = None
    """The frame at which it closes, if its detector has started afresh and does not find it again."""

    @classmethod
    def of(cls, detector: str, finding: Finding, frame: int) -> "Clue":
        # As it will be after a restore, where tuples are lists and NumPy's numbers are plain.
        evidence = msgspec.json.decode(msgspec.json.encode(finding.evidence, enc_hook=lambda value: value.tolist()))
        return cls(
            key_of(detector, finding.key),
            detector,
            finding.nature,
            list(finding.channels),
            float(finding.strength),
            finding.summary,
            evidence,
            finding.severity,
            float(finding.start),
            float(finding.last),
            frame,
        )

    @property
    def lead(self) -> str:
        return self.channels[0]

    @property
    def witnesses(self) -> list[str]:
        """The blamed channels, and those against which they were judged."""
        return [*self.channels, *self.evidence.get("partners", ())]

    @property
    def is_open(self) -> bool:
        return self.standing is Standing.OPEN

    @property
    def direction(self) -> int:
        """1 if the channel is higher than expected, -1 if lower, 0 if the finding does not say."""
        value, expected = self.evidence.get("value"), self.evidence.get("expected")
        if isinstance(value, int | float) and isinstance(expected, int | float):
            return (value > expected) - (value < expected)
        return 0


def key_of(detector: str, finding_key: str) -> str:
    return f"{detector}:{finding_key}"
