"""Runs intake and the monitors on the embedded log."""

import asyncio
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.ingest.batch import Rejected
from groundwatch.log.backend import Health, Receipt, Unavailable
from groundwatch.log.checkpoint_schedule import CheckpointSchedule
from groundwatch.log.counts import FrameCounts
from groundwatch.log.embedded.backlog import Backlog
from groundwatch.log.embedded.log import SqliteLog
from groundwatch.log.entries import EVERY_SPACECRAFT, Entry, encode_entry, log_time
from groundwatch.log.intake import Intake, ReceivedMessages
from groundwatch.log.meters import LAG
from groundwatch.log.serial_executor import SerialExecutor, pause
from groundwatch.log.shard import MODEL_POLL_SECONDS, Applied, Shard
from groundwatch.log.view import AlarmFilter, FleetView
from groundwatch.log.watched_models import WatchedModels
from groundwatch.monitor.records import Action, Addition, Found, Record, Resume, Telemetry, Tick

_MAX_BACKLOG_BYTES = 256 << 20
_BATCH_BYTES = 2 << 20
_DRAIN_SECONDS = 2.0

_Result = TypeVar("_Result")

logger = logging.getLogger(__name__)


class EmbeddedDriver:
    def __init__(self, current: CurrentConfig, data_dir: Path) -> None:
        config = current.config
        self._checkpoint_schedule = CheckpointSchedule(config.service.checkpoint_seconds)
        # A sender that is held back must still bring its stragglers in time.
        self._longest_delay = min(config.cleaning.reorder_wait_seconds / 3, 1.0)
        self._log = SqliteLog(data_dir)
        self._models = WatchedModels(config, data_dir)
        self._intake = Intake(config, self._models)
        self._shard = Shard(current, self._models, self._log.load_checkpoint(), published=self._published)
        self._intake.name_limits.extend(self._shard.name_limits.channels)
        self._checkpointed = self._shard.position
        self._replay_until = self._log.end()
        self._backlog = Backlog()
        # Frames and ticks queue in the one executor, so a tick cannot overtake frames that were received before it.
        self._intake_executor = SerialExecutor("intake")
        self._monitor_executor = SerialExecutor("monitor")
        self._appended = asyncio.Event()
        self._unstored: Applied | None = None
        self._disk_trouble: str | None = None
        self._turned_away = {EVERY_SPACECRAFT}
        """Whose frames could not come since the last append."""
        self.view = FleetView(self._log.reader(), self._models.damage)
        with suppress(sqlite3.OperationalError):
            self._log.mend_events(self._shard.alarms())
        if self._shard.lost:
            self._shard.adopt_alarms(self.view.alarms())
        self.view.update(self._shard.statuses())
        LAG.labels("intake").set(0)
        LAG.labels("monitor").set_function(self._lag)
        # Limits that changed while the service was down come before its first frame.
        if changed := self._shard.limits_due():
            with suppress(sqlite3.Error):
                self._append_entries([Entry(record) for record in changed])

    def _published(self) -> list[AlarmEvent]:
        with closing(self._log.reader()) as database:
            texts = FleetView(database, self._models.damage).page(AlarmFilter(), "start")
        return [AlarmEvent.model_validate_json(text) for text in texts]

    async def submit_messages(
        self, messages: Sequence[bytes], arrivals: Sequence[float], sender: str | None = None
    ) -> Receipt:
        frames = ReceivedMessages(messages, log_time(time.time()), None, arrivals, [sender] * len(messages))
        receipt, spacecraft = await self._write(lambda: self._append_frames(frames))
        deadline = time.monotonic() + self._longest_delay
        while self._backlog.is_long(spacecraft) and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        return receipt

    async def submit(self, record: Action | Addition | Found) -> None:
        await self._append([record])

    def frame_counts(self) -> Mapping[str, FrameCounts]:
        return {} if self._replaying else {"": FrameCounts()} | self._shard.frame_counts()

    def health(self) -> Health:
        hung = self._monitor_executor.trouble() or self._intake_executor.trouble()
        trouble = self._disk_trouble or self._shard.history.trouble
        return Health(hung, trouble or ("replaying the log" if self._replaying else None))

    async def run(self, stop: asyncio.Event) -> None:
        watching = asyncio.create_task(self._models.watch(stop))
        try:
            await self._work(stop)
            await self._finish()
        finally:
            watching.cancel()

    async def _work(self, stop: asyncio.Event) -> None:
        next_poll = 0.0
        while not stop.is_set():
            try:
                self._appended.clear()
                busy = await self._apply_next()
                if not self._replaying and self._shard.has_snapshot_due:
                    self.view.show(await self._monitor_executor.run(self._shard.snapshots))
                if self._checkpoint_schedule.is_due():
                    await self._monitor_executor.run(self._save)
                if time.monotonic() >= next_poll:
                    next_poll = time.monotonic() + MODEL_POLL_SECONDS
                    await self._append(await self._monitor_executor.run(self._shard.changes_due))
                now = time.time()
                due = {} if self._shard.history.is_full else self._shard.ticks_due(now)
                await self._append([Tick(spacecraft, log_time(now)) for spacecraft in due])
                if self._disk_trouble:
                    await self._write(lambda: self._append_entries([]))
                    self._disk_trouble = None
                    logger.info("the log is written again")
                if not busy:
                    await pause(self._appended, self._shard.seconds_idle(time.time()))
            except (sqlite3.OperationalError, Unavailable) as error:
                self._note_disk_trouble(error)
                await pause(stop, 1.0)

    async def _finish(self) -> None:
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            while await self._apply_next(may_hold=False) and time.monotonic() < deadline:
                pass
            await self._monitor_executor.run(self._checkpoint)
        except sqlite3.OperationalError as error:
            logger.error("cannot write the last checkpoint, so the next start replays the log: %s", error)
        await self._intake_executor.run(self._log.close)

    @property
    def _replaying(self) -> bool:
        return self._shard.position < self._replay_until

    def _lag(self) -> int:
        return max(max(self._backlog.end, self._replay_until) - self._shard.position, 0)

    def _note_disk_trouble(self, error: Exception) -> None:
        if not self._disk_trouble:
            logger.error("cannot write to the data directory, and will keep trying: %s", error)
            self._disk_trouble = f"cannot write to the data directory: {error}"

    async def _append(self, records: Sequence[Record]) -> None:
        if records:
            await self._write(lambda: self._append_entries([Entry(record) for record in records]))

    async def _write(self, append: Callable[[], _Result]) -> _Result:
        try:
            return await self._intake_executor.run(append)
        except sqlite3.Error as error:
            self._note_disk_trouble(error)
            raise Unavailable(f"the log cannot be written: {error}") from error
        finally:
            self._appended.set()

    def _append_frames(self, frames: ReceivedMessages) -> tuple[Receipt, set[str]]:
        if self._log.backlog_bytes > _MAX_BACKLOG_BYTES:
            self._turned_away.add(EVERY_SPACECRAFT)
            raise Unavailable("the monitors are too far behind to take more frames")
        packed = self._intake.pack(frames)
        spacecraft = {entry.spacecraft for entry in packed.entries if isinstance(entry.record, Telemetry)}
        try:
            if flooding := self._backlog.flooding(spacecraft):
                self._turned_away |= spacecraft
                raise Unavailable(f"the monitor of {flooding[0]!r} is too far behind to take more of its frames")
            self._append_entries(packed.entries, packed.rejected, frames.received)
        except (sqlite3.Error, Unavailable):
            self._intake.forget()
            raise
        return Receipt(packed.accepted, packed.rejected), spacecraft

    def _append_entries(self, entries: list[Entry], rejected: Sequence[Rejected] = (), received: float = 0.0) -> None:
        now = log_time(time.time())
        entries = [*(Entry(Resume(spacecraft, now)) for spacecraft in self._turned_away), *entries]
        encoded = list(map(encode_entry, entries))
        try:
            end = self._log.append(encoded, rejected, received)
        except sqlite3.Error:
            self._turned_away.add(EVERY_SPACECRAFT)
            raise
        self._turned_away.clear()
        sizes: Counter[str] = Counter()
        for entry, content in zip(entries, encoded, strict=True):
            sizes[entry.spacecraft] += len(content)
        self._backlog.add(end, sizes)

    async def _apply_next(self, *, may_hold: bool = True) -> bool:
        """Whether any entry was taken."""
        self._backlog.applied(self._shard.position)
        has_entries = bool(self._log.backlog_bytes or self._unstored)
        has_due = self._shard.held.has_due(time.monotonic(), everything=not may_hold)
        if self._shard.history.is_full or not (has_entries or has_due):
            return False
        # Totals would seem to go back if the end of a replay were held.
        applied = await self._monitor_executor.run(self._apply_batch, may_hold and not self._replaying)
        self.view.update(applied.statuses)
        if applied.events:
            self.view.grew()
        return has_entries

    def _apply_batch(self, may_hold: bool) -> Applied:
        # Events that the disk refused are kept, and nothing moves on until it takes them.
        applied = self._unstored or self._shard.apply(
            *self._log.read(self._shard.position, _BATCH_BYTES), may_hold=may_hold
        )
        if applied.events or applied.reports:
            self._unstored = applied
            self._log.store_events(applied.events, applied.reports)
            self._unstored = None
        return applied

    def _save(self) -> None:
        if self._checkpoint_schedule.affordable:
            self._checkpoint()
        else:
            self._checkpoint_schedule.write_history(self._shard.history)

    def _checkpoint(self) -> None:
        if (
            (self._shard.position > self._checkpointed or self._shard.has_changed)
            and not self._unstored
            and (checkpoint := self._shard.checkpoint())
        ):
            self._log.store_checkpoint(checkpoint)
            self._shard.saved()
            self._checkpoint_schedule.spend(checkpoint)
            self._checkpointed = checkpoint.position
