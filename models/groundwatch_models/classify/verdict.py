"""Follows one channel from window to window, and says when its finding opens, changes and closes."""

from dataclasses import dataclass

from groundwatch_models.classify.naming import NOMINAL
from groundwatch_models.detector import Phase

HOLD_BELOW = 0.8
"""An open finding stays open down to this strength."""
_RAISE_AFTER = 2
_CLEAR_AFTER = 2
_REARM_AFTER = 8
_MOST_RENAMES = 2


@dataclass
class Verdict:
    """Counts are of windows."""

    hits: int = 0
    calm: int = 0
    fault: int = NOMINAL
    """The class that the open finding names."""
    latest: int = NOMINAL
    """The class of the last offending window."""
    renames: int = 0
    strength: float = 0.0
    start: float = 0.0
    last: float = 0.0
    spent: bool = False
    """The finding was closed for its age. No new one opens until the channel has been calm for a while."""

    def offend(self, fault: int, strength: float, time: float, *, labelled: bool, longest: int) -> Phase | None:
        """`labelled` is for a fault that an operator has named. A finding is closed after `longest` windows."""
        repeated, self.latest = fault == self.latest, fault
        if not self.hits:
            self.start = time
        self.hits, self.calm, self.last = self.hits + 1, 0, time
        if self.spent and not (labelled and self.hits <= longest):
            return None
        if self.fault == NOMINAL:
            if self.spent:
                self.start, self.spent = time, False
            # A short fault may lie whole in one window only.
            if self.hits < _RAISE_AFTER and not labelled:
                return None
            self.fault, self.strength = fault, max(strength, 1.0)
            return Phase.OPENED
        if self.hits > longest:
            self.fault, self.spent = NOMINAL, True
            return Phase.CLOSED
        # The first windows hold only a part of the fault, so later ones that agree may know better.
        if fault != self.fault and (repeated or labelled) and self.renames < _MOST_RENAMES:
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
        self.hits, self.fault, self.latest, self.renames, self.spent = 0, NOMINAL, NOMINAL, 0, False
        return Phase.CLOSED if was_open else None
