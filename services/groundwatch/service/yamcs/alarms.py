"""Puts the health of the link into the log and the metrics. Not on the link's thread, which may be what hangs."""

import asyncio
import logging
import time
from contextlib import suppress
from pathlib import Path

from groundwatch.log.backend import Backend
from groundwatch.log.meters import YAMCS_BEHIND, YAMCS_UNFETCHED
from groundwatch.log.serial_executor import pause
from groundwatch.monitor.records import Found
from groundwatch.service.yamcs.health import LinkHealth
from groundwatch.store.bookmarks import linked_spacecraft, save_linked_spacecraft
from groundwatch_models.base.errors import GroundwatchError

_UNKNOWN = "yamcs"
"""Stands for the spacecraft, if Yamcs has never been reached and no setting names it."""
_CHECK_SECONDS = 0.5

logger = logging.getLogger(__name__)


class LinkAlarms:
    def __init__(self, url: str, health: LinkHealth, data_dir: Path, driver: Backend, spacecraft: str | None) -> None:
        self._health, self._data_dir, self._driver = health, data_dir, driver
        self._behind, self._unfetched = YAMCS_BEHIND.labels(url), YAMCS_UNFETCHED.labels(url)
        self.spacecraft = spacecraft
        """The link sets it when it connects."""
        self._told_of: str | None = None

    async def run(self, stop: asyncio.Event) -> None:
        with suppress(GroundwatchError, OSError):
            self._told_of = await asyncio.to_thread(linked_spacecraft, self._data_dir)
        while not stop.is_set():
            self._behind.set(max(self._health.lag.behind(time.monotonic()).values(), default=0))
            self._unfetched.set(self._health.unfetched or 0)
            # The driver reports its own trouble, and what it did not take is due again.
            with suppress(GroundwatchError):
                await self._tell()
            await pause(stop, _CHECK_SECONDS)

    async def _tell(self) -> None:
        if self.spacecraft and self.spacecraft != self._told_of:
            await self._rename(self.spacecraft)
        for change in self._health.changes(time.monotonic(), time.time()):
            if self._told_of is None:
                await self._rename(_UNKNOWN)
            await self._driver.submit(Found(self._told_of or _UNKNOWN, change))
            self._health.told(change, time.monotonic())
            if not change.is_over:
                logger.error("%s", change.reason)

    async def _rename(self, spacecraft: str) -> None:
        if self._told_of:
            for change in self._health.start_afresh(time.time()):
                await self._driver.submit(Found(self._told_of, change))
        self._told_of = spacecraft
        # A full disk must not keep the alarm back.
        with suppress(GroundwatchError, OSError):
            await asyncio.to_thread(save_linked_spacecraft, self._data_dir, spacecraft)
