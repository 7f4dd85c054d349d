"""Holds back the findings that should not ring: too weak alone, a known response, or dismissed before."""

from collections.abc import Iterable

import msgspec

from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch.alarms.pattern import RecentFrames
from groundwatch.alarms.verdict import SuppressionRule
from groundwatch.alarms.weights import SETTLE_FRAMES, Weights
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Nature

_REVIEW_FRAMES = 16
_MOST_RULES = 1000


class Suppression:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self.held: dict[str, TrackedFinding] = {}
        self.rules: dict[str, SuppressionRule] = {}
        """By alarm, oldest first."""

    def learn(self, rule: SuppressionRule) -> None:
        self.rules[rule.verdict.alarm] = rule
        if len(self.rules) > _MOST_RULES:
            del self.rules[next(iter(self.rules))]

    def tolerates_level(self, channel: str) -> bool:
        """Whether the channel stands at a new level that was found too slight to ring."""
        return any(
            finding.lead == channel and finding.nature is Nature.LEVEL and not (finding.is_open or finding.is_support)
            for finding in self.held.values()
        )

    def due_frames(self, frame: int) -> list[int]:
        """An excused finding is looked at again and again: it may outgrow the pattern that was dismissed."""
        due = [finding.lapses_at for finding in self.held.values() if finding.lapses_at is not None]
        if any(f.is_open for f in self.held.values()):
            due.append(-(-frame // _REVIEW_FRAMES) * _REVIEW_FRAMES)
        return due

    def release(self, frame: int, row: int, recent: RecentFrames, alarmed: Iterable[str]) -> list[TrackedFinding]:
        """The held findings that now count, strongest first. On `alarmed` channels any finding does."""
        released, alarmed = [], set(alarmed)
        self.held = {key: f for key, f in self.held.items() if f.lapses_at is None or f.lapses_at > frame}
        for lead in dict.fromkeys(f.lead for f in self.held.values() if f.is_open):
            findings = [finding for finding in self.held.values() if finding.lead == lead and finding.is_open]
            counting = (
                findings if lead in alarmed else [f for f in findings if not self._is_excused(f, frame, row, recent)]
            )
            if lead in alarmed or self._weights.suffice(counting):
                released += [self.held.pop(finding.key) for finding in counting]
            for finding in findings:
                # Weak evidence that has stood for long is the model's misfit, and must not second the next blip.
                if finding.key in self.held and finding.is_support and frame - finding.opened_frame >= SETTLE_FRAMES:
                    finding.standing = Standing.SETTLED
        return sorted(released, key=lambda f: -f.strength)

    def _is_excused(self, finding: TrackedFinding, frame: int, row: int, recent: RecentFrames) -> bool:
        if finding.nature is not Nature.FACT and any(
            recent.is_response(n, row, finding.start) for n in finding.channels[:2]
        ):
            return True
        rules = [rule for rule in self.rules.values() if finding.lead in rule.extents]
        if not rules:
            return False
        pattern = recent.pattern(finding.lead, row, finding.start)
        return any(rule.excuses(finding, pattern, recent.channels.get(finding.lead), frame) for rule in rules)

    def save(self) -> Plain:
        return msgspec.to_builtins({"held": self.held, "lessons": self.rules})

    def restore(self, state: Plain) -> None:
        self.held = msgspec.convert(state["held"], dict[str, TrackedFinding])
        self.rules = msgspec.convert(state["lessons"], dict[str, SuppressionRule])
