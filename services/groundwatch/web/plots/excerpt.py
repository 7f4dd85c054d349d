"""A few channels over a range of time, as numbers that can be drawn."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from groundwatch.store.history.knowledge import FrameSource
from groundwatch.web.plots.passes import Passes, longest_step
from groundwatch.web.plots.thinning import Thinner
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Floats
from groundwatch_models.telemetry.channel import Channel, show_number

_MOST_STATES = 64


class Series(BaseModel):
    """One channel's values."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    channel: str
    unit: str
    times: list[float]
    """Unix seconds."""
    values: list[float]
    states: list[str]
    """For a channel of text, what the values 0, 1, … stand for."""
    thinned: bool
    """Whether these are only the lowest and highest of each run of samples."""


class Reading:
    """Turns one channel's raw values into those that findings speak of. Unlike cleaning, it keeps wild points."""

    def __init__(self, profile: Channel | None, *, as_rate: bool, gap_seconds: float) -> None:
        self.as_rate = as_rate
        self.unit = profile.unit if profile else ""
        self.states: list[str] = []
        self._is_text: bool | None = True if profile and profile.is_text else None
        self._places: dict[float, int] = {}
        self._direction = profile.direction if profile else 0
        self._gap_seconds = gap_seconds
        self._last = (np.nan, np.nan)
        if profile and profile.is_text:
            # In the model's order, which is how subspaces number them.
            self._name(profile.state_codes, dict(zip(profile.state_codes, map(_show, profile.states), strict=True)))

    def convert(self, times: Floats, raw: Floats, texts: Mapping[float, str]) -> Floats:
        values, rows = np.full(len(raw), np.nan), np.flatnonzero(~np.isnan(raw))
        if len(rows) and self._is_text is None:
            self._is_text = bool((raw[rows] >= TEXT_FLOOR).mean() >= 0.5)
        if self._is_text:
            codes, inverse = np.unique(raw[rows], return_inverse=True)
            self._name(codes.tolist(), texts)
            values[rows] = np.array([self._places.get(code, _MOST_STATES) for code in codes.tolist()])[inverse]
        elif len(rows := rows[raw[rows] < TEXT_FLOOR]):
            values[rows] = self._rates(times[rows], raw[rows]) if self.as_rate else raw[rows]
        return values

    def _name(self, codes: list[float], texts: Mapping[float, str]) -> None:
        for code in codes:
            if code not in self._places and len(self.states) <= _MOST_STATES:
                self._places[code] = len(self.states)
                self.states.append("(others)" if len(self.states) == _MOST_STATES else texts.get(code) or _show(code))

    def _rates(self, times: Floats, counts: Floats) -> Floats:
        seconds, steps = np.diff(times, prepend=self._last[0]), np.diff(counts, prepend=self._last[1])
        self._last = times[-1], counts[-1]
        self._direction = self._direction or int(np.sign((steps > 0).sum() - (steps < 0).sum()))
        has_rate = (seconds > 0) & (seconds <= longest_step(times, self._gap_seconds)) & (steps * self._direction >= 0)
        with np.errstate(over="ignore"):
            rates = steps / np.where(has_rate, seconds, np.nan)
        return np.where(np.isfinite(rates), rates, np.nan)


class Excerpt:
    """Rows are frames, so that one channel can be set against another."""

    def __init__(
        self, readings: Mapping[str, Reading], points: int, gap_seconds: float, *, with_arrival: bool = False
    ) -> None:
        self._labels = ("received", "stations", "stamped") * with_arrival
        self.readings = readings
        self.channels: Sequence[str] = tuple(readings)
        self.kept = Thinner(len(readings), points, len(self._labels))
        self.passes = Passes(gap_seconds)

    def read(self, frames: FrameSource, start: float, end: float) -> "Excerpt":
        for block in frames.read_days(start, end, self.channels):
            self.add(block)
        return self

    def add(self, block: Block) -> dict[str, Floats]:
        """Gives each channel's values in these frames."""
        raw, columns = block.take(self.channels), {}
        for column, (name, reading) in enumerate(self.readings.items()):
            reading.unit = block.units.get(name, reading.unit)
            columns[name] = reading.convert(block.times, raw[:, column], block.texts)
        labels = np.array([block.arrival_column(name) for name in self._labels], object).reshape(-1, len(block))
        self.kept.add(block.times, np.column_stack(list(columns.values())), labels.T)
        self.passes.add(block.times)
        return columns

    def together(self, channels: Sequence[str]) -> Floats:
        """Channels of different packets share no frame, so each holds its last value through the pass.

        Not once frames are thinned: the last value that was kept may then be long out of date.
        """
        times, values = self.kept.times, self.kept.values[:, [self.channels.index(name) for name in channels]]
        if self.kept.is_thinned or not len(times):
            return values
        last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(times))[:, None]), axis=0)
        passes = np.searchsorted([first for first, _ in self.passes.spans], times, side="right")
        return np.where(passes[last] == passes[:, None], np.take_along_axis(values, last, axis=0), np.nan)

    def series(self, channel: str) -> Series:
        column, reading = self.channels.index(channel), self.readings[channel]
        rows = self.kept.rows_of(column)
        return Series(
            channel=channel,
            unit=f"{reading.unit}/s" if reading.as_rate else reading.unit,
            times=self.kept.times[rows].tolist(),
            values=self.kept.values[rows, column].tolist(),
            states=reading.states,
            thinned=self.kept.is_thinned,
        )


def _show(state: float | str) -> str:
    return state if isinstance(state, str) else show_number(state, 10)
