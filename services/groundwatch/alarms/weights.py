"""How much a finding counts."""

from collections.abc import Iterable, Sequence

from groundwatch.alarms.finding import TrackedFinding
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.rules import Role

_SUPPORT_WEIGHT = 0.25


class Weights:
    """Supporting detectors count in full only for relations between channels, or when no other kind runs."""

    def __init__(self, detectors: Sequence[str], rule: RuleOf) -> None:
        self._rule = rule
        has_others = any(DETECTORS[name].is_calibrated and not DETECTORS[name].supports for name in detectors)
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


def votes(findings: Iterable[TrackedFinding]) -> float:
    """What findings about one channel add up to. It takes 1 to raise an alarm. Each detector counts once."""
    by_detector: dict[str, float] = {}
    for finding in findings:
        share = finding.strength * _SUPPORT_WEIGHT if finding.is_support else finding.strength
        vote = min(share / finding.doubt, 1.0) if finding.is_support or finding.doubt > 1 else 1.0
        by_detector[finding.detector] = max(by_detector.get(finding.detector, 0.0), vote)
    return sum(by_detector.values())
