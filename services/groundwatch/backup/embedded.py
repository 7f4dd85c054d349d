"""The embedded log, into a backup and out of one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from groundwatch.alarms.event import AlarmEvent
from groundwatch.backup.file import Backup, BackupWriter
from groundwatch.log.embedded.log import LOG_FILE, SqliteLog, check_format
from groundwatch.log.shard import Checkpoint
from groundwatch.monitor.pass_report import PassReport
from groundwatch_models.base.errors import FormatError


def save_log(data_dir: Path, writer: BackupWriter) -> None:
    """In one transaction, which the service's writes neither wait for nor change."""
    path = data_dir / LOG_FILE
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            database.execute("BEGIN")
            check_format(database, path)
            writer.add("states", database.execute("SELECT spacecraft, state FROM checkpoints"))
            writer.add("events", (t.encode() for (t,) in database.execute("SELECT json FROM events ORDER BY cursor")))
            if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'passes'").fetchone():
                writer.add(
                    "reports", (t.encode() for (t,) in database.execute("SELECT json FROM passes ORDER BY start"))
                )
            writer.add("entries", (entry for (entry,) in database.execute("SELECT entry FROM log ORDER BY position")))
    except sqlite3.Error as error:
        raise FormatError(f"{path}: {error}") from error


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
