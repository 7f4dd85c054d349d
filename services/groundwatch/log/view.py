"""What the web shows: the fleet's alarms with their events, and each spacecraft's status and snapshot."""

import asyncio
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.log.checksums import CHECKED, checksum, whole_text
from groundwatch.log.passes import PassReports
from groundwatch.log.serial_executor import pause
from groundwatch.log.snapshot import Snapshot
from groundwatch.monitor.outcome import Status
from groundwatch.store.damage import DamageLog
from groundwatch_models.base.errors import DamageError
from groundwatch_models.telemetry.rules import Severity

ALARM_TABLES = """
CREATE TABLE events (cursor INTEGER PRIMARY KEY, id TEXT NOT NULL, seq INTEGER NOT NULL, json TEXT NOT NULL,
                     crc INTEGER, UNIQUE (id, seq));
CREATE TABLE alarms (id TEXT PRIMARY KEY, seq INTEGER NOT NULL, cursor INTEGER NOT NULL, spacecraft TEXT NOT NULL,
                     state TEXT NOT NULL, severity TEXT NOT NULL, start REAL NOT NULL, final INTEGER NOT NULL,
                     channels TEXT NOT NULL);
CREATE INDEX alarms_by_start ON alarms (final, start);
"""

Order = Literal["start", "newest", "urgency"]

BY_URGENCY = (State.RINGING, State.RECOVERED, State.ACKNOWLEDGED, State.SHELVED, State.SHELVED_RECOVERED)
_URGENCY = (
    f"CASE state {' '.join(f'WHEN {state.value!r} THEN {rank}' for rank, state in enumerate(BY_URGENCY))} ELSE 9 END,"
    f" CASE severity {' '.join(f'WHEN {level.value!r} THEN {level.rank}' for level in Severity)} END DESC"
)
_ORDERS: dict[Order, str] = {"start": "start, id", "newest": "start DESC, id", "urgency": f"{_URGENCY}, start DESC, id"}


@dataclass(frozen=True)
class AlarmFilter:
    """What is left empty matches every alarm."""

    states: Collection[State] = ()
    severities: Collection[Severity] = ()
    spacecraft: str | None = None
    channel: str | None = None
    """Part of a channel's name, in any case."""

    def to_sql(self) -> tuple[str, list[str]]:
        terms = ["1"]
        parameters: list[str] = []
        for column, values in (("state", set(self.states)), ("severity", set(self.severities))):
            if values:
                terms.append(f"{column} IN ({', '.join('?' * len(values))})")
                parameters += map(str, values)
        if self.spacecraft:
            terms.append("spacecraft = ?")
            parameters.append(self.spacecraft)
        if self.channel:
            terms.append("instr(channels, ?)")
            parameters.append(self.channel.casefold())
        return " AND ".join(terms), parameters


def index_event(database: sqlite3.Connection, event: AlarmEvent, cursor: int | None = None) -> None:
    """Adds an event under the given cursor, or the next one. A repeat changes nothing."""
    row = cursor, event.id, event.seq, (text := event.model_dump_json()), checksum(text)
    added = database.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)", row)
    if added.rowcount:
        database.execute(
            "INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET"
            " (seq, cursor, state, severity, start, final, channels) = (excluded.seq, excluded.cursor,"
            " excluded.state, excluded.severity, excluded.start, excluded.final, excluded.channels)"
            " WHERE excluded.seq > seq",
            (
                *(event.id, event.seq, added.lastrowid, event.spacecraft),
                *(event.state.value, event.severity.value, event.start.timestamp(), event.state.is_final),
                "\n".join(event.channels).casefold(),
            ),
        )


