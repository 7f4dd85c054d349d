"""A finding as conditions and alarms remember it."""

from typing import Any

import msgspec

from groundwatch_models.detection.decider import CLOSING_SAMPLES
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Finding, Nature
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.rules import Severity

UNKNOWN_STEP_SECONDS = 10.0


class TrackedFinding(msgspec.Struct):
    """Its moments and durations are in contact time, which stands still between passes and survives clock steps."""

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
    opened_at: float
    step_seconds: float
    """The time between two samples of its first channel, at the scale that follows it."""
    open_seconds: float = 0.0
    doubt: float = 1.0
    is_open: bool = True
    lapses_at: float | None = None
    """When it closes, if its detector has started afresh and does not find it again."""
    value: float | None = None
    expected: float | None = None
    partners: tuple[str, ...] = ()
    window_seconds: float = 0.0
    reach_seconds: float = 0.0
    found_at: float = 0.0
    """The telemetry time of which `summary` tells."""
    excuse: str = ""
    """Why its model cannot judge the channel, while it is held for that."""
    excused_until: float = 0.0
    readings: list[tuple[float, float]] = []
    """Of a broken limit: the time and the value of its worst reading since then, and of its latest."""

    @classmethod
    def of(
        cls, detector: str, finding: Finding, contact: float, time: float, channel: Channel | None
    ) -> "TrackedFinding":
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
            contact,
            (channel.cadence_seconds if channel else 0) or UNKNOWN_STEP_SECONDS,
            doubt=channel.doubt if channel and finding.nature is not Nature.FACT else 1.0,
            value=None if finding.value is None else float(finding.value),
            expected=None if finding.expected is None else float(finding.expected),
            partners=finding.partners,
            window_seconds=finding.window_seconds,
            reach_seconds=finding.reach_seconds,
            found_at=time,
        )

    def take_evidence(self, other: "TrackedFinding") -> None:
        self.strength, self.summary, self.evidence = other.strength, other.summary, other.evidence
        self.value, self.expected, self.partners = other.value, other.expected, other.partners
        self.found_at = other.found_at

    @property
    def lead(self) -> str:
        return self.channels[0]

    @property
    def witnesses(self) -> list[str]:
        """The blamed channels, and those against which they were judged."""
        return [*self.channels, *self.partners]

    @property
    def references(self) -> list[str]:
        """The channels whose own fault could have caused it."""
        return {Nature.RELATION: self.witnesses, Nature.BEHAVIOUR: [*self.partners]}.get(self.nature, [])

    @property
    def kind(self) -> str:
        """Findings of one kind may all tell of the same change."""
        if self.nature is Nature.FACT:
            return self.detector
        return Nature.BEHAVIOUR if self.nature is Nature.BEHAVIOUR else Nature.LEVEL

    @property
    def size(self) -> float:
        """How far the channel is from what was expected; 0 if the finding does not say."""
        return 0.0 if self.value is None or self.expected is None else abs(self.value - self.expected)

    def echo_seconds(self, *, was_open: bool = True) -> float:
        """For how long it may object to what is over.

        A window that holds the edge of a fault sees a new behaviour, and a weak finding lingers in its longest window.
        """
        is_lingering = was_open and (self.nature is Nature.BEHAVIOUR or self.strength < CLEAR_STRENGTH)
        window = max(self.window_seconds, self.reach_seconds if is_lingering else 0.0)
        return 1.5 * window + CLOSING_SAMPLES * self.step_seconds if window else 0.0

    def has_lapsed(self, contact: float) -> bool:
        return self.lapses_at is not None and self.lapses_at <= contact

    @property
    def direction(self) -> int:
        """1 if the channel is higher than expected, -1 if lower, 0 if the finding does not say."""
        if self.value is None or self.expected is None:
            return 0
        return (self.value > self.expected) - (self.value < self.expected)


def key_of(detector: str, finding_key: str) -> str:
    return f"{detector}:{finding_key}"
