"""One process of the service: a driver, if it has any role on the log, and the jobs that run beside it."""

import asyncio
import logging
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Protocol

from groundwatch.config.current import CurrentConfig
from groundwatch.log.backend import Backend, Health, Receipt, Unavailable
from groundwatch.log.counts import FrameCounts
from groundwatch.log.passes import PASS_TABLES
from groundwatch.log.view import ALARM_TABLES, FleetView
from groundwatch.monitor.records import Action, Addition, Found
from groundwatch.service.rule_log import RuleLog
from groundwatch.service.trainer_supervisor import TrainerSupervisor

_STOP_SECONDS = 6.0
"""With the two that requests get, and the exit itself, this stays under ten."""

logger = logging.getLogger(__name__)


class Job(Protocol):
    async def run(self, stop: asyncio.Event) -> None: ...


class Service:
    def __init__(
        self,
        current: CurrentConfig,
        driver: Backend | None,
        trainer: TrainerSupervisor | None,
        sources: Sequence[Job],
        jobs: Sequence[Job],
    ) -> None:
        """`sources` bring frames, so the driver goes on until they have ended."""
        self._driver = driver
        self._trainer = trainer
        self._sources = sources
        self.view = driver.view if driver else _empty_view()
        self._jobs = [*jobs, RuleLog(current, self.view), *([trainer] if trainer else [])]

    async def submit_messages(
        self, messages: Sequence[bytes], arrivals: Sequence[float], sender: str | None = None
    ) -> Receipt:
        return await self._log().submit_messages(messages, arrivals, sender)

    async def submit(self, record: Action | Addition | Found) -> None:
        await self._log().submit(record)

    def _log(self) -> Backend:
        if not self._driver:
            raise Unavailable("this process only trains")
        return self._driver

    def frame_counts(self) -> Mapping[str, FrameCounts]:
        return self._driver.frame_counts() if self._driver else {}

    def health(self) -> Health:
        # A trainer in trouble is no reason to turn telemetry away.
        return next(part.health() for part in (self._driver, self._trainer) if part)

    async def run(self, stop: asyncio.Event) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                frames_taken = asyncio.Event()
                tasks = [group.create_task(self._take_frames(stop, frames_taken))]
                tasks += [group.create_task(self._driver.run(frames_taken))] if self._driver else []
                tasks += [group.create_task(job.run(stop)) for job in self._jobs]
                await stop.wait()
                _, late = await asyncio.wait(tasks, timeout=_STOP_SECONDS)
                if late:
                    logger.warning("stopping before all is saved, so the next start replays the log")
                for task in late:
                    task.cancel()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _take_frames(self, stop: asyncio.Event, taken: asyncio.Event) -> None:
        await asyncio.gather(stop.wait(), *(source.run(stop) for source in self._sources))
        taken.set()


def _empty_view() -> FleetView:
    database = sqlite3.connect(":memory:")
    database.executescript(ALARM_TABLES + PASS_TABLES)
    view = FleetView(database)
    view.is_current = False
    return view
