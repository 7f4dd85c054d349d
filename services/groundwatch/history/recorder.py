"""Writes what the monitors of the service have seen into the archive."""

from collections import defaultdict
from pathlib import Path

from groundwatch.alarms.verdict import Mark
from groundwatch.history.archive import Archive
from groundwatch.monitor.outcome import Outcome
from groundwatch_models.block import Block

_MOST_BUFFERED_VALUES = 4_000_000


class Recorder:
    def __init__(self, data_dir: Path | str) -> None:
        self._data_dir = data_dir
        self._blocks: defaultdict[str, list[Block]] = defaultdict(list)
        self._marks: defaultdict[str, dict[str, Mark]] = defaultdict(dict)
        self._values = 0

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        if len(outcome.monitored):
            self._blocks[spacecraft].append(outcome.monitored.compact())
            self._values += outcome.monitored.values.size
        for mark in outcome.marks:
            self._marks[spacecraft][mark.alarm] = mark
        # An alarm's plot is wanted at once, not at the next checkpoint.
        if outcome.events:
            self._write(spacecraft)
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
