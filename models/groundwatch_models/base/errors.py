"""The errors that a user can cause and cure."""

from dataclasses import dataclass, replace


class GroundwatchError(Exception):
    """Base of all errors whose message is meant for the user: one line that names the cause."""


class FormatError(GroundwatchError):
    """Stored data is damaged, or newer than this program."""


class DamageError(FormatError):
    """Stored data is not as it was written."""

    def __init__(self, message: str, file: str = "") -> None:
        """`file` is its name in the data directory, if it has one."""
        super().__init__(message)
        self.file = file


@dataclass(eq=False)
class NotReady(GroundwatchError):
    """Why a detector cannot learn from the history at hand: too few samples, or else a reason in words.

    >>> print(NotReady(have=1000, need=3000).after(200))
    learning: 1,200 of 3,000 samples
    """

    reason: str = ""
    have: int = 0
    need: int = 0
    has_failed: bool = False
    """True if its training raised an error."""

    def after(self, samples: int) -> "NotReady":
        return replace(self, have=self.have + samples)

    def __str__(self) -> str:
        return f"learning: {min(self.have, self.need):,} of {self.need:,} samples" if self.need else self.reason
