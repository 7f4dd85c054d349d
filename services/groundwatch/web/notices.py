"""What operators should know though it is no alarm: wrong clocks, damaged data, and news of the orbit."""

import asyncio
import logging
import math
import time
from typing import Literal

import msgspec
from fastapi import APIRouter, Response
from pydantic import AwareDatetime, BaseModel

from groundwatch.formats.timescales import to_datetime
from groundwatch.log.view import FleetView
from groundwatch.store.damage import Damage, DamageLog
from groundwatch.store.folder import slug
from groundwatch.web.paging import Paging
from groundwatch_models.telemetry.samples import DAY_SECONDS

_FRESH_SECONDS, _PATIENCE_SECONDS = 2.0, 1.0
_CLOCK_SECONDS = 7 * DAY_SECONDS

logger = logging.getLogger(__name__)


class NoticeEntry(BaseModel):
    spacecraft: str
    kind: Literal["clock", "damage", "orbit"]
    time: AwareDatetime
    text: str


class KnownDamage:
    """Reads the record in a thread, for which a request waits only briefly."""

    def __init__(self, log: DamageLog, view: FleetView) -> None:
        self._log, self._view = log, view
        self._damage: list[Damage] = []
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None

    async def latest(self) -> list[Damage]:
        if time.monotonic() - self._read_at > _FRESH_SECONDS and (not self._reading or self._reading.done()):
            self._reading = asyncio.create_task(asyncio.to_thread(self._read))
            await asyncio.wait([self._reading], timeout=_PATIENCE_SECONDS)
        names = {slug(name): name for name in self._view.statuses} if self._damage else {}
        return [
            msgspec.structs.replace(own, spacecraft=names.get(own.spacecraft, own.spacecraft)) for own in self._damage
        ]

    def _read(self) -> None:
        try:
            self._damage = self._log.read()
        except OSError as error:
            logger.debug("the record of damage cannot be read: %s", error)
        self._read_at = time.monotonic()


def notice_routes(view: FleetView, damage: KnownDamage) -> APIRouter:
    router = APIRouter()

    @router.get("/notices")
    async def list_notices(page: Paging, response: Response, spacecraft: str | None = None) -> list[NoticeEntry]:
        """Damaged data, and then the last week's news of clocks and orbits, each newest first."""
        found = [
            NoticeEntry(spacecraft=own.spacecraft, kind="damage", time=to_datetime(own.time), text=str(own))
            for own in await damage.latest()
        ]
        clocks = [(notice, name) for name, status in view.statuses.items() for notice in status.notices]
        found += [
            NoticeEntry(spacecraft=name, kind=notice.kind, time=to_datetime(notice.time), text=notice.text)
            for notice, name in sorted(clocks, key=lambda pair: -pair[0].time)
            if (time.time() if notice.kind == "clock" else view.statuses[name].last_frame or 0.0) - notice.time
            <= _CLOCK_SECONDS
        ]
        found = [entry for entry in found if spacecraft in (None, "", entry.spacecraft)]
        response.headers.update(page.headers(len(found)))
        return page.cut(found)

    return router
