"""Holds back the findings that should not ring: too weak for a short history, a known response, or dismissed before."""

from collections.abc import Iterable

import msgspec

from groundwatch.alarms.causes import is_usual_response
from groundwatch.alarms.finding import TrackedFinding
from groundwatch.alarms.lookback import RecentFrames
from groundwatch.alarms.pattern import pattern_of
from groundwatch.alarms.verdict import SuppressionRule
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Nature

_REVIEW_SAMPLES = 8
_MOST_RULES = 1000


class Suppression:
    def __init__(self) -> None:
        self.held: dict[str, TrackedFinding] = {}
        self.rules: dict[str, SuppressionRule] = {}
        """By alarm, oldest first."""
        self.borrowed: dict[str, SuppressionRule] = {}
        """Those of another timeline of the same spacecraft."""

    def learn(self, rule: SuppressionRule) -> None:
        self.rules[rule.verdict.alarm] = rule
        if len(self.rules) > _MOST_RULES:
            del self.rules[next(iter(self.rules))]

    def review_times(self, contact: float) -> list[float]:
        """An excused finding is looked at again and again: it may outgrow the pattern that was dismissed."""
        due = [finding.lapses_at for finding in self.held.values() if finding.lapses_at is not None]
        return due + [contact + _REVIEW_SAMPLES * f.step_seconds for f in self.held.values() if f.is_open]

    def release(self, contact: float, row: int, recent: RecentFrames, alarmed: Iterable[str]) -> list[TrackedFinding]:
        """The held findings that now count, strongest first. On `alarmed` channels any finding does."""
        released, alarmed = [], set(alarmed)
        self.held = {key: finding for key, finding in self.held.items() if not finding.has_lapsed(contact)}
        for finding in [finding for finding in self.held.values() if finding.is_open]:
            is_clear = finding.strength >= finding.doubt or finding.doubt == 1
            if finding.lead in alarmed or (is_clear and not self._is_excused(finding, contact, row, recent)):
                released.append(self.held.pop(finding.key))
        return sorted(released, key=lambda finding: -finding.strength)

    def _is_excused(self, finding: TrackedFinding, contact: float, row: int, recent: RecentFrames) -> bool:
        blamed = finding.channels[:2] if finding.nature is not Nature.FACT else []
        if any(is_usual_response(recent, name, row, finding.start) for name in blamed):
            return True
        rules = [rule for rule in (self.rules | self.borrowed).values() if finding.lead in rule.extents]
        if not rules:
            return False
        pattern = pattern_of(recent, finding.lead, row, finding.start)
        return any(rule.excuses(finding, pattern, recent.channels.get(finding.lead), contact) for rule in rules)

    def save(self) -> Plain:
        return msgspec.to_builtins({"held": self.held, "rules": self.rules})

    def restore(self, state: Plain) -> None:
        self.held = msgspec.convert(state["held"], dict[str, TrackedFinding])
        self.rules = msgspec.convert(state["rules"], dict[str, SuppressionRule])
