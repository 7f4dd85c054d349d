"""What operators have said about alarms, and the rules that keep their repeats quiet."""

import msgspec

from groundwatch.alarms.finding import TrackedFinding
from groundwatch.alarms.pattern import Extent, Pattern
from groundwatch.store.history.ranges import Judgement
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import Channel

_EPISODE_SAMPLES = 200
_LINGER_SAMPLES = 400
"""A test over a long window may object for this long after the behaviour has ended."""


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
    token: str | None = None


class SuppressionRule(msgspec.Struct):
    """A verdict, with what is needed to know its pattern again."""

    verdict: Verdict
    patterns: dict[str, Pattern] = {}
    extents: dict[str, dict[str, Extent]] = {}
    """By channel and detector."""
    silenced_at: float | None = None

    def excuses(
        self, finding: TrackedFinding, pattern: Pattern | None, channel: Channel | None, contact: float
    ) -> bool:
        """Whether this is the dismissed pattern again, so far. The user's limits are never excused."""
        if self.verdict.judgement != "nominal" or finding.severity or finding.lead not in self.extents:
            return False
        extents, dismissed = self.extents[finding.lead], self.patterns.get(finding.lead)
        if finding.nature is Nature.FACT:
            return finding.detector in extents
        step, longest = finding.step_seconds, max(extents.values(), key=lambda extent: extent.seconds)
        age = contact - finding.opened_at - _LINGER_SAMPLES * step * (finding.nature is not Nature.LEVEL)
        # Which detector is strongest varies from one repeat to the next.
        fits = Extent(max(extent.strength for extent in extents.values()), longest.seconds).covers(
            finding.strength, age, step
        )
        if not (fits and dismissed and pattern and channel):
            return False
        is_onset = self.silenced_at is None or contact - self.silenced_at > _EPISODE_SAMPLES * step
        if (is_onset and finding.direction * dismissed.direction < 0) or not dismissed.covers(pattern, channel):
            return False
        self.verdict.silenced += is_onset
        self.silenced_at = contact
        return True
