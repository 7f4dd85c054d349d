"""The monitors of one ordered log: all spacecraft when embedded, those of one partition on Kafka."""

import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.log.activations import Activations
from groundwatch.log.counts import REJECTED, FrameCounts
from groundwatch.log.deduplicator import Deduplicator
from groundwatch.log.earlier_log import EarlierLog
from groundwatch.log.entries import CLOCK_STEP, EVERY_SPACECRAFT, Entry, Gaps, Refusal, decode_entry, log_time, owner_of
from groundwatch.log.guarded_monitor import GuardedMonitor
from groundwatch.log.history_writer import HistoryWriter
from groundwatch.log.holding import CallBudget, HeldRecords
from groundwatch.log.meters import LATENCY
from groundwatch.log.name_limits import NameLimits
from groundwatch.log.rule_check import RuleCheck
from groundwatch.log.sinks import FailureLog, HistorySink
from groundwatch.log.snapshot import Snapshot
from groundwatch.log.snapshot_schedule import SnapshotSchedule
from groundwatch.monitor.migration import earlier_limits
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.outcome import Failure, Outcome, Status
from groundwatch.monitor.pass_report import PassReport
from groundwatch.monitor.records import (
    Action,
    Activation,
    Checked,
    Limits,
    Record,
    Resume,
    Telemetry,
    Tick,
    decode_record,
    encode_record,
    time_of,
)
from groundwatch.store.models.versions import ModelStore
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import DamageError

CHECKPOINT_FORMAT = 3
MODEL_POLL_SECONDS = 0.5
LONGEST_IDLE_SECONDS = 0.25

_TICK_RETRY_SECONDS = 0.5
_LIMITS_RETRY_SECONDS = 30.0
_MOST_REFUSED_NAMES = 1000
_SNAPSHOT_TURN_SECONDS = 0.05
_CHECKPOINT_LOST = (
    "Its limits go on, its open alarms are taken over from their events, and its detectors start afresh. "
    "Lost are its counts, the frames that still waited for their place, and what its dismissals had silenced"
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    position: int = 0
    """That of the first entry not yet applied."""
    states: Mapping[str, bytes] = field(default_factory=dict)
    """By spacecraft: all of them when read, only those that changed when written."""
    timestamp: int | None = None
    """On Kafka, the latest of the messages before `position`, in milliseconds."""


@dataclass
class Applied:
    events: list[AlarmEvent] = field(default_factory=list)
    reports: list[PassReport] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)
    """Of the spacecraft that the entries touched."""


