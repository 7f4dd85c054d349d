"""One process of the service: a driver, if it has any role on the log, and the jobs that run beside it."""

import asyncio
import logging
import sqlite3
from collections.abc import Mapping

from groundwatch.monitor.records import Action, Activation
from groundwatch.stream.backend import Backend, Health, Receipt, Unavailable
from groundwatch.stream.ledger import Tally
from groundwatch.stream.training import TrainerRole
from groundwatch.stream.udp import UdpIntake
from groundwatch.stream.view import ALARM_TABLES, FleetView

_STOP_SECONDS = 6.0
"""With the two that requests get, and the exit itself, this stays under ten."""

logger = logging.getLogger(__name__)


class Service:
    def __init__(self, driver: Backend | None, trainer: TrainerRole | None, udp: UdpIntake | None) -> None:
        self._driver = driver
        self._trainer = trainer
        self._jobs = [job for job in (trainer, udp) if job]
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
        # A trainer in trouble is no reason to turn telemetry away.
        return next(part.health() for part in (self._driver, self._trainer) if part)

    async def run(self, stop: asyncio.Event) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                jobs = [group.create_task(job.run(stop)) for job in self._jobs]
                jobs_ended = asyncio.Event()
                driving = self._driver and group.create_task(self._driver.run(jobs_ended))
                await stop.wait()
                deadline = asyncio.get_running_loop().time() + _STOP_SECONDS
                # The jobs end first, so that the driver takes what they still hold.
                await asyncio.gather(*jobs)
                jobs_ended.set()
                if driving:
                    await asyncio.wait([driving], timeout=deadline - asyncio.get_running_loop().time())
                    if driving.cancel():
                        logger.warning("stopping without a last checkpoint, so the next start replays the log")
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None


def _empty_view() -> FleetView:
    database = sqlite3.connect(":memory:")
    database.executescript(ALARM_TABLES)
    view = FleetView(database)
    view.is_current = False
    return view
