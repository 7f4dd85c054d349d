"""A history in memory, of bounded size, for a replay that must leave nothing behind."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np

from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.sampling import choose_stretches, training_frames
from groundwatch_models.telemetry import Block


class MemoryHistory:
    def __init__(self, block: Block, ranges: Iterable[AlarmRange] = ()) -> None:
        self._blocks = [block]
        self._ranges = {span.alarm: span for span in ranges}
        self._frames = len(block)
        self._limit = training_frames(len(block.channels)) if len(block) else 0

    def append(self, block: Block) -> None:
        steps_back = np.flatnonzero(np.diff(block.times) < 0) + 1
        for first, end in pairwise([0, *steps_back.tolist(), len(block)]):
            if first < end:
                self._append_run(block[first:end])

    def _append_run(self, block: Block) -> None:
        if (latest := self.latest()) is not None and block.times[0] < latest:
            # Two timelines over the same hours would be shuffled into each other, so the newer replaces the older.
            self._blocks = [old[old.times < block.times[0]] for old in self._blocks]
            self._frames = sum(map(len, self._blocks))
        self._limit = self._limit or training_frames(int((~np.isnan(block.values[0])).sum()))
        self._blocks.append(block)
        self._frames += len(block)
        while self._frames >= 3 * self._limit // 2:
            # At a fixed count, so that what is kept does not depend on where blocks were cut.
            *older, (latest_first, _) = choose_stretches(3 * self._limit // 2, self._limit)
            thinned = Block.concatenate(_stretches(self._blocks, older))
            self._blocks = [thinned, *_stretches(self._blocks, [(latest_first, self._frames)])]
            self._frames = sum(map(len, self._blocks))

    def add_ranges(self, ranges: Iterable[AlarmRange]) -> None:
        self._ranges |= {span.alarm: span for span in ranges}

    def ranges(self) -> list[AlarmRange]:
        return list(self._ranges.values())

    def latest(self) -> float | None:
        return next((float(block.times[-1]) for block in reversed(self._blocks) if len(block)), None)

    def count_after(self, after: float) -> int:
        return sum(map(len, self._after(after)))

    def sample(self, limit: int, after: float = -math.inf) -> Block:
        blocks = self._after(after)
        return Block.concatenate(_stretches(blocks, choose_stretches(sum(map(len, blocks)), limit)))

    def _after(self, after: float) -> list[Block]:
        blocks = []
        for block in reversed(self._blocks):
            earlier = (block.times <= after).nonzero()[0]
            blocks.append(block[earlier[-1] + 1 :] if len(earlier) else block)
            if len(earlier):
                break
        return blocks[::-1]


def _stretches(blocks: list[Block], stretches: list[tuple[int, int]]) -> list[Block]:
    """These rows of the blocks laid end to end, without copying them."""
    starts = [0, *accumulate(map(len, blocks))]
    return [
        blocks[at][max(first - starts[at], 0) : end - starts[at]]
        for first, end in stretches
        for at in range(bisect_right(starts, first) - 1, bisect_left(starts, end))
    ]
