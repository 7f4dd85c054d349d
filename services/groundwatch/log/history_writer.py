"""Writes what the monitors of the service have seen into the archive."""

import time
from collections import defaultdict
from pathlib import Path

from groundwatch.monitor.outcome import Outcome
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.telemetry import Block

_MOST_BUFFERED_VALUES = 4_000_000
_REST_FACTOR = 30
_CREDIT_SECONDS = 10.0
"""Early writes take a thirtieth of the time, beyond a burst of a third of a second."""


class HistoryWriter:
    def __init__(self, data_dir: Path | str) -> None:
        self._data_dir = data_dir
        self._blocks: defaultdict[str, list[Block]] = defaultdict(list)
        self._stored: defaultdict[str, list[Block]] = defaultdict(list)
        self._ranges: defaultdict[str, dict[str, AlarmRange]] = defaultdict(dict)
        self._values = 0
        self._rest_until = 0.0

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        if len(outcome.monitored):
            self._blocks[spacecraft].append(outcome.monitored.compact())
            self._values += outcome.monitored.values.size
        self._stored[spacecraft] += [block for block in outcome.stored if len(block)]
        self._values += sum(block.values.size for block in outcome.stored)
        for span in outcome.ranges:
            self._ranges[spacecraft][span.alarm] = span
        # An alarm's plot is wanted at once, not at the next checkpoint; but in a flood, writing must not delay alarms.
        if outcome.events and (began := time.monotonic()) >= self._rest_until:
            self._write(spacecraft)
            rest = _REST_FACTOR * (time.monotonic() - began)
            self._rest_until = max(self._rest_until, began - _CREDIT_SECONDS) + rest
        if self._values > _MOST_BUFFERED_VALUES:
            self.flush()

    def flush(self) -> None:
        for spacecraft in {*self._ranges, *self._blocks, *(name for name, own in self._stored.items() if own)}:
            self._write(spacecraft)
        self._values = 0

    def _write(self, spacecraft: str) -> None:
        # Ranges first, so that the trainer never sees a fault without its range.
        archive = Archive(self._data_dir, spacecraft)
        archive.add_ranges(self._ranges.get(spacecraft, {}).values())
        archive.append(Block.concatenate(self._blocks.get(spacecraft, [])))
        self._ranges.pop(spacecraft, None)
        self._blocks.pop(spacecraft, None)
        while self._stored[spacecraft]:
            archive.append(self._stored[spacecraft][0], is_stored=True)
            del self._stored[spacecraft][0]
