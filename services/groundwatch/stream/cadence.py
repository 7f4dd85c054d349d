"""When checkpoints are written."""

import time

from groundwatch.stream.shard import Checkpoint

_BYTES_PER_SECOND = 4_000_000
"""The states of a large fleet would otherwise keep the disk or the broker busy all the time."""


class Cadence:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next_beat = time.monotonic() + seconds
        self._paid_off = 0.0

    def beat(self) -> bool:
        """True once in each interval: history is written then, and a checkpoint if one is `affordable`."""
        if is_due := (now := time.monotonic()) >= self._next_beat:
            self._next_beat = now + self._seconds
        return is_due

    @property
    def affordable(self) -> bool:
        return time.monotonic() >= self._paid_off

    def spend(self, checkpoint: Checkpoint) -> None:
        size = sum(map(len, checkpoint.states.values()))
        self._paid_off = max(self._paid_off, time.monotonic()) + size / _BYTES_PER_SECOND
