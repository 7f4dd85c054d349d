"""Gathers single values into frames by their time, through a temporary file, so that memory stays flat."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch.config.input import InputSettings
from groundwatch.ingest.packing import check_channels
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Bools, Floats, Ints
from groundwatch_models.telemetry.block import WIDE_CHANNELS, SparseBlock
from groundwatch_models.telemetry.cells import Cells, Columns, Entries

_READING = np.dtype(
    [("time", "f8"), ("value", "f8"), ("channel", "i4"), ("stored", "?"), ("station", "i4"), ("received", "f8")]
)
_STRIDE = 256
WINDOW_READINGS = 1 << 18
_BLOCK_VALUES = 1 << 20


class TimedValues(NamedTuple):
    """Single values in any order, each with its time and the index of its channel."""

    times: Floats
    columns: Ints
    values: Floats
    arrival: Plain
    """Of each value, as a block has them for each frame."""
    channels: tuple[str, ...]
    texts: Mapping[float, str]
    units: Mapping[str, str]

    @classmethod
    def of(cls, block: Block) -> "TimedValues":
        if isinstance(block, SparseBlock):
            rows, columns, values = block.cells.entries(Columns(block.channels))
        else:
            (rows, columns), values = np.indices(block.values.shape).reshape(2, -1), block.values.ravel()
        arrival = {name: column[rows] for name, column in block.arrival.items()}
        return cls(block.times[rows], columns, values, arrival, block.channels, block.texts, block.units)

    def only(self, rows: Bools) -> "TimedValues":
        arrival = {name: column[rows] for name, column in self.arrival.items() if column is not None}
        return self._replace(
            times=self.times[rows], columns=self.columns[rows], values=self.values[rows], arrival=arrival
        )


@dataclass
class _Run:
    """A sorted stretch of the file."""

    offset: int
    length: int
    index_times: Floats
    """The time of every `_STRIDE`th reading."""
    done: int = 0


class TimeSorter:
    """Values of one time and station make one frame. A channel's second value at that time goes into a second frame."""

    def __init__(self, settings: InputSettings, scratch: ExitStack) -> None:
        self._settings = settings
        self._file = scratch.enter_context(tempfile.SpooledTemporaryFile(1 << 20, prefix="groundwatch-"))  # noqa: SIM115
        self._runs: list[_Run] = []
        self._channels: dict[str, int] = {}
        self._stations = {"": 0}
        self._texts: dict[float, str] = {}
        self._units: dict[str, str] = {}

    def add(self, readings: TimedValues) -> None:
        known = np.array([self._channels.setdefault(name, len(self._channels)) for name in readings.channels])
        check_channels(len(self._channels), self._settings)
        self._texts |= readings.texts
        self._units |= readings.units
        if not len(readings.times):
            return
        run, arrival = np.zeros(len(readings.times), _READING), readings.arrival
        run["time"], run["value"] = readings.times, readings.values
        run["stored"], run["received"] = arrival.get("stored", False), arrival.get("received", np.nan)
        if "stations" in arrival:
            names, which = np.unique(arrival["stations"], return_inverse=True)
            run["station"] = np.array([self._stations.setdefault(n, len(self._stations)) for n in names.tolist()])[
                which
            ]
        run["channel"] = known[readings.columns]
        run = run[np.argsort(readings.times, kind="stable")]
        self._runs.append(_Run(self._file.tell(), len(run), run["time"][::_STRIDE].copy()))
        self._file.write(run.tobytes())

    def blocks(self) -> Iterator[Block]:
        index_times = np.sort(np.concatenate([np.empty(0), *(run.index_times for run in self._runs)]))
        step = max(WINDOW_READINGS // _STRIDE, 1)
        for end in [*np.unique(index_times[step::step]).tolist(), np.inf]:
            window = np.concatenate([np.empty(0, _READING), *(self._take(run, end) for run in self._runs)])
            if len(window):
                yield from self._frames(window)

    def _take(self, run: _Run, end: float) -> NDArray[Any]:
        """The run's next readings, up to the time `end`."""
        bound = min(int(np.searchsorted(run.index_times, end)) * _STRIDE, run.length)
        self._file.seek(run.offset + run.done * _READING.itemsize)
        readings = np.frombuffer(self._file.read(max(bound - run.done, 0) * _READING.itemsize), _READING)
        readings = readings[: np.searchsorted(readings["time"], end)]
        run.done += len(readings)
        return readings

    def _frames(self, window: NDArray[Any]) -> Iterator[Block]:
        window = window[np.lexsort((window["channel"], window["station"], window["stored"], window["time"]))]
        new_time = np.r_[
            True, (np.diff(window["time"]) != 0) | np.diff(window["stored"]) | (np.diff(window["station"]) != 0)
        ]
        new_channel = new_time | np.r_[True, np.diff(window["channel"]) != 0]
        position = np.arange(len(window))
        repeat = position - np.maximum.accumulate(np.where(new_channel, position, 0))
        starts = np.flatnonzero(new_time)
        frames_at_time = np.maximum.reduceat(repeat, starts) + 1
        rows = (np.cumsum(frames_at_time) - frames_at_time)[np.cumsum(new_time) - 1] + repeat
        fields = ("time", "stored", "station", "received")
        times, stored, stations, received = (np.repeat(window[field][starts], frames_at_time) for field in fields)
        order = np.argsort(rows, kind="stable")
        window, rows, channels = window[order], rows[order], tuple(self._channels)
        is_sparse = len(channels) > WIDE_CHANNELS and 2 * len(window) < len(times) * len(channels)
        step = len(times) if is_sparse else _BLOCK_VALUES // len(channels) + 1
        for first, last in pairwise([*range(0, len(times), step), len(times)]):
            part = slice(*np.searchsorted(rows, [first, last]))
            entries = Entries(rows[part] - first, window["channel"][part], window["value"][part])
            codes = np.unique(entries.values[entries.values >= TEXT_FLOOR]).tolist()
            texts = {code: self._texts[code] for code in codes}
            flags = stored[first:last] if stored[first:last].any() else None
            names = np.array(list(self._stations))[stations[first:last]] if len(self._stations) > 1 else None
            receipts = None if np.isnan(received[first:last]).all() else received[first:last]
            if is_sparse:
                present = Entries._make(own[~np.isnan(entries.values)] for own in entries)
                cells = Cells.of(present, last - first, channels, self._units)
                yield SparseBlock(times[first:last], texts, flags, names, receipts, cells=cells)
                continue
            values = np.full((last - first, len(channels)), np.nan)
            values[entries.rows, entries.columns] = entries.values
            yield Block(times[first:last], values, channels, texts, self._units, flags, names, receipts)
