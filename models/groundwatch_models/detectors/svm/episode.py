"""Follows one channel from window to window, and says when its finding opens, changes and closes."""

from dataclasses import dataclass

from groundwatch_models.detection.protocol import Phase
from groundwatch_models.detectors.svm.naming import NOMINAL

HOLD_BELOW = 0.8
"""An open finding stays open down to this strength."""
_RAISE_AFTER = 2
_CLEAR_AFTER = 2
_REARM_AFTER = 8
_RENAME_AFTER = 4
_MOST_RENAMES = 2


@dataclass
class Episode:
    """Counts are of windows. Once `hits` is back at 0, the episode is over."""

    hits: int = 0
    calm: int = 0
    fault: int = NOMINAL
    """The class that the open finding names."""
    latest: int = NOMINAL
    """The class of the last offending window."""
    agreeing: int = 0
    renames: int = 0
    oddness: float = 0.0
    """The highest so far."""
    strength: float = 0.0
    """As last reported."""
    start: float = 0.0
    last: float = 0.0
    spent: bool = False
    """The finding was closed for its age. No new one opens until the channel has been calm for a while."""

    @property
    def needed_strength(self) -> float:
        return HOLD_BELOW if self.fault != NOMINAL or self.spent else 1.0

    def offend(self, fault: int, oddness: float, strength: float, time: float, longest: int) -> Phase | None:
        """A finding is closed after `longest` windows.

        Windows at a fault's edges hold only a part of it. So the name is that of the oddest of the first three
        windows, until four in a row agree on another.
        """
        before, self.latest = self.latest, fault
        self.agreeing = self.agreeing + 1 if fault == before else 1
        oddest, self.oddness = oddness >= self.oddness, max(oddness, self.oddness)
        if not self.hits:
            self.start = time
        self.hits, self.calm, self.last = self.hits + 1, 0, time
        if self.spent or self.hits < _RAISE_AFTER:
            return None
        if self.fault == NOMINAL:
            self.fault, self.strength = fault if oddest else before, strength
            return Phase.OPENED
        if self.hits > longest:
            self.fault, self.spent = NOMINAL, True
            return Phase.CLOSED
        convincing = self.agreeing >= _RENAME_AFTER or (oddest and self.hits == _RAISE_AFTER + 1)
        if fault != self.fault and convincing and self.renames < _MOST_RENAMES:
            self.fault, self.renames, self.strength = fault, self.renames + 1, max(strength, self.strength)
            return Phase.WORSENED
        if fault == self.fault and strength > 2 * self.strength:
            self.strength = strength
            return Phase.WORSENED
        return None

    def rest(self) -> Phase | None:
        self.calm += 1
        was_open = self.fault != NOMINAL
        if self.calm < (_REARM_AFTER if self.spent else _CLEAR_AFTER if was_open else 1):
            return None
        self.hits = 0
        return Phase.CLOSED if was_open else None
