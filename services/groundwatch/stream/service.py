"""One process of the service: a driver, if it has any role on the log, and the jobs that run beside it."""

import asyncio
import sqlite3
from collections.abc import Mapping, Sequence
from typing import Protocol

from groundwatch.monitor.records import Action, Activation
from groundwatch.stream.backend import Backend, Health, Receipt, Unavailable
from groundwatch.stream.ledger import Tally
from groundwatch.stream.view import ALARM_TABLES, FleetView


class Job(Protocol):
    def health(self) -> Health: ...

    async def run(self, stop: asyncio.Event) -> None: ...


class Service:
    def __init__(self, driver: Backend | None, jobs: Sequence[Job]) -> None:
        self._driver = driver
        self._jobs = jobs
        self.view = driver.view if driver else _empty_view()

    async def submit_frames(self, body: bytes) -> Receipt:
        return await self._log().submit_frames(body)

    async def submit(self, record: Action | Activation) -> None:
        await self._log().submit(record)

    def _log(self) -> Backend:
        if not self._driver:
            raise Unavailable("this process only trains")
        return self._driver

    def tallies(self) -> Mapping[str, Tally]:
        return self._driver.tallies() if self._driver else {}

    def health(self) -> Health:
        if not self._driver:
            return self._jobs[0].health()
        # A trainer in trouble is no reason to turn telemetry away.
        return self._driver.health()

    async def run(self, stop: asyncio.Event) -> None:
        """The jobs end before the driver, so that it takes what they still hold."""
        jobs_ended = asyncio.Event()

        async def run_jobs() -> None:
            await asyncio.gather(stop.wait(), *(job.run(stop) for job in self._jobs))
            jobs_ended.set()

        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(run_jobs())
                if self._driver:
                    group.create_task(self._driver.run(jobs_ended))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None


def _empty_view() -> FleetView:
    database = sqlite3.connect(":memory:")
    database.executescript(ALARM_TABLES)
    return FleetView(database)
