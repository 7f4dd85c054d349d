"""Runs intake and the monitors on the embedded log."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from groundwatch.config import Config
from groundwatch.monitor.records import Action, Activation, Record, Tick
from groundwatch.stream.backend import Health, Receipt, Unavailable
from groundwatch.stream.embedded.log import SqliteLog
from groundwatch.stream.entries import CLOCK_STEP, Entry, encode_entry, log_time
from groundwatch.stream.intake import MODEL_POLL_SECONDS, Intake
from groundwatch.stream.lane import Lane, pause
from groundwatch.stream.ledger import Tally
from groundwatch.stream.shard import Applied, Shard
from groundwatch.stream.view import FleetView
from groundwatch.training.store import ModelStore

_MAX_BACKLOG_BYTES = 256 << 20
_BATCH_BYTES = 2 << 20
_DRAIN_SECONDS = 3.0

_Result = TypeVar("_Result")

logger = logging.getLogger(__name__)


class EmbeddedDriver:
    def __init__(self, config: Config, data_dir: Path) -> None:
        self._checkpoint_seconds = config.service.checkpoint_seconds
        self._log = SqliteLog(data_dir)
        store = ModelStore(data_dir, config.training.sister_of)
        self._intake = Intake(config.input, store)
        self._shard = Shard(config, store, self._log.load_checkpoint())
        self._checkpointed = self._shard.position
        self._replay_until = self._log.end()
        # Frames and ticks queue in the one lane, so a tick cannot overtake frames that were received before it.
        self._intake_lane = Lane("intake")
        self._monitor_lane = Lane("monitor")
        self._appended = asyncio.Event()
        self._unstored: Applied | None = None
        self._disk_trouble: str | None = None
        self.view = FleetView(self._log.reader())
        self.view.update(self._shard.statuses())

    async def submit_frames(self, body: bytes) -> Receipt:
        if self._log.backlog_bytes > _MAX_BACKLOG_BYTES:
            raise Unavailable("the monitors are too far behind to take more frames")
        received = log_time(time.time())
        return await self._write(lambda: self._append_frames(body, received))

    async def submit(self, record: Action | Activation) -> None:
        await self._append([record])

    def tallies(self) -> Mapping[str, Tally]:
        return {} if self._replaying else self._shard.tallies()

    def health(self) -> Health:
        hung = self._monitor_lane.trouble() or self._intake_lane.trouble()
        return Health(hung, "replaying the log" if self._replaying else self._disk_trouble)

    async def run(self, stop: asyncio.Event) -> None:
        next_poll, next_checkpoint = 0.0, time.monotonic() + self._checkpoint_seconds
        while not stop.is_set():
            try:
                self._appended.clear()
                busy = await self._apply_next()
                if time.monotonic() >= next_checkpoint:
                    await self._monitor_lane.run(self._checkpoint)
                    next_checkpoint = time.monotonic() + self._checkpoint_seconds
                if time.monotonic() >= next_poll:
                    next_poll = time.monotonic() + MODEL_POLL_SECONDS
                    await self._append(await self._monitor_lane.run(self._shard.activations_due))
                now = time.time()
                await self._append([Tick(spacecraft, log_time(now)) for spacecraft in self._shard.ticks_due(now)])
                self._disk_trouble = None
                if not busy:
                    await pause(self._appended, CLOCK_STEP / 2)
            except (sqlite3.OperationalError, Unavailable) as error:
                if not self._disk_trouble:
                    logger.error("cannot write to the data directory, and will keep trying: %s", error)
                self._disk_trouble = f"cannot write to the data directory: {error}"
                await pause(stop, 1.0)
        await self._finish()

    async def _finish(self) -> None:
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            while await self._apply_next() and time.monotonic() < deadline:
                pass
            await self._monitor_lane.run(self._checkpoint)
        except sqlite3.OperationalError as error:
            logger.error("cannot write the last checkpoint, so the next start replays the log: %s", error)
        await self._intake_lane.run(self._log.close)

    @property
    def _replaying(self) -> bool:
        return self._shard.position < self._replay_until

    async def _append(self, records: Sequence[Record]) -> None:
        if records:
            await self._write(lambda: self._log.append([encode_entry(Entry(record)) for record in records]))

    async def _write(self, append: Callable[[], _Result]) -> _Result:
        try:
            return await self._intake_lane.run(append)
        except sqlite3.Error as error:
            raise Unavailable(f"the log cannot be written: {error}") from error
        finally:
            self._appended.set()

    def _append_frames(self, body: bytes, received: float) -> Receipt:
        packed = self._intake.pack([body], received)
        try:
            self._log.append([encode_entry(entry) for entry in packed.entries], packed.rejected, received)
        except sqlite3.Error:
            self._intake.forget()
            raise
        return Receipt(packed.accepted, packed.rejected)

    async def _apply_next(self) -> bool:
        """Whether there was anything to apply."""
        if not self._log.backlog_bytes and not self._unstored:
            return False
        applied = await self._monitor_lane.run(self._apply_batch)
        self.view.update(applied.statuses)
        if applied.events:
            self.view.grew()
        return True

    def _apply_batch(self) -> Applied:
        # Events that the disk refused are kept, and nothing moves on until it takes them.
        applied = self._unstored or self._shard.apply(*self._log.read(self._shard.position, _BATCH_BYTES))
        if applied.events:
            self._unstored = applied
            self._log.store_events(applied.events)
            self._unstored = None
        return applied

    def _checkpoint(self) -> None:
        if self._shard.position > self._checkpointed:
            self._log.store_checkpoint(self._shard.checkpoint())
            self._shard.saved()
            self._checkpointed = self._shard.position
