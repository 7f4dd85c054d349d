"""Sends the alarms of a spacecraft back to its Yamcs, as events."""

import asyncio
import logging
from pathlib import Path

from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.config.root import Config
from groundwatch.ingest.yamcs.server import Yamcs
from groundwatch.log.serial_executor import pause
from groundwatch.log.view import FleetView
from groundwatch.store.bookmarks import Bookmarks
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry.block import stable_hash

SOURCE = "groundwatch"
_RETRY_SECONDS = 2.0

logger = logging.getLogger(__name__)


class YamcsEvents:
    def __init__(self, url: str, config: Config, data_dir: Path, view: FleetView) -> None:
        self._url, self._config, self._data_dir, self._view = url, config, data_dir, view
        self._first_cursor = view.cursor() if view.is_current else None
        """Where to begin if nothing was ever sent."""

    async def run(self, stop: asyncio.Event) -> None:
        trouble = None
        while not stop.is_set():
            try:
                if self._view.is_current:
                    await self._send_until(stop)
            except (GroundwatchError, OSError) as error:
                if trouble != (trouble := str(error)):
                    logger.warning("alarms wait to be sent to Yamcs: %s", error)
            await pause(stop, _RETRY_SECONDS)

    async def _send_until(self, stop: asyncio.Event) -> None:
        first = self._first_cursor = self._view.cursor() if self._first_cursor is None else self._first_cursor
        server = await asyncio.to_thread(Yamcs, self._url, self._config.yamcs)
        try:
            spacecraft = self._config.input.spacecraft or server.instance
            bookmarks = Bookmarks(self._data_dir, spacecraft)
            saved = await asyncio.to_thread(bookmarks.event_cursor)
            # A cursor beyond the last event is one of another log.
            cursor = first if saved is None or saved > self._view.cursor() else saved
            while not stop.is_set():
                if cursor != saved:
                    await asyncio.to_thread(bookmarks.save_event_cursor, saved := cursor)
                for found, event in await self._view.events_after(cursor, wait=0.5, limit=100):
                    if event.spacecraft == spacecraft:
                        await asyncio.to_thread(_send, server, event)
                    cursor = found
        finally:
            server.close()


def _send(server: Yamcs, event: AlarmEvent) -> None:
    """Yamcs's archive knows an event by its time, source and number, so it keeps one that is sent twice once."""
    is_ringing = event.state is State.RINGING and event.end is None
    pages = event.rings or event.event is EventKind.RAISED
    extra = {
        "alarm": event.id,
        "seq": str(event.seq),
        "channels": ", ".join(event.channels),
        "state": event.state.value,
        "rings": "true" if pages else "false",
    }
    server.send_event(
        f"Paging again: {event.summary}" if event.rings and event.seq > 1 else event.summary,
        event_type=event.event.value,
        time=event.time,
        severity=event.severity.value if is_ringing or pages else "info",
        source=SOURCE,
        sequence_number=stable_hash(f"{event.id} {event.seq}") % 2**31,
        extra=extra,
    )
