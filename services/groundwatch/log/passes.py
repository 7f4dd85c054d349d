"""The pass reports that the web shows."""

import sqlite3

from groundwatch.monitor.pass_report import PassReport
from groundwatch_models.telemetry.samples import DAY_SECONDS

REPORT_SECONDS = 90 * DAY_SECONDS
PASS_TABLES = """
CREATE TABLE IF NOT EXISTS passes (id TEXT PRIMARY KEY, spacecraft TEXT NOT NULL, start REAL NOT NULL,
                                   json TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS passes_by_start ON passes (spacecraft, start);
"""
_KEPT_ANYWAY = 100
"""So that one pass with a clock that is far ahead does not delete them all."""


def index_report(database: sqlite3.Connection, report: PassReport) -> None:
    """A repeat changes nothing."""
    name, start = report.spacecraft, report.start.timestamp()
    database.execute(
        "INSERT OR IGNORE INTO passes VALUES (?, ?, ?, ?)", (report.id, name, start, report.model_dump_json())
    )
    newest = "SELECT start FROM passes WHERE spacecraft = ?1 ORDER BY start DESC LIMIT 1 OFFSET ?3"
    query = f"DELETE FROM passes WHERE spacecraft = ?1 AND start < min(?2, ({newest}))"
    database.execute(query, (name, start - REPORT_SECONDS, _KEPT_ANYWAY))


class PassReports:
    """Reads `PASS_TABLES`. Reports are given as JSON, which is not parsed only to be written again."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def count(self, spacecraft: str | None) -> int:
        where, names = _of(spacecraft)
        return self._database.execute(f"SELECT count(*) FROM passes {where}", names).fetchone()[0]

    def page(self, spacecraft: str | None, limit: int | None, offset: int) -> list[str]:
        """The newest first."""
        where, names = _of(spacecraft)
        query = f"SELECT id FROM passes {where} ORDER BY start DESC, id LIMIT ? OFFSET ?"
        found = self._database.execute(query, [*names, limit or -1, offset]).fetchall()
        return [text for (key,) in found if (text := self.report(key))]

    def report(self, report_id: str) -> str | None:
        found = self._database.execute("SELECT json FROM passes WHERE id = ?", (report_id,)).fetchone()
        return found[0] if found else None


def _of(spacecraft: str | None) -> tuple[str, list[str]]:
    return ("WHERE spacecraft = ?", [spacecraft]) if spacecraft else ("", [])
