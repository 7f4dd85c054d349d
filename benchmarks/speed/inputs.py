"""The files and models that the rows share. Each is made when a row first asks for it."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.telemetry import SPACECRAFT, Flight
from groundwatch.store.models.versions import ModelStore
from groundwatch_models.detectors.registry import DETECTORS

GROUNDWATCH = [sys.executable, "-m", "groundwatch"]
REAL_TIME = "limits,subspace,lda"
EVERY = ",".join(DETECTORS)
HISTORY_FRAMES = 20_000


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


class Inputs:
    def __init__(self, folder: Path, kind: type[Flight] = Flight) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._kind = folder, kind
        self.training_seconds: dict[tuple[str, int], float] = {}

    def flight(self, channels: int = 43) -> Flight:
        """It carries on where the history ends."""
        flight = self._kind(channels)
        flight.next(HISTORY_FRAMES)
        return flight

    def table(self, frames: int) -> Path:
        if not (path := self.folder / f"{frames}.csv").exists():
            self.flight().write_csv(path.with_suffix(".part"), frames).rename(path)
        return path

    def model(self, detectors: str, channels: int = 43) -> Path:
        """The data directory that `train` leaves."""
        data_dir = self.folder / f"model-{channels}-{'every' if detectors == EVERY else detectors}"
        if not (data_dir.exists() and ModelStore(data_dir).live(SPACECRAFT)):
            say(f"training {detectors} on {channels} channels")
            history = self._kind(channels).write_csv(self.folder / f"history-{channels}.csv", HISTORY_FRAMES)
            options = ["--spacecraft", SPACECRAFT, "--data-dir", str(data_dir), "--detectors", detectors]
            started = time.perf_counter()
            subprocess.run([*GROUNDWATCH, "train", str(history), *options], check=True, stdout=subprocess.DEVNULL)
            self.training_seconds[detectors, channels] = time.perf_counter() - started
        return data_dir

    def fleet(self, data_dir: Path, spacecraft: int, detectors: str, channels: int = 43) -> list[str]:
        """Stores a copy of one model for each spacecraft, so that each is loaded separately. Returns their names."""
        source, store = ModelStore(self.model(detectors, channels)), ModelStore(data_dir)
        model = source.load(SPACECRAFT, source.live(SPACECRAFT))
        names = [f"{SPACECRAFT}-{number}" for number in range(spacecraft)]
        for name in names:
            store.save(replace(model, spacecraft=name))
            store.activate(name, model.version)
        return names
