"""The routes that read the history: any channel's values, and an alarm's plots."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, TypeVar

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from groundwatch.log.backend import Backend
from groundwatch.web.alarms import find_alarm
from groundwatch.web.export import export_csv
from groundwatch.web.history_reader import ChannelEntry, History, HistoryReader
from groundwatch.web.plots.alarm import AlarmPlots

_READERS = ThreadPoolExecutor(2, "history")
"""Few, since plots share the processor with the monitors."""

_Result = TypeVar("_Result")
_Arrival = Annotated[
    bool, Query(description="Also each frame's receipt, its station, and its own time if that was wrong.")
]


class CsvStream(StreamingResponse):
    media_type = "text/csv"


def history_routes(backend: Backend, reader: HistoryReader) -> APIRouter:
    router = APIRouter()

    async def check(spacecraft: str) -> None:
        if spacecraft not in backend.view.statuses and await _read(reader.archive(spacecraft).latest) is None:
            raise HTTPException(404, "spacecraft: there is none of this name")

    @router.get("/channels")
    async def list_channels(spacecraft: str) -> list[ChannelEntry]:
        """The channels of the live model, and those in a sample of the history that includes its latest frames."""
        await check(spacecraft)
        return await _read(lambda: reader.channels(spacecraft))

    @router.get("/history")
    async def get_history(
        spacecraft: str,
        channel: str,
        start: Annotated[datetime | None, Query(description="By default, a day before `end`.")] = None,
        end: Annotated[datetime | None, Query(description="By default, the latest frame.")] = None,
        points: Annotated[int, Query(ge=2, le=100_000, description="The most values to answer with.")] = 2000,
        arrival: _Arrival = False,
    ) -> History:
        """A channel's values as received. Times are ISO 8601 (UTC if no zone is given) or Unix seconds."""
        first, last = _seconds(start, end)
        await check(spacecraft)
        if history := await _read(
            lambda: reader.history(spacecraft, channel, first, last, points, with_arrival=arrival)
        ):
            return history
        raise HTTPException(404, "channel: this spacecraft has none of this name")

    @router.get("/history.csv", response_class=CsvStream)
    async def export_history(
        spacecraft: Annotated[list[str], Query(max_length=100)],
        channel: Annotated[list[str], Query(max_length=1000)],
        start: Annotated[datetime | None, Query(description="By default, the earliest frame.")] = None,
        end: Annotated[datetime | None, Query(description="By default, the latest.")] = None,
        arrival: _Arrival = False,
    ) -> Response:
        """Every value of these channels and spacecraft. Text that does not start with a letter gets an apostrophe."""
        first, last = _seconds(start, end)
        for name in spacecraft:
            await check(name)
        archives = {name: reader.archive(name, is_strict=True) for name in spacecraft}
        span = -math.inf if first is None else first, math.inf if last is None else last
        for archive in archives.values():
            # Once the first line has gone, an error can no longer be told.
            await _read(partial(archive.check, *span))
        frames = {name: await _read(partial(reader.frames, name, is_strict=True)) for name in spacecraft}
        lines = export_csv(frames, list(dict.fromkeys(channel)), *span, with_arrival=arrival)
        return CsvStream(lines, headers={"Content-Disposition": 'attachment; filename="groundwatch.csv"'})

    return router


def _seconds(start: datetime | None, end: datetime | None) -> tuple[float | None, float | None]:
    first, last = (at.replace(tzinfo=at.tzinfo or UTC).timestamp() if at else None for at in (start, end))
    if first is not None and last is not None and first > last:
        raise HTTPException(422, "start: it is after end")
    return first, last


def plot_routes(backend: Backend, reader: HistoryReader) -> APIRouter:
    """For the console alone, so their shape is free to change with it."""
    router = APIRouter(include_in_schema=False)

    @router.get("/console/plots/{alarm_id}")
    async def get_plots(alarm_id: str) -> AlarmPlots:
        alarm = find_alarm(backend.view, alarm_id)
        return await _read(lambda: reader.plots(alarm, backend.view.snapshots.get(alarm.spacecraft)))

    return router


async def _read(work: Callable[[], _Result]) -> _Result:
    return await asyncio.get_running_loop().run_in_executor(_READERS, work)
