"""A finding as the alarm layer remembers it."""

from enum import StrEnum
from typing import Any

import msgspec

from groundwatch_models.detection.protocol import Finding, Nature
from groundwatch_models.telemetry.rules import Severity


class Standing(StrEnum):
    OPEN = "open"
    SETTLED = "settled"
    """The detector still objects, but the change is over: the channel has found a new level."""
    CLOSED = "closed"


class TrackedFinding(msgspec.Struct):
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
    value: float | None = None
    expected: float | None = None
    partners: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.partners is None:
            # Early checkpoints have these three in the evidence alone.
            figures = [self.evidence.get(key) for key in ("value", "expected")]
            self.value, self.expected = (figure if isinstance(figure, float) else None for figure in figures)
            self.partners = tuple(self.evidence.get("partners", ()))

    @classmethod
    def of(cls, detector: str, finding: Finding, frame: int) -> "TrackedFinding":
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
            value=None if finding.value is None else float(finding.value),
            expected=None if finding.expected is None else float(finding.expected),
            partners=finding.partners,
        )

    def take_evidence(self, other: "TrackedFinding") -> None:
        self.strength, self.summary, self.evidence = other.strength, other.summary, other.evidence
        self.value, self.expected, self.partners = other.value, other.expected, other.partners

    @property
    def lead(self) -> str:
        return self.channels[0]

    @property
    def witnesses(self) -> list[str]:
        """The blamed channels, and those against which they were judged."""
        return [*self.channels, *(self.partners or ())]

    @property
    def is_open(self) -> bool:
        return self.standing is Standing.OPEN

    @property
    def direction(self) -> int:
        """1 if the channel is higher than expected, -1 if lower, 0 if the finding does not say."""
        if self.value is None or self.expected is None:
            return 0
        return (self.value > self.expected) - (self.value < self.expected)


def key_of(detector: str, finding_key: str) -> str:
    return f"{detector}:{finding_key}"
