"""Reads a column of times. polars does the work wherever it agrees with `Clock`."""

import re
from collections.abc import Iterable, Sequence
from datetime import timezone
from functools import lru_cache

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import DAY, DAY_COUNTS, MICROSECOND, TICKS, to_utc
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.time import clock
from groundwatch.ingest.time.clock import AmbiguousDate, Clock, evident_order
from groundwatch_models.telemetry import Floats, Ints

UNREADABLE = np.iinfo(np.int64).min
SPREADSHEET_DAYS = (32_874, 49_700)
"""1990 to 2035: below the Modified Julian Dates of any mission since 1995."""
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COUNTS_SECONDS = re.compile(r"(?i)sec|elapsed|uptime|\b(?:met|obt|sclk)\b")
_DATES = {"dmy": ("%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"), "mdy": ("%m/%d/%Y", "%m-%d-%Y")}
_OTHER_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y-%j", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%Y-%b-%d")
_ENDINGS = ("T%H:%M:%S%.fZ", " %H:%M:%S%.f", "T%H:%M:%S%.f", "T%H:%M:%S%.f%#z", " %H:%M:%S%.f%#z", " %H:%M", "")
_ANY_ORDER = Clock(InputSettings(time_format="dmy"))


@lru_cache(maxsize=4096)
def is_calendar(cell: str) -> bool:
    """Whether the cell holds a date, whatever the order of its day and month."""
    if (
        len(cell) < 6
        or clock.NUMERIC.fullmatch(cell)
        or (clock.TIME_OF_DAY.fullmatch(cell) and not re.match("[0-9]{4}:", cell))
    ):
        return False
    if date := clock.YEAR_LAST.match(cell):
        # 1.15.12 is a version.
        return len(date[4]) == 4 or date[2] == "/" or ":" in cell
    return _reads(_ANY_ORDER, cell)


def is_time(cell: str, settings: InputSettings) -> bool:
    if (
        clock.NUMERIC.fullmatch(cell)
        or clock.TIME_OF_DAY.fullmatch(cell)
        or clock.YEAR_LAST.match(cell)
        or is_calendar(cell)
    ):
        return True
    return "%" in (settings.time_format or "") and _reads(Clock(settings), cell)


def parse_times(cells: Sequence[str], settings: InputSettings) -> Floats:
    """Unix seconds, by the same rules as a file's time column. Raises `InputError` for a cell that is no time."""
    cells = [cell.strip() for cell in cells]
    own_clock = Clock(settled(settings, "", cells, ()))
    return np.array([own_clock.microseconds(cell) for cell in cells], dtype=np.int64) / 1e6


def settled(settings: InputSettings, name: str, sample: list[str], rest: Iterable[pl.Series]) -> InputSettings:
    """The settings with the format that the column itself shows. `rest` is only read if the sample is ambiguous."""
    if settings.time_format:
        return settings
    cells = [cell for cell in sample if cell]
    if sum(bool(clock.YEAR_LAST.match(cell)) for cell in cells) * 2 > len(cells):
        return settings.model_copy(update={"time_format": _date_order(cells, rest)})
    _check_year_is_last(cells)
    numbers = [cell.replace(",", ".") for cell in cells if clock.NUMERIC.fullmatch(cell)]
    if not numbers or settings.epoch:
        return settings
    dated = "date" in name.lower()
    is_count = len(numbers[0]) == 8 and not dated and _COUNTS_SECONDS.search(name)
    if (pattern := _COMPACT.get(len(numbers[0]))) and not is_count:
        compact = settings.model_copy(update={"time_format": pattern})
        if all(len(cell) == len(numbers[0]) and _reads(Clock(compact), cell) for cell in numbers):
            return compact
    if np.all(np.digitize(list(map(float, numbers)), SPREADSHEET_DAYS) == 1) and (
        dated or any(len(cell.partition(".")[2].rstrip("0")) >= 5 for cell in numbers)
    ):
        return settings.model_copy(update={"time_format": "excel"})
    return settings


def _check_year_is_last(cells: list[str]) -> None:
    """26-Mar-01 is taken as of 2001, unless the rows go on to 26-Mar-02."""
    dates = [date for cell in cells if (date := clock.DAY_MONTH_YEAR.match(cell)) and len(date["year"]) == 2]
    if len({date["year"] for date in dates}) > len({(date["day"], date["month"]) for date in dates}):
        raise InputError(
            f"the date {quoted(dates[0].string)} is ambiguous, as its last number changes like a day: "
            "give its pattern with --time-format, such as '%y-%b-%d %H:%M:%S'"
        )


def _date_order(cells: list[str], rest: Iterable[pl.Series]) -> str:
    if order := _shown_order(cells):
        return order
    seen = dict.fromkeys(cells)
    for column in rest:
        seen |= dict.fromkeys(column.str.extract(r"^\s*([0-9./-]{6,10})").drop_nulls().unique(maintain_order=True))
        if order := _shown_order(list(seen)):
            return order
    dates = [date for cell in seen if (date := clock.YEAR_LAST.match(cell))]
    if unclear := [date.string for date in dates if int(date[1]) != int(date[3])]:
        raise AmbiguousDate(unclear[0])
    return "dmy"


def _shown_order(cells: list[str]) -> str | None:
    dates = [date for cell in cells if (date := clock.YEAR_LAST.match(cell))]
    shown = {evident_order(date): date for date in dates}
    if "mdy" in shown and (other := next((date for date in dates if int(date[1]) > 12), None)):
        raise InputError(
            f"the dates {quoted(other.string)} and {quoted(shown['mdy'].string)} disagree on the order of "
            "day and month: settle it with --time-format dmy or mdy"
        )
    # With two digits for the year, it is the field that changes less.
    firsts, lasts = {int(date[1]) for date in dates}, {date[4] for date in dates}
    day_first = "dmy" in shown or (max(firsts) > 12 and len(firsts) > len(lasts))
    return "mdy" if "mdy" in shown else "dmy" if day_first else None


