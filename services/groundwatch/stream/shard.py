"""The monitors of one ordered log: all spacecraft when embedded, those of one partition on Kafka."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config import Config
from groundwatch.history.recorder import Recorder
from groundwatch.monitor.fleet import Fleet
from groundwatch.monitor.outcome import Failure, Outcome, Status
from groundwatch.monitor.records import Action, Activation, Record, Resume, Telemetry, Tick
from groundwatch.stream.entries import EVERY_SPACECRAFT, Entry, Refusal, decode_entry, log_time
from groundwatch.stream.ledger import FAILED, Ledger, Tally
from groundwatch.stream.meters import LATENCY
from groundwatch.stream.roster import Roster
from groundwatch.stream.sinks import FailureLog, HistorySink
from groundwatch.training.store import ModelStore
from groundwatch_models import plain
from groundwatch_models.block import Block

CHECKPOINT_FORMAT = 1
MODEL_POLL_SECONDS = 0.5

_TICK_RETRY_SECONDS = 0.5
_MAX_LEDGERS_FOR_REFUSALS = 1000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    position: int = 0
    """That of the first entry not yet applied."""
    states: Mapping[str, bytes] = field(default_factory=dict)
    """By spacecraft: all of them when read, only those that changed when written."""


@dataclass
class Applied:
    events: list[AlarmEvent] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)
    """Of the spacecraft that the entries touched."""


class Shard:
    """Belongs to one thread. Another may use `position`, `statuses`, `tallies`, `ticks_due` and history's state."""

    def __init__(self, config: Config, store: ModelStore, checkpoint: Checkpoint) -> None:
        self.position = checkpoint.position
        self._store = store
        self._fleet = Fleet(config, store)
        self.history = HistorySink(Recorder(store.location))
        self.roster = Roster(config.input)
        self._failures = FailureLog()
        self._past_limits: set[str] = set()
        self._merges = config.cleaning.reorder_wait_seconds > 0
        self._ledgers: dict[str, Ledger] = {}
        self._statuses: dict[str, Status] = {}
        self._unsaved: set[str] = set()
        self._ticks_asked: dict[str, tuple[float, float]] = {}
        self._versions_asked: dict[str, tuple[str | None, str]] = {}
        for spacecraft, stored in checkpoint.states.items():
            state = plain.loads("checkpoint", CHECKPOINT_FORMAT, stored)
            self._ledgers[spacecraft] = Ledger.from_plain(state["ledger"])
            if state["channels"] is not None:
                self.roster.extend({spacecraft: state["channels"]})
            if state["monitor"] is not None:
                self._fleet.restore(spacecraft, state["monitor"])
                self._statuses[spacecraft] = self._fleet.status(spacecraft)

    def apply(self, entries: Sequence[bytes], position: int) -> Applied:
        """Applies the next entries of the log, which end before `position`."""
        records: dict[str, list[Record]] = defaultdict(list)
        for entry in map(decode_entry, entries):
            for record in self._admit(entry):
                self._unsaved.add(record.spacecraft)
                records[record.spacecraft].append(record)
        applied = Applied()
        for spacecraft, own in records.items():
            for run in _runs(_merged(own) if self._merges else own):
                applied.events += self._apply(run).events
            if spacecraft in self._statuses or spacecraft in self._fleet.spacecraft():
                self._statuses[spacecraft] = self._fleet.status(spacecraft)
                applied.statuses.append(self._statuses[spacecraft])
        self.position = position
        return applied

    def _admit(self, entry: Entry) -> Iterator[Record]:
        name, record = entry.spacecraft, entry.record
        if isinstance(record, Resume) and name == EVERY_SPACECRAFT:
            yield from (Resume(spacecraft, record.time) for spacecraft in self.roster.channels)
            return
        if isinstance(record, Tick | Resume | Action) and name not in self._ledgers:
            return
        if isinstance(record, Refusal) and len(self._ledgers) >= _MAX_LEDGERS_FOR_REFUSALS:
            # Garbage must not mint metric labels without end.
            name = name if name in self._ledgers else ""
        self._unsaved.add(name)
        ledger = self._ledgers.setdefault(name, Ledger())
        admitted = ledger.admit(entry)
        if isinstance(admitted, Telemetry):
            admitted = self._within_limits(admitted, ledger)
        if admitted:
            yield admitted

    def _within_limits(self, record: Telemetry, ledger: Ledger) -> Telemetry | None:
        """Intake refuses these frames first, but one that has just started does not know all that came before."""
        rows, reason = self.roster.admit(record.spacecraft, record.block)
        if not len(rows):
            return record
        if record.spacecraft not in self._past_limits:
            self._past_limits.add(record.spacecraft)
            logger.error("frames of %r are rejected: %s", record.spacecraft, reason)
        ledger.reject(len(rows))
        kept = np.delete(np.arange(len(record.block)), rows)
        return replace(record, block=record.block[kept].compact()) if len(kept) else None

    def _apply(self, records: list[Record]) -> Outcome:
        """Every outcome of the service passes through here."""
        spacecraft, telemetry = records[0].spacecraft, [record for record in records if isinstance(record, Telemetry)]
        try:
            outcome = self._fleet.apply(*records)
        except MemoryError:
            raise
        except Exception as error:
            # The record would come again after a restart, so stopping would blind the whole fleet for good.
            frames = +Counter({FAILED: sum(len(record.block) for record in telemetry)})
            outcome = Outcome(frames=frames, failures=[Failure("monitor", error)])
        for record in telemetry:
            LATENCY.observe(max(time.time() - record.received, 0.0))
        self._ledgers[spacecraft].count(outcome)
        self._failures.take(spacecraft, outcome)
        self.history.take(spacecraft, outcome)
        return outcome

    def checkpoint(self) -> Checkpoint | None:
        """The states that changed since the last call that `saved` followed; None while history cannot be written."""
        if not self.history.flush():
            return None
        return Checkpoint(self.position, {spacecraft: self._state(spacecraft) for spacecraft in self._unsaved})

    def saved(self) -> None:
        self._unsaved.clear()

    def _state(self, spacecraft: str) -> bytes:
        monitor = self._fleet.save(spacecraft) if spacecraft in self._statuses else None
        channels = list(self.roster.channels[spacecraft]) if spacecraft in self.roster.channels else None
        state = {"ledger": self._ledgers[spacecraft].to_plain(), "channels": channels, "monitor": monitor}
        return plain.dumps("checkpoint", CHECKPOINT_FORMAT, state)

    def activations_due(self) -> list[Activation]:
        """For each spacecraft whose live version is not the one that runs; once, since it may fail to load."""
        due = []
        for spacecraft, status in self._statuses.items():
            live = self._store.live(spacecraft)
            if live is None or live == status.model_version:
                self._versions_asked.pop(spacecraft, None)
            elif self._versions_asked.get(spacecraft) != (status.model_version, live):
                self._versions_asked[spacecraft] = status.model_version, live
                due.append(Activation(spacecraft, live))
        return due

    def ticks_due(self, now: float) -> dict[str, int]:
        """The spacecraft that need a tick and have none on its way, each with its raw partition."""
        due = {}
        for status in self.statuses():
            if status.next_tick is None or status.next_tick > log_time(now):
                continue
            asked_for, asked_at = self._ticks_asked.get(status.spacecraft, (None, now))
            if asked_for != status.next_tick or now - asked_at >= _TICK_RETRY_SECONDS:
                self._ticks_asked[status.spacecraft] = status.next_tick, now
                due[status.spacecraft] = self._ledgers[status.spacecraft].raw_partition
        return due

    def statuses(self) -> list[Status]:
        return list(self._statuses.values())

    def tallies(self) -> dict[str, Tally]:
        return {spacecraft: ledger.tally for spacecraft, ledger in self._ledgers.copy().items()}


def _runs(records: Iterable[Record]) -> Iterator[list[Record]]:
    """Adjacent telemetry and ticks go together, so that a worker gets cheaper as it falls behind."""
    for together, group in groupby(records, lambda record: isinstance(record, Telemetry | Tick)):
        run = list(group)
        yield from [run] if together else ([record] for record in run)


def _merged(records: list[Record]) -> Iterator[Record]:
    """Joins adjacent telemetry of the same wall time: no wait can have ended between its parts."""
    for received, run in groupby(records, lambda record: record.received if isinstance(record, Telemetry) else None):
        if received is None:
            yield from run
        else:
            blocks = [record.block for record in run if isinstance(record, Telemetry)]
            yield Telemetry(records[0].spacecraft, Block.concatenate(blocks), received)
