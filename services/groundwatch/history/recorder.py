"""Writes what the monitors of the service have seen into the archive."""

import time
from collections import defaultdict
from pathlib import Path

from groundwatch.alarms.verdict import Mark
from groundwatch.history.archive import Archive
from groundwatch.monitor.outcome import Outcome
from groundwatch_models.block import Block

_MOST_BUFFERED_VALUES = 4_000_000
_REST_FACTOR = 30
_CREDIT_SECONDS = 10.0
"""Early writes take a thirtieth of the time, beyond a burst of a third of a second."""


class Recorder:
    def __init__(self, data_dir: Path | str) -> None:
        self._data_dir = data_dir
        self._blocks: defaultdict[str, list[Block]] = defaultdict(list)
        self._marks: defaultdict[str, dict[str, Mark]] = defaultdict(dict)
        self._values = 0
        self._rest_until = 0.0

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        if len(outcome.monitored):
            self._blocks[spacecraft].append(outcome.monitored.compact())
            self._values += outcome.monitored.values.size
        for mark in outcome.marks:
            self._marks[spacecraft][mark.alarm] = mark
        # An alarm's plot is wanted at once, not at the next checkpoint; but in a flood, writing must not delay alarms.
        if outcome.events and (began := time.monotonic()) >= self._rest_until:
            self._write(spacecraft)
            self._rest_until = max(self._rest_until, began - _CREDIT_SECONDS) + _REST_FACTOR * (
                time.monotonic() - began
            )
        if self._values > _MOST_BUFFERED_VALUES:
            self.flush()

    def flush(self) -> None:
        for spacecraft in {*self._marks, *self._blocks}:
            self._write(spacecraft)
        self._values = 0

    def _write(self, spacecraft: str) -> None:
        # Marks first, so that the trainer never sees a fault without its mark.
        archive = Archive(self._data_dir, spacecraft)
        archive.add_marks(self._marks.get(spacecraft, {}).values())
        archive.append(Block.concatenate(self._blocks.get(spacecraft, [])))
        self._marks.pop(spacecraft, None)
        self._blocks.pop(spacecraft, None)
