"""How much a finding counts, and for how long."""

from collections.abc import Iterable, Sequence

from groundwatch.alarms.clue import Clue, Standing
from groundwatch_models.detector import Nature
from groundwatch_models.registry import DETECTORS

SETTLE_FRAMES = 150
"""A new level is an event, not a state of affairs: after this long its alarm recovers."""
AGREED_SETTLE_FRAMES = 1500
"""Likewise for new behaviour on which several detectors agree."""
_SUPPORT_WEIGHT = 0.25


class Weights:
    """Supporting detectors count in full only for relations between channels, or when no other kind runs."""

    def __init__(self, detectors: Sequence[str]) -> None:
        has_others = any(DETECTORS[name].learns and not DETECTORS[name].supports for name in detectors)
        self._alone = set() if has_others else set(detectors)

    def weigh(self, clue: Clue) -> None:
        supports = DETECTORS[clue.detector].supports and clue.detector not in self._alone
        clue.is_support = supports and clue.nature is not Nature.RELATION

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
        agreed = len({other.detector for other in same if other.is_open}) > 1
        return clue.opened_frame + (AGREED_SETTLE_FRAMES if agreed else SETTLE_FRAMES)
