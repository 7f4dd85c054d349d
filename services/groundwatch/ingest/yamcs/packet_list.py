"""The packets that an archive holds, without their contents. Times are in milliseconds."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Bools, Ints

APART_MILLISECONDS = 600_000
"""Times that differ by more belong to different passes, or to different clocks."""
WINDOW_BYTES = 2 << 20
"""Of packets. Their values take some twenty times as much."""


class Window(NamedTuple):
    lead_in: int
    """Where the replay begins. It knows no earlier values, on which calibrators and algorithms may depend."""
    start: int
    stop: int | None


@dataclass(frozen=True)
class PacketList:
    generated: Ints
    """Rising."""
    received: Ints
    sizes: Ints
    kinds: Ints
    has_values: Bools
    """Whether each is of a kind that surely has a followed parameter."""

    def __len__(self) -> int:
        return len(self.generated)

    def __getitem__(self, rows: Bools | slice) -> "PacketList":
        return PacketList(*(column[rows] for column in vars(self).values()))

    def believed(self, now: int) -> "PacketList":
        """Without a minority that is dated far ahead of the rest, and of `now`."""
        after_gaps = np.flatnonzero(np.diff(self.generated) > APART_MILLISECONDS) + 1
        is_wrong = (self.generated[after_gaps] > now + APART_MILLISECONDS) & (2 * after_gaps >= len(self))
        return self[: after_gaps[is_wrong][0]] if is_wrong.any() else self

    def windows(self, start: int, stop: int | None) -> Iterator[Window]:
        """They cover all from `start` until before `stop`, also what is not listed."""
        firsts = (np.flatnonzero(np.diff(self.sizes.cumsum() // WINDOW_BYTES)) + 1).tolist()
        lead_in = start
        for first, end in pairwise([0, *firsts]):
            if start < (at := int(self.generated[end])) and (stop is None or at < stop):
                yield Window(lead_in, start, at)
                # Back to the latest packet of each kind, within a quarter of a window.
                _, steps = np.unique(self.kinds[end - (end - first + 3) // 4 : end][::-1], return_index=True)
                lead_in, start = int(self.generated[end - 1 - steps.max()]), at
        yield Window(lead_in, start, stop)
