"""How much a finding counts, and for how long."""

from collections.abc import Callable, Iterable, Sequence

from groundwatch.alarms.clue import Clue, Standing
from groundwatch_models.detector import Nature
from groundwatch_models.registry import DETECTORS
from groundwatch_models.rules import ChannelRule, Role

SETTLE_FRAMES = 150
"""A new level is an event, not a state of affairs: after this long its alarm recovers."""
AGREED_SETTLE_FRAMES = 1500
"""Likewise for new behaviour on which two detectors agree. With three it is beyond doubt, and stands."""
_SUPPORT_WEIGHT = 0.25
_OFFSET_SHARE = 0.02


class Weights:
    """Supporting detectors count in full only for relations between channels, or when no other kind runs."""

    def __init__(self, detectors: Sequence[str], rule: Callable[[str], ChannelRule]) -> None:
        self._rule = rule
        has_others = any(DETECTORS[name].learns and not DETECTORS[name].supports for name in detectors)
        self._alone = set() if has_others else set(detectors)

    def weigh(self, clue: Clue) -> None:
        others = set(clue.witnesses) - {clue.lead}
        if clue.nature is Nature.RELATION and others and all(self._rule(name).role is Role.COMMAND for name in others):
            # A command is no second sensor.
            clue.nature = Nature.BEHAVIOUR
        supports = DETECTORS[clue.detector].supports and clue.detector not in self._alone
        clue.is_support = supports and clue.nature is not Nature.RELATION

    def is_misfit(self, clue: Clue) -> bool:
        """For a finding that offends from the first frames on, and so reports no change: whether it is too slight.

        Time has passed since the history, or the history is a sister's, so small differences are to be expected.
        """
        value, expected = clue.evidence.get("value"), clue.evidence.get("expected")
        if clue.nature is Nature.LEVEL and isinstance(value, float) and isinstance(expected, float) and expected % 1:
            return clue.is_support or abs(value - expected) < _OFFSET_SHARE * abs(expected)
        return clue.is_support

    def suffice(self, clues: Iterable[Clue]) -> bool:
        """Whether findings about one channel are enough for an alarm. Each detector counts once."""
        votes: dict[str, float] = {}
        for clue in clues:
            vote = clue.strength * _SUPPORT_WEIGHT if clue.is_support else 1.0
            votes[clue.detector] = max(votes.get(clue.detector, 0.0), vote)
        return sum(votes.values()) >= 1

    def settles_at(self, clue: Clue, others: Iterable[Clue]) -> int | None:
        """The frame at which an open finding stops holding its alarm open; None if it never does."""
        if clue.nature in (Nature.FACT, Nature.RELATION) or clue.detector in self._alone:
            return None
        same = [other for other in others if other.lead == clue.lead and other.standing is not Standing.CLOSED]
        levels = [other.opened_frame for other in same if other.nature is Nature.LEVEL]
        if levels:
            return (min(levels) if clue.is_support else clue.opened_frame) + SETTLE_FRAMES
        agreeing = len({other.detector for other in same if other.is_open})
        return None if agreeing > 2 else clue.opened_frame + (AGREED_SETTLE_FRAMES if agreeing > 1 else SETTLE_FRAMES)