def _reads(own_clock: Clock, cell: str) -> bool:
    try:
        own_clock.microseconds(cell)
    except InputError:
        return False
    return True


class TimeReader:
    def __init__(self, settings: InputSettings, sample: list[str]) -> None:
        self.clock = Clock(settings)
        cells = [cell for cell in sample if cell]
        self.counts = "%" not in self.clock.format and sum(map(bool, map(clock.NUMERIC.fullmatch, cells))) * 2 > len(
            cells
        )
        self._patterns = []
        if not self.counts and (pattern := self._agreeing_pattern(cells[:20])):
            # polars is several times as fast with a pattern of fixed length, so that one gets the first try.
            fraction = re.search(r":[0-9]{2}\.([0-9]{9}|[0-9]{6}|[0-9]{3})", cells[0])
            fixed = pattern.replace("%.f", f".%{len(fraction[1])}f" if fraction else "")
            self._patterns = list(dict.fromkeys([fixed, pattern]))
        self._dated = any(map(is_calendar, cells[:20]))
        self._latest = clock.EARLIEST

    def read(self, cells: pl.Series) -> tuple[Ints, str]:
        """Microseconds, `UNREADABLE` where a cell is no time; and what is wrong with the first such cell."""
        if self.counts:
            times = self._from_counts(cells)
        else:
            times = np.full(len(cells), UNREADABLE)
            for pattern in self._patterns:
                if (left := times == UNREADABLE).any():
                    times[left] = self._from_pattern(cells.filter(left), pattern)
        times[(times < clock.EARLIEST) | (times >= clock.LATEST)] = UNREADABLE
        trouble, unread = "", np.flatnonzero(times == UNREADABLE)
        for row, cell in zip(unread.tolist(), cells.gather(unread).fill_null("").to_list(), strict=True):
            try:
                if not self.counts and "%" not in self.clock.format and self._is_fragment(cell):
                    raise InputError(f"{quoted(cell)} is not a date")
                times[row] = self.clock.microseconds(cell, int(times[row - 1]) if row else self._latest)
            except InputError as error:
                trouble = trouble or (str(error) if cell.strip() else "")
        self._latest = int(times[-1])
        return times, trouble

    def _is_fragment(self, cell: str) -> bool:
        """Among dates, 2024 or 10:00 is what is left of a broken row, not a time in 1970."""
        if len(cell) < 9 and clock.NUMERIC.fullmatch(cell.strip()):
            return True
        return self._dated and bool(clock.TIME_OF_DAY.fullmatch(cell.strip()))

    def _agreeing_pattern(self, cells: list[str]) -> str | None:
        cells = [cell for cell in cells if _reads(self.clock, cell)]
        expected = np.array([self.clock.microseconds(cell) for cell in cells])
        dates = _DATES.get(self.clock.format, _OTHER_DATES)
        own = (
            [self.clock.format.replace(".%f", "%.f")]
            if re.fullmatch(r"(%[YmdjHMSbz]|\.%f|[^%])+", self.clock.format)
            else []
        )
        for pattern in own * ("%" in self.clock.format) or [date + ending for date in dates for ending in _ENDINGS]:
            try:
                times = self._from_pattern(pl.Series(cells, dtype=pl.String), pattern)
            except pl.exceptions.PolarsError:
                continue
            if (read := times != UNREADABLE).any() and (times == expected)[read].all():
                return pattern
        return None

    def _from_pattern(self, cells: pl.Series, pattern: str) -> Ints:
        moments = cells.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        zone, offset = self.clock.zone, 0
        if not pattern.endswith(("Z", "z")) or (pattern.endswith("Z") and "%" in self.clock.format):
            if isinstance(zone, timezone):
                offset = zone.utcoffset(None) // MICROSECOND
            else:
                moments = moments.dt.replace_time_zone(str(zone), ambiguous="null", non_existent="null")
        return (moments.to_physical() - offset).fill_null(UNREADABLE).to_numpy(writable=True)

    def _from_counts(self, cells: pl.Series) -> Ints:
        counts, name = cells.cast(pl.Float64, strict=False).to_numpy(), self.clock.format
        with np.errstate(all="ignore"):
            if name in DAY_COUNTS:
                return self._in_utc(_whole(np.rint((counts + DAY_COUNTS[name]) * (DAY // 1000)) * 1000), 0)
            sizes = [np.abs(counts) >= size for _, size in clock.MAGNITUDES]
            ticks = [float(TICKS[unit]) for unit, _ in clock.MAGNITUDES]
            tick = np.full(len(counts), float(TICKS[name])) if name in TICKS else np.select(sizes, ticks, 1.0)
            times = _whole(np.rint(counts * tick))
        if (fine := tick < 1).any():
            # Nanoseconds have more digits than a float.
            times[fine] = (cells.cast(pl.Int64, strict=False) // 1000).fill_null(UNREADABLE).to_numpy()[fine]
        return self._in_utc(times, self.clock.epoch)

    def _in_utc(self, times: Ints, epoch: int) -> Ints:
        return np.where(times == UNREADABLE, UNREADABLE, to_utc(times + epoch, self.clock.scale))


def _whole(microseconds: Floats) -> Ints:
    return np.where(np.abs(microseconds) < 2.0**53, microseconds, UNREADABLE).astype(np.int64)
