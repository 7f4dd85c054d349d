"""Gives each row of a table its time, and says how."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import parse_zone
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.names import time_count
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.time_columns import find_time_columns, mostly
from groundwatch.ingest.time.clock import MAGNITUDES, NUMERIC, TIME_OF_DAY
from groundwatch.ingest.time.column import SPREADSHEET_DAYS, UNREADABLE, TimeReader, is_calendar, settled
from groundwatch_models.telemetry import Ints

_RECENT_SECONDS = (6e8, 4e9)
_FORMATS = {"dmy": "day first", "mdy": "month first", "excel": "spreadsheet dates", "mjd": "MJD", "jd": "Julian dates"}


class Timing:
    def __init__(self, header: Header, settings: InputSettings, rest: Callable[[], Iterator[Chunk]]) -> None:
        self._time = find_time_columns(header, settings)
        self.columns = self._time.columns
        self._rows_before = 0
        name = "+".join(header.names[at] or f"column {at + 1}" for at in self.columns)
        sample = ["0"]
        if self.columns:
            sample = self._texts(header.samples).to_list()
            settings = _as_header_says(settings, name, sample)
            settings = settled(settings, name, sample, (self._time.text(chunk.cells) for chunk in rest()))
        self._settings, self._sample = settings, sample
        self._reader = TimeReader(settings, sample)
        self.description = f"time from {quoted(name)}" if self.columns else "no time column, so rows are numbered"
        self.description += f" ({self._reading(settings, sample)})"
        times = self.of_sample(header.samples)
        times = times[times != UNREADABLE]
        steps = np.sign(np.diff(times))
        self.newest_first = bool(np.sum(steps < 0) > max(100, 20 * np.sum(steps > 0)))
        """Shorter runs are within what cleaning puts in order."""
        is_guessed = self.columns and self._reader.counts and not settings.time_format
        self.warning = _doubt_of_unit(name, sample, times) if is_guessed else ""

    def of_sample(self, columns: list[list[str]]) -> Ints:
        """The times of rows that are only looked at."""
        if not self.columns or not columns[0]:
            return np.arange(len(columns[0]))
        return TimeReader(self._settings, self._sample).read(self._texts(columns))[0]

    def _texts(self, columns: list[list[str]]) -> pl.Series:
        cells = pl.DataFrame([pl.Series(str(at), columns[at], pl.String) for at in dict.fromkeys(self.columns)])
        return self._time.text(cells).fill_null("")

    def read(self, cells: pl.DataFrame) -> tuple[Ints, str]:
        if self.columns:
            return self._reader.read(self._time.text(cells))
        self._rows_before += len(cells)
        rows = pl.int_range(self._rows_before - len(cells), self._rows_before, eager=True)
        return self._reader.read(rows.cast(pl.String))

    def _reading(self, settings: InputSettings, sample: list[str]) -> str:
        name = settings.time_format or ""
        if not self._reader.counts:
            if mostly(TIME_OF_DAY.fullmatch, sample) and not mostly(is_calendar, sample):
                return f"hours and minutes from {settings.epoch or 'zero'}"
            return f"{_FORMATS.get(name, name or 'dates')}, in {settings.zone} unless stated"
        if name in _FORMATS:
            return _FORMATS[name]
        size = np.median([abs(float(cell.replace(",", "."))) for cell in sample if NUMERIC.fullmatch(cell)])
        unit = name or next(unit for unit, least in MAGNITUDES if size >= least)
        text = f"{'seconds' if unit == 's' else unit} from {settings.epoch or ('zero' if size < 1e8 else '1970')}"
        maybe_dates = not name and SPREADSHEET_DAYS[0] <= size < SPREADSHEET_DAYS[1]
        return text + "; --time-format excel reads spreadsheet dates" * bool(maybe_dates)


def _doubt_of_unit(name: str, sample: list[str], microseconds: Ints) -> str:
    """A clock that counts ms or µs since it was started looks like seconds, with rows that lie far apart."""
    steps = np.diff(np.unique(microseconds).astype(np.float64)) / 1e6
    if len(steps) < 2 or not mostly(str.isdigit, sample) or (step := float(np.median(steps))) % 60 == 0:
        return ""
    is_recent = _RECENT_SECONDS[0] < np.median(microseconds) / 1e6 < _RECENT_SECONDS[1]
    is_round = np.isclose(step / 10 ** np.floor(np.log10(step)), (1, 1.25, 2, 2.5, 4, 5, 8, 10), rtol=0.01).any()
    if (step < 990 or not is_round) if is_recent else step < 99:
        return ""
    return (
        f"warning: {quoted(name)} states no unit, and as it is read its rows lie {step:,.0f} s apart: "
        "settle what it counts with --time-format s, ms, us or ns"
    )


def _as_header_says(settings: InputSettings, name: str, sample: list[str]) -> InputSettings:
    """`Time [ms]` and `Time (UTC+2)` stand in for options that were not given."""
    count = time_count(name) if mostly(NUMERIC.fullmatch, sample) else None
    changes = {"time_format": settings.time_format or count}
    if "zone" not in settings.model_fields_set and (zone := re.search(r"[(\[]([^()\[\]]{3,40})[)\]]$", name)):
        with suppress(ValueError):
            parse_zone(zone[1])
            changes["zone"] = zone[1]
    return settings.model_copy(update=changes)
