"""Simulated telemetry: nominal, a frame a second, without gaps."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.telemetry.block import Block

SPACECRAFT = "SAT"
_FRAMES_AT_ONCE = 50_000


class Flight:
    def __init__(self, channels: int = 43) -> None:
        self._satellite = SimulatedSpacecraft(SPACECRAFT, seed=1, channels=channels, cadence_seconds=1.0)
        self._now = DEFAULT_START

    def next(self, frames: int) -> Block:
        self._now += frames
        return self._satellite.fly_until(self._now, gapless=True)

    def write_csv(self, path: Path, frames: int) -> Path:
        """With ISO 8601 times, units in the header, and states as text."""
        with path.open("wb") as file:
            for first in range(0, frames, _FRAMES_AT_ONCE):
                table = self._table(self.next(min(_FRAMES_AT_ONCE, frames - first)))
                table.write_csv(file, include_header=not first, datetime_format="%Y-%m-%dT%H:%M:%SZ")
        return path

    def _table(self, block: Block) -> pl.DataFrame:
        times = pl.Series("time", np.rint(block.times * 1e6).astype(np.int64)).cast(pl.Datetime("us"))
        return pl.DataFrame([times, *self._columns(block)])

    def _columns(self, block: Block) -> Iterable[pl.Series]:
        for sensor, values in zip(self._satellite.sensors, block.values.T, strict=True):
            column = pl.Series(f"{sensor.name} [{sensor.unit}]" if sensor.unit else sensor.name, values)
            yield column.replace_strict(dict(block.texts)) if sensor.states else column


class Sines(Flight):
    """Noisy and unrelated, each with a period of its own, so that every detector watches every channel."""

    def __init__(self, channels: int = 43) -> None:
        self._random = np.random.default_rng(1)
        self._periods, self._phases = self._random.uniform(50, 500, channels), self._random.uniform(0, 7, channels)
        self._now = DEFAULT_START

    def next(self, frames: int) -> Block:
        times, self._now = self._now + np.arange(frames), self._now + frames
        waves = np.sin(2 * np.pi * (times[:, None] - DEFAULT_START) / self._periods + self._phases)
        values = (waves + self._random.normal(0, 0.1, waves.shape)).round(4)
        return Block(times, values, tuple(f"sine {number}" for number in range(len(self._periods))))

    def _columns(self, block: Block) -> Iterable[pl.Series]:
        return map(pl.Series, block.channels, block.values.T)
