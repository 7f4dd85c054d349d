"""The pass reports that the web shows."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress

from groundwatch.log.checksums import CHECKED, checksum, whole_text
from groundwatch.monitor.pass_report import PassReport
from groundwatch_models.base.errors import DamageError
from groundwatch_models.telemetry.samples import DAY_SECONDS

REPORT_SECONDS = 90 * DAY_SECONDS
PASS_TABLES = """
CREATE TABLE IF NOT EXISTS passes (id TEXT PRIMARY KEY, spacecraft TEXT NOT NULL, start REAL NOT NULL,
                                   json TEXT NOT NULL, crc INTEGER, written REAL);
CREATE INDEX IF NOT EXISTS passes_by_start ON passes (spacecraft, start);
"""
_KEPT_ANYWAY = 100


def index_report(database: sqlite3.Connection, report: PassReport) -> None:
    """A repeat changes nothing."""
    name, start, text, now = report.spacecraft, report.start.timestamp(), report.model_dump_json(), time.time()
    row = report.id, name, start, text, checksum(text), now
    database.execute("INSERT OR IGNORE INTO passes VALUES (?, ?, ?, ?, ?, ?)", row)
    newest = "SELECT start FROM passes WHERE spacecraft = ?1 ORDER BY start DESC LIMIT 1 OFFSET ?3"
    # Any date may be wrong, so a report must also have been here for that long.
    query = f"DELETE FROM passes WHERE spacecraft = ?1 AND start < min(?2, ({newest})) AND written < ?4"
    database.execute(query, (name, start - REPORT_SECONDS, _KEPT_ANYWAY, now - REPORT_SECONDS))


class PassReports:
    """Reads `PASS_TABLES`. Reports are given as JSON, which is not parsed only to be written again."""

    def __init__(self, database: sqlite3.Connection, tell: Callable[[str, str], DamageError]) -> None:
        """`tell` takes the spacecraft and the name of a report that is damaged."""
        self._database, self._tell = database, tell

    def count(self, spacecraft: str | None) -> int:
        where, names = _of(spacecraft)
        return self._database.execute(f"SELECT count(*) FROM passes {where}", names).fetchone()[0]

    def page(self, spacecraft: str | None, limit: int | None, offset: int) -> list[str]:
        """The newest first."""
        where, names = _of(spacecraft)
        query = f"SELECT id FROM passes {where} ORDER BY start DESC, id LIMIT ? OFFSET ?"
        found = self._database.execute(query, [*names, limit or -1, offset]).fetchall()
        texts: list[str] = []
        for (key,) in found:
            with suppress(DamageError):
                texts += filter(None, [self.report(key)])
        return texts

    def report(self, report_id: str) -> str | None:
        found = self._database.execute(
            f"SELECT {CHECKED}, spacecraft FROM passes WHERE id = ?", (report_id,)
        ).fetchone()
        if found and (text := whole_text(*found[:2])) is None:
            raise self._tell(found[2], f"the pass report {report_id}")
        return text if found else None


def _of(spacecraft: str | None) -> tuple[str, list[str]]:
    return ("WHERE spacecraft = ?", [spacecraft]) if spacecraft else ("", [])