class FleetView:
    """Reads `ALARM_TABLES` and `PASS_TABLES`. For use on the event loop only."""

    def __init__(self, database: sqlite3.Connection, damage: DamageLog | None = None) -> None:
        """With `damage`, a row that is damaged is recorded there. Lists leave it out, and by itself it is an error."""
        self._damage = damage
        self.statuses: dict[str, Status] = {}
        self.snapshots: dict[str, Snapshot] = {}
        self.is_closing = False
        self.is_current = True
        """False while it is still reading past events, and may show alarms that have since been dealt with."""
        self.passes = PassReports(database, self._tell)
        self._database = database
        self._grown = asyncio.Event()

    def alarms(self) -> list[AlarmEvent]:
        """Each open alarm's latest event, the earliest start first."""
        return self._events("FROM alarms JOIN events USING (cursor) WHERE final = 0 ORDER BY start, alarms.id")

    def count(self, wanted: AlarmFilter) -> int:
        where, parameters = wanted.to_sql()
        return self._database.execute(f"SELECT count(*) FROM alarms WHERE {where}", parameters).fetchone()[0]

    def page(self, wanted: AlarmFilter, order: Order, limit: int | None = None, offset: int = 0) -> list[str]:
        """The latest events of the matching alarms as JSON, which is not parsed only to be written again."""
        where, parameters = wanted.to_sql()
        query = f"SELECT cursor FROM alarms WHERE {where} ORDER BY {_ORDERS[order]} LIMIT ? OFFSET ?"
        cursors = self._database.execute(query, [*parameters, limit or -1, offset]).fetchall()
        return [text for cursor in cursors for _, text in self._texts("FROM events WHERE cursor = ?", *cursor)]

    def open_counts(self) -> list[tuple[str, State, int]]:
        """How many open alarms each spacecraft has in each state."""
        query = "SELECT spacecraft, state, count(*) FROM alarms WHERE final = 0 GROUP BY spacecraft, state"
        return [(spacecraft, State(state), count) for spacecraft, state, count in self._database.execute(query)]

    def most_urgent(self) -> dict[str, AlarmEvent]:
        """The open alarm of each spacecraft that an operator should see first."""
        place = f"row_number() OVER (PARTITION BY spacecraft ORDER BY {_ORDERS['urgency']})"
        ranked = f"SELECT cursor, {place} AS place FROM alarms WHERE final = 0"
        events = self._events(f"FROM ({ranked}) CROSS JOIN events USING (cursor) WHERE place = 1")
        return {event.spacecraft: event for event in events}

    def alarm(self, alarm_id: str) -> AlarmEvent | None:
        found = self._events("FROM alarms JOIN events USING (cursor) WHERE alarms.id = ?", alarm_id, is_strict=True)
        return found[0] if found else None

    def history(self, alarm_id: str) -> list[AlarmEvent]:
        return self._events("FROM events WHERE id = ? ORDER BY seq", alarm_id, is_strict=True)

    def event(self, alarm_id: str, seq: int) -> AlarmEvent | None:
        return next(iter(self._events("FROM events WHERE id = ? AND seq = ?", alarm_id, seq)), None)

    def pages(self, alarm_id: str, latest: int) -> list[int]:
        """The `seq` of each event that paged, up to `latest`. The first did, though an earlier release does not say."""
        query = "SELECT seq FROM events WHERE id = ? AND seq BETWEEN 2 AND ? AND instr(json, ?) ORDER BY seq"
        return [1, *(seq for (seq,) in self._database.execute(query, (alarm_id, latest, '"rings":true')))]

    def cursor(self) -> int:
        """That of the newest event; 0 if there is none. Cursors rise, survive restarts, and may skip numbers."""
        return self._database.execute("SELECT coalesce(max(cursor), 0) FROM events").fetchone()[0]

    async def events_after(self, cursor: int, *, wait: float = 0.0, limit: int = 1000) -> list[tuple[int, AlarmEvent]]:
        """The next events with their cursors. If there are none yet, waits up to `wait` seconds for one."""
        if self.cursor() <= cursor:
            await pause(self._grown, wait)
        rows = islice(self._texts("FROM events WHERE cursor > ? ORDER BY cursor", cursor), limit)
        events = [(found, AlarmEvent.model_validate_json(text)) for found, text in rows]
        if not events and self.cursor() > cursor:
            # Only damaged ones are left, and the caller would ask again at once.
            await pause(self._grown, wait)
        return events

    def grew(self) -> None:
        """Wakes those who wait for events."""
        self._grown.set()
        self._grown = asyncio.Event()

    def close(self) -> None:
        """Tells those who follow the events that the service is stopping."""
        self.is_closing = True
        self.grew()

    def update(self, statuses: Iterable[Status]) -> None:
        self.statuses.update((status.spacecraft, status) for status in statuses)

    def show(self, snapshots: Iterable[Snapshot]) -> None:
        self.snapshots.update((snapshot.spacecraft, snapshot) for snapshot in snapshots)

    def _events(self, source: str, *parameters: str | int, is_strict: bool = False) -> list[AlarmEvent]:
        return [
            AlarmEvent.model_validate_json(text) for _, text in self._texts(source, *parameters, is_strict=is_strict)
        ]

    def _texts(self, source: str, *parameters: str | int, is_strict: bool = False) -> Iterator[tuple[int, str]]:
        with closing(self._database.execute(f"SELECT cursor, events.id, {CHECKED} {source}", parameters)) as rows:
            for cursor, alarm_id, stored, crc in rows:
                if (text := whole_text(stored, crc)) is not None:
                    yield cursor, text
                    continue
                owner = self._database.execute("SELECT spacecraft FROM alarms WHERE id = ?", (alarm_id,)).fetchone()
                error = self._tell(owner[0] if owner else "", f"an event of the alarm {alarm_id}")
                if is_strict:
                    raise error

    def _tell(self, spacecraft: str, what: str) -> DamageError:
        error = DamageError(f"{what} is damaged: its checksum does not match")
        if self._damage:
            self._damage.note(spacecraft, "record", error, "Lists leave it out")
        return error
