"""What the web shows: the fleet's alarms with their events, and each spacecraft's status."""

import asyncio
import sqlite3
from collections.abc import Iterable

from groundwatch.alarms.event import AlarmEvent
from groundwatch.monitor.outcome import Status
from groundwatch.stream.lane import pause

ALARM_TABLES = """
CREATE TABLE events (cursor INTEGER PRIMARY KEY, id TEXT NOT NULL, seq INTEGER NOT NULL, json TEXT NOT NULL,
                     UNIQUE (id, seq));
CREATE TABLE alarms (id TEXT PRIMARY KEY, seq INTEGER NOT NULL, cursor INTEGER NOT NULL, spacecraft TEXT NOT NULL,
                     state TEXT NOT NULL, severity TEXT NOT NULL, start REAL NOT NULL, final INTEGER NOT NULL);
CREATE INDEX alarms_by_start ON alarms (final, start);
"""


def index_event(database: sqlite3.Connection, event: AlarmEvent, cursor: int | None = None) -> None:
    """Adds an event under the given cursor, or the next one. A repeat changes nothing."""
    added = database.execute(
        "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)", (cursor, event.id, event.seq, event.model_dump_json())
    )
    if added.rowcount:
        database.execute(
            "INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET"
            " (seq, cursor, state, severity, start, final) ="
            " (excluded.seq, excluded.cursor, excluded.state, excluded.severity, excluded.start, excluded.final)"
            " WHERE excluded.seq > seq",
            (
                *(event.id, event.seq, added.lastrowid, event.spacecraft),
                *(event.state.value, event.severity.value, event.start.timestamp(), event.state.is_final),
            ),
        )


class FleetView:
    """Reads `ALARM_TABLES`. For use on the event loop only."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.statuses: dict[str, Status] = {}
        self._database = database
        self._grown = asyncio.Event()

    def alarms(self, *, include_final: bool = False) -> list[AlarmEvent]:
        """Each alarm's latest event, the earliest start first."""
        where = "" if include_final else "WHERE final = 0"
        return self._events(f"SELECT json FROM alarms JOIN events USING (cursor) {where} ORDER BY start, alarms.id")

    def alarm(self, alarm_id: str) -> AlarmEvent | None:
        found = self._events("SELECT json FROM alarms JOIN events USING (cursor) WHERE alarms.id = ?", alarm_id)
        return found[0] if found else None

    def history(self, alarm_id: str) -> list[AlarmEvent]:
        return self._events("SELECT json FROM events WHERE id = ? ORDER BY seq", alarm_id)

    def cursor(self) -> int:
        """That of the newest event; 0 if there is none. Cursors rise, survive restarts, and may skip numbers."""
        return self._database.execute("SELECT coalesce(max(cursor), 0) FROM events").fetchone()[0]

    async def events_after(self, cursor: int, *, wait: float = 0.0, limit: int = 1000) -> list[tuple[int, AlarmEvent]]:
        """The next events with their cursors. If there are none yet, waits up to `wait` seconds for one."""
        if self.cursor() <= cursor:
            await pause(self._grown, wait)
        rows = self._database.execute(
            "SELECT cursor, json FROM events WHERE cursor > ? ORDER BY cursor LIMIT ?", (cursor, limit)
        )
        return [(found, AlarmEvent.model_validate_json(text)) for found, text in rows]

    def grew(self) -> None:
        """Wakes those who wait for events."""
        self._grown.set()
        self._grown = asyncio.Event()

    def update(self, statuses: Iterable[Status]) -> None:
        self.statuses.update((status.spacecraft, status) for status in statuses)

    def _events(self, query: str, *parameters: str) -> list[AlarmEvent]:
        return [AlarmEvent.model_validate_json(text) for (text,) in self._database.execute(query, parameters)]
