"""The embedded log, into a backup and out of one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from groundwatch.alarms.event import AlarmEvent
from groundwatch.backup.checking import Checker
from groundwatch.backup.file import Backup
from groundwatch.log.checksums import CHECKED, whole_text
from groundwatch.log.embedded.log import LOG_FILE, SqliteLog, check_format
from groundwatch.log.shard import Checkpoint
from groundwatch.monitor.pass_report import PassReport
from groundwatch_models.base.errors import FormatError


def save_log(data_dir: Path, writer: Checker) -> None:
    """In one transaction, which the service's writes neither wait for nor change."""
    path = data_dir / LOG_FILE
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            database.execute("BEGIN")
            has_checksums = check_format(database, path) > 1
            writer.damage += [
                f"{path}: {fault}" for (fault,) in database.execute("PRAGMA integrity_check") if fault != "ok"
            ]
            writer.add("states", database.execute("SELECT spacecraft, CAST(state AS BLOB) FROM checkpoints"))
            writer.add("events", _texts(database, "events ORDER BY cursor", writer, has_checksums))
            if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'passes'").fetchone():
                writer.add("reports", _texts(database, "passes ORDER BY start", writer, has_checksums))
            writer.add("entries", (entry for (entry,) in database.execute("SELECT entry FROM log ORDER BY position")))
    except sqlite3.Error as error:
        raise FormatError(f"{path}: {error}") from error


def _texts(database: sqlite3.Connection, source: str, writer: Checker, has_checksums: bool) -> Iterator[bytes]:
    columns = CHECKED if has_checksums else "CAST(json AS BLOB), NULL"
    for name, stored, crc in database.execute(f"SELECT id, {columns} FROM {source}"):
        if has_checksums and whole_text(stored, crc) is None:
            writer.damage.append(f"{name}: one of the {source.split()[0]} is damaged: its checksum does not match")
        else:
            yield stored


def restore_log(data_dir: Path, backup: Backup) -> None:
    try:
        with closing(SqliteLog(data_dir)) as log:
            for events in backup.batches("events"):
                log.store_events(list(map(AlarmEvent.model_validate_json, events)))
            for reports in backup.batches("reports"):
                log.store_events((), list(map(PassReport.model_validate_json, reports)))
            log.store_checkpoint(Checkpoint(0, backup.states()))
            for entries in backup.batches("entries"):
                log.append(entries)
    except sqlite3.Error as error:
        raise FormatError(f"{data_dir / LOG_FILE}: {error}") from error
