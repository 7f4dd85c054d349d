"""python -m benchmarks.year [--days N] [--keep DIR]"""

import argparse
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.year.fleet import START, Operator, Satellite
from benchmarks.year.readings import read_costs
from groundwatch.store.models.versions import ModelStore
from groundwatch_models.telemetry.samples import DAY_SECONDS
from tests.integration.servers import Service, eventually

_SPACECRAFT = 3
_READING_DAYS, _MOST_DAYS_UNTRAINED = 30, 21
_WAITING_FRAMES = 500
"""At most this many frames of a spacecraft wait for stragglers, or for the rest of their dump."""
_CONFIG = """
channels."Battery Voltage".warning = [14.0, 16.8]
service.checkpoint_seconds = 3
"""


def main() -> None:
    parser = argparse.ArgumentParser(description="Flies a small fleet, and reads the service's costs each month.")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which data and logs are left")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=not arguments.keep)
        (config := folder / "config.toml").write_text(_CONFIG)
        service = Service(["--config", config, "--data-dir", folder / "data"], folder / "service.log")
        try:
            _fly(service.ready(), config, folder / "data", arguments.days)
        finally:
            service.terminate()


def _fly(service: Service, config: Path, data_dir: Path, days: int) -> None:
    fleet = [Satellite(f"SAT-{number}", number, days) for number in range(_SPACECRAFT)]
    operator = Operator(service, [fault for satellite in fleet for fault in satellite.faults])
    sent, started, readings = 0, time.monotonic(), range(days, _READING_DAYS - 1, -_READING_DAYS)
    for day in range(1, days + 1):
        sent += sum(service.post(satellite.frames_until(day))["accepted"] for satellite in fleet)
        eventually(lambda least=sent - _SPACECRAFT * _WAITING_FRAMES: service.frames().total() >= least, 300)
        operator.act()
        _age_history(data_dir)
        for satellite in fleet:
            _await_trainer(ModelStore(data_dir), satellite.name, day)
        if day in readings:
            costs = read_costs(service, config, data_dir, fleet[0].name)
            if day == readings[-1]:
                print(f"| Day | {' | '.join(costs)} |\n|---{'|---' * len(costs)}|")
            print(f"| {day} | {' | '.join(f'{cost:,.1f}' for cost in costs.values())} |", flush=True)
    log = service.log.read_text()
    print(f"{sent:,} frames in {time.monotonic() - started:.0f} s: {dict(service.frames())}")
    print(f"{len(operator.faults)} faults, {len(service.alarms())} alarms, actions: {dict(operator.actions)}")
    print(f"{log.count('went live')} retrains went live, {log.count(' ERROR ')} errors in the log")


def _age_history(data_dir: Path) -> None:
    """By a day, since retention waits for the wall clock."""
    for path in data_dir.glob("history/**/*.parquet"):
        with suppress(FileNotFoundError):
            os.utime(path, (written := path.stat().st_mtime - DAY_SECONDS, written))


def _await_trainer(store: ModelStore, spacecraft: str, day: int) -> None:
    """A day passes in a second, so a trainer would otherwise get to see only a few of them."""
    least = START + (day - _MOST_DAYS_UNTRAINED) * DAY_SECONDS
    eventually(lambda: (store.progress(spacecraft).trained_until or START) >= least, 900)


if __name__ == "__main__":
    main()
