"""When checkpoints are written."""

import time

from groundwatch.log.shard import Checkpoint

_BYTES_PER_SECOND = 4_000_000
"""The states of a large fleet would otherwise keep the disk or the broker busy all the time."""


class CheckpointSchedule:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next_due = time.monotonic() + seconds
        self._affordable_at = 0.0

    def is_due(self) -> bool:
        """True once in each interval: history is written then, and a checkpoint if one is `affordable`."""
        if due := (now := time.monotonic()) >= self._next_due:
            self._next_due = now + self._seconds
        return due

    @property
    def affordable(self) -> bool:
        return time.monotonic() >= self._affordable_at

    def spend(self, checkpoint: Checkpoint) -> None:
        size = sum(map(len, checkpoint.states.values()))
        self._affordable_at = max(self._affordable_at, time.monotonic()) + size / _BYTES_PER_SECOND