class Shard:
    """One thread applies entries. Meanwhile another may read its figures, and call `ticks_due` and `seconds_idle`."""

    def __init__(
        self,
        current: CurrentConfig,
        store: ModelStore,
        checkpoint: Checkpoint,
        budget: CallBudget | None = None,
        published: Callable[[], Sequence[AlarmEvent]] = tuple,
    ) -> None:
        """`published` gives the latest event of each alarm. It is asked only after an upgrade."""
        self._earlier_log = EarlierLog(published)
        self.position = checkpoint.position
        self._current, config = current, current.config
        self._store = store
        budget = budget or CallBudget()
        self.held = HeldRecords(config.service.hold_seconds, budget)
        self.snapshot_schedule = SnapshotSchedule(budget.spacecraft)
        self._last_times: dict[str, float] = {}
        """The log's clock at each monitor's latest record."""
        self._limits_asked: dict[str, tuple[bytes, float]] = {}
        self._monitors: dict[str, GuardedMonitor] = {}
        self.history = HistorySink(HistoryWriter(store.location))
        self.name_limits = NameLimits(config.input)
        self._rule_check = RuleCheck(current)
        self._failures = FailureLog(store.damage)
        self._past_limits: set[str] = set()
        self._merges = config.cleaning.reorder_wait_seconds > 0
        self._counts: dict[str, FrameCounts] = {}
        self._deduplicators: defaultdict[str, Deduplicator] = defaultdict(Deduplicator)
        self._statuses: dict[str, Status] = {}
        self._unsaved: set[str] = set()
        self._ticks_asked: dict[str, tuple[float, float]] = {}
        self._activations = Activations(store)
        self.lost: list[str] = []
        """The spacecraft whose checkpoints were damaged. The driver must give them their alarms."""
        for spacecraft, stored in checkpoint.states.items():
            try:
                self._restore(spacecraft, serialization.loads("checkpoint", CHECKPOINT_FORMAT, stored))
            except DamageError as error:
                store.damage.note(spacecraft, "checkpoint", error, _CHECKPOINT_LOST, stored)
                self._counts[spacecraft] = FrameCounts()
                self._unsaved.add(spacecraft)
                self.lost += [spacecraft] if spacecraft else []

    def _restore(self, spacecraft: str, state: serialization.Plain) -> None:
        self._counts[spacecraft] = FrameCounts.from_plain(state["ledger"])
        self._deduplicators[spacecraft] = Deduplicator(state["ledger"]["marks"], state["ledger"]["raw"])
        if state["channels"] is not None:
            self.name_limits.extend({spacecraft: state["channels"]})
        if state["monitor"] is not None:
            self._monitors[spacecraft] = self._start(spacecraft, state["monitor"])
            self._statuses[spacecraft] = self._status(spacecraft)
            self.snapshot_schedule.changed(spacecraft)
        for record in map(decode_record, state.get("held", ())):
            # An earlier release held frames before they were checked.
            for checked in self._monitor(spacecraft).receive(record) if isinstance(record, Telemetry) else [record]:
                self.held.add(checked, time.monotonic(), is_due=True)

    def adopt_alarms(self, events: Sequence[AlarmEvent]) -> None:
        """Takes the latest event of each open alarm of the fleet."""
        for name in self.lost:
            self.name_limits.extend({name: ()})
            self._monitor(name).adopt_alarms([event for event in events if event.spacecraft == name], time.time())
            self._statuses[name] = self._status(name)
            self.snapshot_schedule.changed(name)
        self.lost = []

    def apply(self, entries: Sequence[bytes], position: int, *, may_hold: bool = False) -> Applied:
        """Takes the next entries of the log, which end before `position`, and applies all that need not be held."""
        now, applied = time.monotonic(), Applied()
        for stored in entries:
            for record in self._records(stored):
                self._unsaved.add(name := record.spacecraft)
                for checked in (guarded := self._monitor(name)).receive(record):
                    has_work = isinstance(checked, Tick) and self._has_work(name)
                    is_due = has_work or guarded.monitor.arrivals.is_waiting
                    self.held.add(checked, now, is_due=is_due, sections=guarded.monitor.learned_sections)
                if isinstance(record, Activation):
                    self._run(name, self.held.take(name), applied)
        for spacecraft, own in self.held.take_due(now, everything=not may_hold):
            self._run(spacecraft, own, applied)
        self.position = position
        return applied

    def _records(self, stored: bytes) -> Iterator[Record]:
        try:
            entry = decode_entry(stored)
        except DamageError as error:
            self._store.damage.note(owner_of(stored), "log", error, "The frames or the action in it are lost", stored)
            return
        if not (is_earlier := serialization.format_of(stored) == 1):
            yield from self._earlier_log.end()
        for record in self._admit(entry):
            if (name := record.spacecraft) not in self._monitors and is_earlier:
                yield Limits(name, earlier_limits(self._current.config.of(name)))
            if is_earlier:
                yield from self._earlier_log.begin(name)
            yield record

    def _monitor(self, spacecraft: str) -> GuardedMonitor:
        if spacecraft not in self._monitors:
            self._monitors[spacecraft] = self._start(spacecraft, None)
        return self._monitors[spacecraft]

    def _run(self, spacecraft: str, records: list[Record], applied: Applied) -> None:
        self._unsaved.add(spacecraft)
        if times := [time_of(record) for record in records if isinstance(record, Checked | Tick)]:
            self._last_times[spacecraft] = max(times)
        for outcome in self._monitors[spacecraft].apply(records):
            self._take(spacecraft, outcome)
            applied.events += outcome.events
            applied.reports += outcome.reports
            self.snapshot_schedule.changed(spacecraft, has_events=bool(outcome.events))
        for record in (record for record in records if isinstance(record, Checked)):
            LATENCY.observe(max(time.time() - record.received, 0.0))
        self._statuses[spacecraft] = self._status(spacecraft)
        applied.statuses.append(self._statuses[spacecraft])

    def _status(self, spacecraft: str) -> Status:
        matches = self._rule_check.of_spacecraft(spacecraft, self.name_limits.channels.get(spacecraft, ()))
        return replace(self._monitors[spacecraft].monitor.status(), rule_matches=matches)

    def snapshots(self) -> list[Snapshot]:
        """Those that are due, as far as one short turn allows: frames wait meanwhile."""
        taken, until = [], time.monotonic() + _SNAPSHOT_TURN_SECONDS
        while (now := time.monotonic()) < until and (name := self.snapshot_schedule.next_due(now)) is not None:
            began = time.thread_time()
            taken.append(self._snapshot(name))
            self.snapshot_schedule.taken(name, time.thread_time() - began, time.monotonic())
        return taken

    @property
    def has_snapshot_due(self) -> bool:
        return self.snapshot_schedule.next_due(time.monotonic()) is not None

    def _snapshot(self, spacecraft: str) -> Snapshot:
        monitor = self._monitors[spacecraft].monitor
        try:
            return Snapshot.of(spacecraft, monitor.conditions(), monitor.summaries(), monitor.alarms())
        except MemoryError:
            raise
        except Exception as error:
            # Alarms must go on, and the last snapshot must not stand as if it were true.
            self._failures.take(spacecraft, Outcome(failures=[Failure("conditions", error)]))
            return Snapshot(spacecraft)

    def _admit(self, entry: Entry) -> Iterator[Record]:
        name, record = entry.spacecraft, entry.record
        if isinstance(record, Resume) and name == EVERY_SPACECRAFT:
            yield from (Resume(spacecraft, record.time) for spacecraft in self.name_limits.channels)
            return
        if isinstance(record, Tick | Resume | Action | Limits) and name not in self._counts:
            return
        if isinstance(record, Refusal) and len(self._counts) >= _MOST_REFUSED_NAMES:
            # Garbage must not mint metric labels without end.
            name = name if name in self._counts else ""
        self._unsaved.add(name)
        self._counts.setdefault(name, FrameCounts())
        seen = self._deduplicators[name]
        if isinstance(record, Refusal):
            self._counts[name] += FrameCounts(Counter({REJECTED: record.count - seen.repeats("refusal", entry.origin)}))
        elif isinstance(record, Gaps):
            if not seen.repeats("gaps", entry.origin):
                self._counts[name] += FrameCounts(
                    values=+Counter(bad_quality=record.bad_values), gaps=Counter(record.missing)
                )
        elif isinstance(record, Telemetry):
            seen.raw_partition = entry.origin.partition if entry.origin else seen.raw_partition
            new = replace(record, block=record.block[seen.repeats("telemetry", entry.origin) :])
            if len(new.block) and (admitted := self._within_limits(new)):
                yield admitted
        else:
            yield record

    def _within_limits(self, record: Telemetry) -> Telemetry | None:
        """Intake refuses these frames first, but one that has just started does not know all that came before."""
        rows, reason = self.name_limits.admit(record.spacecraft, record.block)
        if not len(rows):
            return record
        if record.spacecraft not in self._past_limits:
            self._past_limits.add(record.spacecraft)
            logger.error("frames of %r are rejected: %s", record.spacecraft, reason)
        self._counts[record.spacecraft] += FrameCounts(Counter({REJECTED: len(rows)}))
        kept = np.delete(np.arange(len(record.block)), rows)
        return replace(record, block=record.block[kept].compact()) if len(kept) else None

    def _start(self, spacecraft: str, state: bytes | None) -> GuardedMonitor:
        load = partial(self._store.load, spacecraft)
        return GuardedMonitor(lambda: Monitor(spacecraft, self._current.config, load), state, merges=self._merges)

    def _take(self, spacecraft: str, outcome: Outcome) -> None:
        """Every outcome of the service passes through here."""
        self._counts[spacecraft] = self._counts[spacecraft].with_outcome(outcome)
        self._failures.take(spacecraft, outcome)
        self.history.take(spacecraft, outcome)

    def checkpoint(self) -> Checkpoint | None:
        """The states that changed since the last call that `saved` followed; None while history cannot be written."""
        if not self.history.flush():
            return None
        return Checkpoint(self.position, {spacecraft: self._state(spacecraft) for spacecraft in self._unsaved})

    @property
    def has_changed(self) -> bool:
        """Since the last checkpoint."""
        return bool(self._unsaved)

    def saved(self) -> None:
        self._unsaved.clear()

    def _state(self, spacecraft: str) -> bytes:
        monitor = self._monitors[spacecraft].save() if spacecraft in self._monitors else None
        channels = list(self.name_limits.channels[spacecraft]) if spacecraft in self.name_limits.channels else None
        seen = self._deduplicators[spacecraft]
        totals = self._counts[spacecraft].to_plain() | {"marks": seen.highest, "raw": seen.raw_partition}
        state: serialization.Plain = {"ledger": totals, "channels": channels, "monitor": monitor}
        state["held"] = list(map(encode_record, self.held.of(spacecraft)))
        return serialization.dumps("checkpoint", CHECKPOINT_FORMAT, state)

    def changes_due(self) -> list[Activation | Limits]:
        """Activations are for spacecraft that send no frames just now: intake puts one before the others' frames."""
        versions = ((name, status.model_version) for name, status in self._statuses.items())
        return [
            *(due for name, version in versions for due in self._activations.due(name, version)),
            *self.limits_due(),
        ]

    def limits_due(self) -> list[Limits]:
        """For the monitors whose limits are not those of the configuration, and have none on their way."""
        due, now = [], time.monotonic()
        for name, guarded in self._monitors.items() if self._current.has_all_limits else ():
            asked, asked_at = self._limits_asked.get(name, (b"", now))
            if (wanted := self._current.config.of(name).packed_limits) == guarded.monitor.packed_limits:
                self._limits_asked.pop(name, None)
            elif asked != wanted or now - asked_at >= _LIMITS_RETRY_SECONDS:
                self._limits_asked[name] = wanted, now
                due.append(Limits(name, wanted))
        return due

    def ticks_due(self, now: float) -> dict[str, int]:
        """The spacecraft that need a tick and have none on its way, each with its raw partition."""
        due, clock = {}, log_time(now)
        for name, next_tick, ask_at in self._next_ticks():
            asked_for, asked_at = self._ticks_asked.get(name, (None, now))
            if ask_at <= clock and (asked_for != next_tick or now - asked_at >= _TICK_RETRY_SECONDS):
                self._ticks_asked[name] = next_tick, now
                due[name] = self._deduplicators[name].raw_partition
        return due

    def seconds_idle(self, now: float) -> float:
        """How long its driver may sleep, unless entries come."""
        soonest = min((ask_at for _, _, ask_at in self._next_ticks()), default=math.inf)
        return min(max(soonest - now, CLOCK_STEP / 2), LONGEST_IDLE_SECONDS)

    def _next_ticks(self) -> Iterator[tuple[str, float, float]]:
        """Each spacecraft that waits for a time, that time, and when to ask for its tick."""
        now = time.monotonic()
        for status in self.statuses():
            if (at := status.next_tick) is not None:
                delay = 0.0 if self._has_work(status.spacecraft) else self.held.tick_delay(status.spacecraft, now)
                yield status.spacecraft, at, at + delay

    def _has_work(self, spacecraft: str) -> bool:
        """Whether its latest record has left something undone, such as a dump, which only ticks move on."""
        status = self._statuses.get(spacecraft)
        return bool(status and status.next_tick and status.next_tick <= self._last_times.get(spacecraft, 0) + 1e-3)

    def alarms(self) -> list[AlarmEvent]:
        """The latest event of each open alarm."""
        return [event for guarded in self._monitors.values() for event in guarded.monitor.alarms()]

    def statuses(self) -> list[Status]:
        return list(self._statuses.values())

    def frame_counts(self) -> dict[str, FrameCounts]:
        return self._counts.copy()


def with_counts_of(state: bytes, other: bytes) -> bytes:
    """A spacecraft's checkpoint, with the counts of frames that another partition had for the same name."""
    try:
        own, more = (serialization.loads("checkpoint", CHECKPOINT_FORMAT, stored) for stored in (state, other))
    except DamageError:
        return state
    own["ledger"] |= (FrameCounts.from_plain(own["ledger"]) + FrameCounts.from_plain(more["ledger"])).to_plain()
    return serialization.dumps("checkpoint", CHECKPOINT_FORMAT, own)
