"""How far a history can be trusted: whether its earlier part explains its later part."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry.block import Floats
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.samples import DAY_SECONDS

DOUBT = 3.0
"""For a channel that a history of under a day does not explain."""
NOISE_CYCLE_SECONDS = 1800.0
"""What looks like mere noise may be the top of an orbit's swing. So it counts as having cycles of this length."""
_MARGIN = 0.1
_LEAST_CYCLES = 2
_MATURE_CYCLES = 6
_MATURE_SHARE = 0.9
_MATURE_SECONDS = 3 * DAY_SECONDS
"""A spacecraft that drifts is never explained by its past, and must be watched all the same."""
_TELLING_CHANNELS = 4


class Repetition(NamedTuple):
    """Of one channel."""

    cycles: float
    is_explained: bool

    @classmethod
    def of(cls, values: Floats, most_cycles: float = np.inf) -> "Repetition":
        """A cycle is a trip from the lowest quarter of the range to the highest, and back.

        Passes show only bits of each cycle, so `most_cycles` says how many would fit into the time in contact.

        >>> Repetition.of(np.sin(np.arange(0, 20 * np.pi, 0.1))), Repetition.of(np.arange(100.0))
        (Repetition(cycles=9.5, is_explained=True), Repetition(cycles=0.5, is_explained=False))
        """
        low, high = np.quantile(values, [0.005, 0.995])
        sides = (values >= high - (high - low) / 4).astype(np.int8) - (values <= low + (high - low) / 4)
        cycles = np.count_nonzero(np.diff(sides[sides != 0])) / 2 if high > low else np.inf
        earlier, later = np.split(values, [2 * len(values) // 3])
        margin, (least, most) = _MARGIN * (high - low), np.quantile(later, [0.01, 0.99])
        is_within = earlier.min() - margin <= least and most <= earlier.max() + margin
        return cls(float(min(cycles, most_cycles)), bool(is_within and cycles >= _LEAST_CYCLES))


class Maturity(NamedTuple):
    seconds: float
    channels: int
    """Those that are measurements, and vary."""
    explained: int
    cycles: float
    """What three quarters of them have gone through."""

    @classmethod
    def of(cls, seconds: float, repetitions: Iterable[Repetition]) -> "Maturity":
        cycles, explained = np.array(list(repetitions)).reshape(-1, 2).T
        usual = np.quantile(np.minimum(cycles, 1e6), 0.25) if len(cycles) else 0
        return cls(seconds, len(cycles), int(explained.sum()), float(usual))

    @property
    def is_mature(self) -> bool:
        has_repeated = self.explained >= _MATURE_SHARE * self.channels and self.cycles >= _MATURE_CYCLES
        return has_repeated or not self.channels or self.seconds >= _MATURE_SECONDS

    @property
    def is_usable(self) -> bool:
        """For a history that the user vouches for: unless it is short, and few of many channels repeat in it."""
        return self.seconds >= DAY_SECONDS or self.channels < _TELLING_CHANNELS or self.explained >= self.channels / 3

    def __str__(self) -> str:
        return (
            f"in {show_duration(self.seconds)} of history, the earlier part explains the later for {self.explained} of "
            f"{self.channels} varying channels, and the slower ones have gone through {self.cycles:.1f} cycles"
        )
