"""Collects stored frames into dumps, and says when each is to be monitored.

A dump ends by the live timeline, so that a replay places it where the service does. The wall clock only shortens
the wait.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Floats

MOST_DUMP_VALUES = 4_000_000
_LEAST_FRAME_VALUES = 32
_QUIET_SECONDS, _LONGEST_SECONDS = 300.0, 1800.0
"""A dump is whole once the live timeline has gone this far without any of its frames, or since its first."""


@dataclass
class Dump:
    first_head: float
    last_head: float
    """The newest live time when its first and its last frame came."""
    received: float = 0.0
    values: int = 0
    blocks: list[Block] = field(default_factory=list)


class Dumps:
    def __init__(self, wait_seconds: float) -> None:
        self._wait_seconds = wait_seconds
        self._dumps: list[Dump] = []

    def __len__(self) -> int:
        return len(self._dumps)

    def add(self, block: Block, heads: Floats, received: float) -> None:
        sizes = np.maximum(block.counts(), _LEAST_FRAME_VALUES)
        if len(block) and not self._dumps:
            self._dumps.append(Dump(float(heads[0]), float(heads[0])))
        while len(block):
            dump = self._dumps[-1]
            is_next = np.abs(np.diff(heads, prepend=dump.last_head)) > _QUIET_SECONDS
            is_next |= (heads - dump.first_head > _LONGEST_SECONDS) | (dump.values + sizes.cumsum() > MOST_DUMP_VALUES)
            if count := int(np.append(is_next, True).argmax()) or int(not dump.blocks):
                dump.blocks.append(block[:count].compact())
                dump.last_head, dump.received = float(heads[count - 1]), received
                dump.values += int(sizes[:count].sum())
            if len(block := block[count:]):
                heads, sizes = heads[count:], sizes[count:]
                self._dumps.append(Dump(float(heads[0]), float(heads[0])))

    @property
    def blocks(self) -> list[Block]:
        return [replace(block, stored=np.ones(len(block), bool)) for dump in self._dumps for block in dump.blocks]

    def take(self) -> Dump:
        return self._dumps.pop(0)

    @property
    def are_too_large(self) -> bool:
        return sum(dump.values for dump in self._dumps) > 2 * MOST_DUMP_VALUES

    def next_time(self) -> float:
        """The first dump is monitored before any live frame that is later than this."""
        return due_time(self._dumps[0].last_head) if self._dumps else np.inf

    def next_tick(self) -> float | None:
        if not self._dumps:
            return None
        is_full = len(self._dumps) > 1 and sum(dump.values for dump in self._dumps) > MOST_DUMP_VALUES
        return self._dumps[0].received + self._wait_seconds * (not is_full)

    def resume(self, now: float) -> None:
        for dump in self._dumps:
            dump.received = max(dump.received, now)

    def save(self) -> list[Plain]:
        for dump in self._dumps:
            dump.blocks = [Block.concatenate(dump.blocks)]
        return [vars(dump) | {"blocks": [dump.blocks[0].to_plain()]} for dump in self._dumps]

    def restore(self, state: list[Plain]) -> None:
        self._dumps = [replace(Dump(**dump), blocks=list(map(Block.from_plain, dump["blocks"]))) for dump in state]


def due_time(last_head: float) -> float:
    return last_head + _QUIET_SECONDS
