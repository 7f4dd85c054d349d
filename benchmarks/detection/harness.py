"""Runs `groundwatch replay` as a user would."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from groundwatch.alarms.event import AlarmEvent
from groundwatch.replay.evaluation import AlarmEvents, read_alarms
from groundwatch.store.history import parquet
from groundwatch_models.telemetry.block import Block

DATA = Path(os.environ.get("GROUNDWATCH_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))


def replay(live: Path | Block, history: Path | Block, *options: str | Path, config: str = "") -> list[AlarmEvents]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "config.toml").write_text(config)
        command: list[str | Path] = [sys.executable, "-m", "groundwatch", "replay", _as_file(live, folder / "live")]
        command += ["--train", _as_file(history, folder / "history"), "--spacecraft", "SAT"]
        command += ["--config", folder / "config.toml", "--alarms", folder / "alarms.jsonl", *options]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
        if done.returncode or "failed" in done.stderr:
            raise SystemExit(done.stderr)
        return read_alarms(folder / "alarms.jsonl")


def latest(raised: Sequence[AlarmEvents]) -> list[AlarmEvent]:
    return [alarm.events[-1] for alarm in raised]


def _as_file(telemetry: Path | Block, stem: Path) -> Path:
    if isinstance(telemetry, Path):
        return telemetry
    pl.read_parquet(parquet.encode(telemetry)).write_parquet(path := stem.with_suffix(".parquet"))
    return path
