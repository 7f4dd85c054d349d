"""What a running service costs at one moment."""

import os
import shutil
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.speed.usage import resident_megabytes
from groundwatch.log.embedded.log import LOG_FILE
from tests.integration.servers import Service


def read_costs(service: Service, config: Path, data_dir: Path, spacecraft: str) -> dict[str, float]:
    with closing(sqlite3.connect(data_dir / LOG_FILE)) as database:
        checkpoints, events, reports = (
            database.execute(f"SELECT coalesce(sum(length({column})), 0) / 1e6 FROM {table}").fetchone()[0]
            for column, table in (("state", "checkpoints"), ("json", "events"), ("json", "passes"))
        )
        return {
            "Memory, MB": resident_megabytes(service.process.pid),
            "Checkpoints, MB": checkpoints,
            "Console, ms": 1000 * sum(_answer_seconds(service, route) for route in _console_routes(spacecraft)),
            "Restart, s": _restart_seconds(database, config, data_dir),
            "History, MB": _megabytes(data_dir / "history"),
            "Models, MB": _megabytes(data_dir / "models"),
            "Events, MB": events,
            "Reports, MB": reports,
        }


def _console_routes(spacecraft: str) -> list[str]:
    """What its pages ask for as they open."""
    own, channel = f"spacecraft={spacecraft}", "channel=Battery+Voltage"
    lists = (f"{name}?limit=50" for name in ("fleet", "passes", "trends", "verdicts"))
    others = "alarms?state=all&order=urgency&limit=50", f"models?{own}", f"channels?{own}"
    return [*lists, *others, f"history?{own}&{channel}", f"trends/daily?{own}&{channel}"]


def _answer_seconds(service: Service, route: str) -> float:
    return statistics.median(
        service.http.get(f"/api/v1/{route}").raise_for_status().elapsed.total_seconds() for _ in range(5)
    )


def _restart_seconds(database: sqlite3.Connection, config: Path, data_dir: Path) -> float:
    """On a copy, as a kill would leave it: restarting the service itself would hide a leak of memory."""
    with tempfile.TemporaryDirectory(dir=data_dir.parent) as scratch:
        copy = Path(scratch) / "data"
        # The trainer may delete a file meanwhile.
        with suppress(shutil.Error):
            shutil.copytree(data_dir, copy, ignore=shutil.ignore_patterns("service.*"), copy_function=os.link)
        with closing(sqlite3.connect(copy / LOG_FILE)) as target:
            database.backup(target)
        started = time.perf_counter()
        second = Service(["--config", config, "--data-dir", copy, "--roles", "intake,monitor,web"], copy / "log")
        try:
            second.ready()
            return time.perf_counter() - started
        finally:
            second.kill()


def _megabytes(folder: Path) -> float:
    total = 0
    for path in filter(Path.is_file, folder.rglob("*")):
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total / 1e6
