"""The embedded log, with its checkpoints, alarm events and rejected frames, in one SQLite file."""

import fcntl
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from groundwatch.alarms.event import AlarmEvent
from groundwatch.ingest.batch import Rejected
from groundwatch.log.checksums import checksum
from groundwatch.log.passes import PASS_TABLES, index_report
from groundwatch.log.shard import Checkpoint
from groundwatch.log.view import ALARM_TABLES, index_event
from groundwatch.monitor.pass_report import PassReport
from groundwatch_models.base.errors import FormatError, GroundwatchError

LOG_FILE = "service.sqlite"
LOG_FORMAT = 2
"""Format 2 has checksums for events and pass reports."""

REMEDY = "Restore a backup, or move the file away to start with the models and the history alone"
_REJECTED_SECONDS = 7 * 86_400
_TABLES = f"""
BEGIN;
CREATE TABLE log (position INTEGER PRIMARY KEY AUTOINCREMENT, entry BLOB NOT NULL);
CREATE TABLE progress (checkpointed INTEGER NOT NULL);
INSERT INTO progress VALUES (0);
CREATE TABLE checkpoints (spacecraft TEXT PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE rejected (received REAL NOT NULL, spacecraft TEXT, reason TEXT NOT NULL, content BLOB NOT NULL);
CREATE INDEX rejected_by_time ON rejected (received);
{ALARM_TABLES}
PRAGMA user_version = {LOG_FORMAT};
COMMIT;
"""


def check_format(database: sqlite3.Connection, path: Path) -> int:
    """That of the file; 0 if it is new."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    if found > LOG_FORMAT:
        raise FormatError(f"{path} has format {found}, but this groundwatch knows up to {LOG_FORMAT}: upgrade")
    return found


def _add_checksums(database: sqlite3.Connection) -> None:
    with database:
        database.execute("BEGIN")
        for table, column in (("events", "crc INTEGER"), ("passes", "crc INTEGER"), ("passes", "written REAL")):
            if column.split()[0] not in [name for _, name, *_ in database.execute(f"PRAGMA table_info({table})")]:
                database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
        database.execute("UPDATE events SET crc = crc32(CAST(json AS BLOB))")
        database.execute("UPDATE passes SET crc = crc32(CAST(json AS BLOB)), written = ?", (time.time(),))
        database.execute(f"PRAGMA user_version = {LOG_FORMAT}")


class SqliteLog:
    """Safe to share between threads. Every write is on the disk when it returns."""

    def __init__(self, data_dir: Path) -> None:
        data_dir.mkdir(parents=True, exist_ok=True)
        self._path = data_dir / LOG_FILE
        self._claim = (data_dir / "service.lock").open("a")
        try:
            fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._claim.close()
            raise GroundwatchError(f"{data_dir}: another groundwatch is serving this data directory") from None
        self._lock = threading.Lock()
        try:
            self._database = self._open()
            self.backlog_bytes: int = self._database.execute(
                "SELECT coalesce(sum(length(entry)), 0) FROM log"
            ).fetchone()[0]
            """The size of the entries that `read` has not yet returned."""
        except sqlite3.Error as error:
            raise FormatError(f"{self._path}: {error}. {REMEDY}") from error

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._path, check_same_thread=False)
        database.create_function("crc32", 1, zlib.crc32)
        found = check_format(database, self._path)
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        database.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        if not found:
            database.executescript(_TABLES)
        database.executescript(PASS_TABLES)
        if found == 1:
            _add_checksums(database)
        return database

    def reader(self) -> sqlite3.Connection:
        """A connection of the caller's own, which writes never block."""
        return sqlite3.connect(self._path)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._database:
            yield self._database

    def append(self, entries: Sequence[bytes], rejected: Sequence[Rejected] = (), received: float = 0.0) -> int:
        """Returns the position after the entries."""
        with self._lock:
            with self._database:
                self._database.executemany("INSERT INTO log (entry) VALUES (?)", zip(entries))
                (last,) = self._database.execute("SELECT coalesce(max(position), 0) FROM log").fetchone()
                if rejected:
                    rows = ((received, frame.spacecraft, frame.reason, frame.content) for frame in rejected)
                    self._database.executemany("INSERT INTO rejected VALUES (?, ?, ?, ?)", rows)
                self._database.execute("DELETE FROM rejected WHERE received < ?", (received - _REJECTED_SECONDS,))
            self.backlog_bytes += sum(map(len, entries))
        return last + 1

    def read(self, position: int, max_bytes: int) -> tuple[list[bytes], int]:
        """The entries from a position on, until they pass `max_bytes`, and the position after them."""
        entries, size = [], 0
        with self._transaction() as database:
            rows = database.execute("SELECT position, entry FROM log WHERE position >= ? ORDER BY 1", (position,))
            for found, entry in rows:
                entries.append(entry)
                position, size = found + 1, size + len(entry)
                if size >= max_bytes:
                    break
            rows.close()
            self.backlog_bytes -= size
        return entries, position

    def end(self) -> int:
        """The position after the last entry that is kept."""
        with self._transaction() as database:
            return database.execute("SELECT coalesce(max(position) + 1, 0) FROM log").fetchone()[0]

    def store_events(self, events: Sequence[AlarmEvent], reports: Sequence[PassReport] = ()) -> None:
        """Must come before the checkpoint that covers their cause. Those that a replay repeats are dropped."""
        with self._transaction() as database:
            for event in events:
                index_event(database, event)
            for report in reports:
                index_report(database, report)

    def mend_events(self, events: Sequence[AlarmEvent]) -> None:
        """Writes these again where they are damaged."""
        query = (
            "UPDATE events SET json = ?1, crc = ?2 WHERE id = ?3 AND seq = ?4 AND crc32(CAST(json AS BLOB)) IS NOT crc"
        )
        with self._transaction() as database:
            texts = ((event, event.model_dump_json()) for event in events)
            database.executemany(query, ((text, checksum(text), event.id, event.seq) for event, text in texts))

    def store_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Stores the states, and trims the log behind them."""
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", checkpoint.states.items())
            database.execute("UPDATE progress SET checkpointed = ?", (checkpoint.position,))
            database.execute("DELETE FROM log WHERE position < ?", (checkpoint.position,))

    def load_checkpoint(self) -> Checkpoint:
        try:
            with self._transaction() as database:
                (position,) = database.execute("SELECT checkpointed FROM progress").fetchone()
                return Checkpoint(
                    position, dict(database.execute("SELECT spacecraft, CAST(state AS BLOB) FROM checkpoints"))
                )
        except sqlite3.Error as error:
            raise FormatError(f"{self._path}: {error}. {REMEDY}") from error

    def close(self) -> None:
        with self._lock:
            self._database.close()
            self._claim.close()
