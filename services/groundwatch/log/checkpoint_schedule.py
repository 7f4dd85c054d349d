"""When checkpoints are written."""

import time

from groundwatch.log.shard import Checkpoint
from groundwatch.log.sinks import HistorySink

_BYTES_PER_SECOND = 2_000_000
"""The states of a large fleet would otherwise keep the disk or the broker busy all the time."""
_HISTORY_SHARE, _LONGEST_SECONDS = 0.01, 180.0
"""A file for each spacecraft in each interval would cost a large fleet more than its detectors do."""
_SMALL_FLEET, _SECONDS_PER_SPACECRAFT = 8, 1.5
"""Saving a spacecraft costs as much as a dozen of its frames, however few have come."""


class CheckpointSchedule:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._due_at = time.monotonic()
        self._affordable_at = self._history_seconds = 0.0
        self._saved: set[str] = set()

    def is_due(self) -> bool:
        """True once in each interval: history is written then, and a checkpoint if one is `affordable`."""
        waited = (now := time.monotonic()) - self._due_at
        rest = 0.0 if self.affordable else min(self._history_seconds / _HISTORY_SHARE, _LONGEST_SECONDS)
        for_fleet = min((len(self._saved) - _SMALL_FLEET) * _SECONDS_PER_SPACECRAFT, _LONGEST_SECONDS)
        if due := waited >= max(self._seconds, rest, for_fleet):
            self._due_at, self._history_seconds = now, 0.0
            self._saved = set() if self.affordable else self._saved
        return due

    def write_history(self, history: HistorySink) -> None:
        """Between checkpoints, so that the console's plots go on."""
        began = time.monotonic()
        if history.flush():
            self._history_seconds += time.monotonic() - began

    @property
    def affordable(self) -> bool:
        return time.monotonic() >= self._affordable_at

    def spend(self, checkpoint: Checkpoint) -> None:
        self._saved.update(checkpoint.states)
        size = sum(map(len, checkpoint.states.values()))
        self._affordable_at = max(self._affordable_at, time.monotonic()) + size / _BYTES_PER_SECOND
