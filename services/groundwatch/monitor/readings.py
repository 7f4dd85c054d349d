"""The latest values of the channels that the user exports as metrics."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

import numpy as np

from groundwatch_models.telemetry import TEXT_FLOOR, Block

MOST_EXPORTED_CHANNELS = 100


class Readings:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = tuple(patterns)
        self._latest: dict[str, float] = {}

    def take(self, block: Block) -> None:
        for column in _matching_columns(block.channels, self._patterns) if self._patterns else ():
            name = block.channels[column]
            if name in self._latest or len(self._latest) < MOST_EXPORTED_CHANNELS:
                present = np.flatnonzero(~np.isnan(block.values[:, column]))
                if len(present):
                    self._latest[name] = float(block.values[present[-1], column])

    def numbers(self) -> dict[str, float]:
        """Without the channels whose latest value is a text state."""
        return {name: value for name, value in self._latest.items() if value < TEXT_FLOOR}


@lru_cache(maxsize=256)
def _matching_columns(channels: tuple[str, ...], patterns: tuple[str, ...]) -> list[int]:
    return [
        column
        for column, name in enumerate(channels)
        if name in patterns or any(fnmatchcase(name, pattern) for pattern in patterns)
    ]
