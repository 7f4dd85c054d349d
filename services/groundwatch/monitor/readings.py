"""The latest values of the channels that the user exports as metrics."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from groundwatch_models.telemetry import TEXT_FLOOR, Block

MOST_EXPORTED_CHANNELS = 100


class Readings:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = tuple(patterns)
        self._latest: dict[str, float] = {}

    def take(self, block: Block) -> None:
        if not (self._patterns and (names := _matching(block.channels, self._patterns))):
            return
        new = [name for name in names if name not in self._latest][: MOST_EXPORTED_CHANNELS - len(self._latest)]
        wanted = [name for name in (*self._latest, *new) if name in names]
        for name, values in zip(wanted, block.take(wanted).T, strict=True):
            if len(present := values[values == values]):
                self._latest[name] = float(present[-1])

    def numbers(self) -> dict[str, float]:
        """Without the channels whose latest value is a text state."""
        return {name: value for name, value in self._latest.items() if value < TEXT_FLOOR}


@lru_cache(maxsize=256)
def _matching(channels: tuple[str, ...], patterns: tuple[str, ...]) -> dict[str, None]:
    return dict.fromkeys(name for name in channels if _is_exported(name, patterns))


@lru_cache(maxsize=65_536)
def _is_exported(name: str, patterns: tuple[str, ...]) -> bool:
    return name in patterns or any(fnmatchcase(name, pattern) for pattern in patterns)
