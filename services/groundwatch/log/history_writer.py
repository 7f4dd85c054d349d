"""Writes what the monitors of the service have seen into the archive."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from groundwatch.monitor.outcome import Outcome
from groundwatch.store.damage import DamageLog
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block

_MOST_BUFFERED_VALUES = 2_000_000
_REST_FACTOR = 30
_CREDIT_SECONDS = 10.0
"""Early writes take a thirtieth of the time, beyond a burst of a third of a second."""
_UNFILED = "unfiled"
_OF_ONE_FOLDER = (FormatError, PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError)


@dataclass
class _Unwritten:
    ranges: dict[str, AlarmRange] = field(default_factory=dict)
    live: list[Block] = field(default_factory=list)
    stored: list[Block] = field(default_factory=list)
    aside: list[Block] = field(default_factory=list)
    knowledge: Knowledge | None = None

    def write(self, archive: Archive) -> None:
        """Forgets each part once it is written. Ranges go first, so that the trainer never sees a fault without one."""
        if self.knowledge is not None:
            archive.known.save("service", self.knowledge)
            self.knowledge = None
        archive.add_ranges(self.ranges.values())
        self.ranges = {}
        archive.append(Block.concatenate(self.live))
        self.live = []
        while self.stored:
            archive.append(self.stored[0], is_stored=True)
            del self.stored[0]
        archive.append_aside(Block.concatenate(self.aside))


class HistoryWriter:
    def __init__(self, data_dir: Path | str) -> None:
        self._data_dir = data_dir
        self._unwritten: defaultdict[str, _Unwritten] = defaultdict(_Unwritten)
        self._awaited: dict[str, float] = {}
        self._values = 0
        self._rest_until = 0.0

    def take(self, spacecraft: str, outcome: Outcome) -> None:
        own = self._unwritten[spacecraft]
        own.live += [outcome.monitored.compact()] if len(outcome.monitored) else []
        own.stored += filter(len, outcome.stored)
        own.knowledge = own.knowledge if outcome.knowledge is None else outcome.knowledge
        own.aside += filter(len, outcome.aside)
        own.ranges |= {span.alarm: span for span in outcome.ranges}
        self._values += sum(block.size for block in outcome.kept)
        # An alarm's plot is wanted at once, not at the next checkpoint; but in a flood, writing must not delay alarms.
        # A limit rings before its frame has left the wait for stragglers, so that frame is wanted too.
        is_awaited = bool(outcome.kept) and spacecraft in self._awaited
        if outcome.events:
            self._awaited[spacecraft] = outcome.events[-1].time.timestamp()
        if outcome.aside or any(block.times[-1] >= self._awaited.get(spacecraft, inf) for block in outcome.kept):
            self._awaited.pop(spacecraft, None)
        if (outcome.events or (is_awaited and spacecraft not in self._awaited)) and (
            began := time.monotonic()
        ) >= self._rest_until:
            self._write(spacecraft)
            rest = _REST_FACTOR * (time.monotonic() - began)
            self._rest_until = max(self._rest_until, began - _CREDIT_SECONDS) + rest
        elif outcome.knowledge is not None:
            self._write(spacecraft)
        if self._values > _MOST_BUFFERED_VALUES:
            self.flush()

    def flush(self) -> None:
        for spacecraft in list(self._unwritten):
            self._write(spacecraft)
        self._values = 0

    def _write(self, spacecraft: str) -> None:
        """A folder that cannot be written must not hold up the checkpoints, and in the end the monitors, of others."""
        try:
            self._unwritten[spacecraft].write(Archive(self._data_dir, spacecraft))
        except _OF_ONE_FOLDER as error:
            self._unwritten[spacecraft].write(Archive(self._data_dir, spacecraft, root=_UNFILED))
            lost = f"Its new frames are kept under {_UNFILED}/. Once that is mended, move their days into history/"
            cause = DamageError(f"its history cannot be written: {error}", f"{_UNFILED}/{spacecraft}")
            DamageLog(self._data_dir).note(spacecraft, "history", cause, lost)
        del self._unwritten[spacecraft]
