"""How much a finding counts, and for how long."""

from collections.abc import Iterable, Sequence

from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.rules import Role

SETTLE_FRAMES = 150
"""A new level is an event, not a state of affairs: after this long its alarm recovers."""
AGREED_SETTLE_FRAMES = 1500
"""Likewise for new behaviour on which two detectors agree. With three it is beyond doubt, and stands."""
_SUPPORT_WEIGHT = 0.25
_OFFSET_SHARE = 0.02


class Weights:
    """Supporting detectors count in full only for relations between channels, or when no other kind runs."""

    def __init__(self, detectors: Sequence[str], rule: RuleOf) -> None:
        self._rule = rule
        has_others = any(DETECTORS[name].learns and not DETECTORS[name].supports for name in detectors)
        self._alone = set() if has_others else set(detectors)

    def weigh(self, finding: TrackedFinding) -> None:
        others = set(finding.witnesses) - {finding.lead}
        if (
            finding.nature is Nature.RELATION
            and others
            and all(self._rule(name).role is Role.COMMAND for name in others)
        ):
            # A command is no second sensor.
            finding.nature = Nature.BEHAVIOUR
        supports = DETECTORS[finding.detector].supports and finding.detector not in self._alone
        finding.is_support = supports and finding.nature is not Nature.RELATION

    def is_misfit(self, finding: TrackedFinding) -> bool:
        """For a finding that offends from the first frames on, and so reports no change: whether it is too slight.

        Time has passed since the history, or the history is a sister's, so small differences are to be expected.
        """
        value, expected = finding.value, finding.expected
        if finding.nature is Nature.LEVEL and value is not None and expected is not None and expected % 1:
            return finding.is_support or abs(value - expected) < _OFFSET_SHARE * abs(expected)
        return finding.is_support

    def suffice(self, findings: Iterable[TrackedFinding]) -> bool:
        """Whether findings about one channel are enough for an alarm. Each detector counts once."""
        votes: dict[str, float] = {}
        for finding in findings:
            vote = finding.strength * _SUPPORT_WEIGHT if finding.is_support else 1.0
            votes[finding.detector] = max(votes.get(finding.detector, 0.0), vote)
        return sum(votes.values()) >= 1

    def settles_at(self, finding: TrackedFinding, others: Iterable[TrackedFinding]) -> int | None:
        """The frame at which an open finding stops holding its alarm open; None if it never does."""
        if finding.nature in (Nature.FACT, Nature.RELATION) or finding.detector in self._alone:
            return None
        same = [other for other in others if other.lead == finding.lead and other.standing is not Standing.CLOSED]
        levels = [other.opened_frame for other in same if other.nature is Nature.LEVEL]
        if levels:
            return (min(levels) if finding.is_support else finding.opened_frame) + SETTLE_FRAMES
        agreeing = len({other.detector for other in same if other.is_open})
        return (
            None if agreeing > 2 else finding.opened_frame + (AGREED_SETTLE_FRAMES if agreeing > 1 else SETTLE_FRAMES)
        )
