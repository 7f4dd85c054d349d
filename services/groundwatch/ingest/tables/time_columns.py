"""Decides which columns of a table give the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import DAY_COUNTS
from groundwatch.ingest.errors import InputError, NoTelemetry, quoted
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.names import cosmos_time, plain, time_count, time_rank
from groundwatch.ingest.time.clock import NUMERIC, TIME_OF_DAY, UNIX_TIME
from groundwatch.ingest.time.column import is_calendar, is_time

_NUMERIC_DATE = re.compile(r"[34][0-9]{4}(\.0*)?|(19|20)[0-9]{6}")


@dataclass(frozen=True)
class TimeColumns:
    columns: tuple[int, ...]
    """Empty if the rows are only numbered."""
    template: str | None = "{}"
    """How their cells make up one time; None if each row has it in any one of them."""
    numeric_date: bool = False
    """True if the first column is a date such as 20240314, or a spreadsheet's 45365."""

    def text(self, cells: pl.DataFrame) -> pl.Series:
        if len(self.columns) == 1:
            return cells[str(self.columns[0])]
        parts = [pl.col(str(column)).str.strip_chars().replace("", None) for column in self.columns]
        if self.template is None:
            return cells.select(pl.coalesce(parts)).to_series()
        if self.template.startswith("{}-{}T"):
            parts[1] = parts[1].str.zfill(3)
        if self.numeric_date:
            serial = parts[0].str.extract(r"^([0-9]{5})(\.0*)?$").cast(pl.Int32) + int(DAY_COUNTS["excel"])
            compact = parts[0].str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "${1}-${2}-${3}")
            parts[0] = pl.coalesce(serial.cast(pl.Date).cast(pl.String), compact)
        # A spreadsheet's date is a time at midnight.
        parts[0] = parts[0].str.replace(r"[T ]00:00:00Z?$", "")
        return cells.select(pl.format(self.template, *parts)).to_series()


def mostly(test: Callable[[str], object], sample: list[str]) -> bool:
    cells = [cell for cell in sample if cell][:25]
    return sum(map(bool, map(test, cells))) * 2 > len(cells)


def find_time_columns(header: Header, settings: InputSettings) -> TimeColumns:
    if settings.time_column:
        return _chosen(header, settings.time_column)
    names, samples = header.names, header.samples
    if parts := _in_parts(header):
        return parts
    ranks = {at: rank for at, name in enumerate(names) if (rank := time_rank(name)) is not None}
    dates = [at for at, sample in enumerate(samples) if mostly(is_calendar, sample)]
    dates.sort(key=lambda at: (ranks.get(at, 2), plain(names[at]) != "time"))
    days = [at for at in dates if mostly(lambda cell: ":" not in cell.removesuffix("T00:00:00"), samples[at])]
    hours = [at for at, sample in enumerate(samples) if at not in dates and mostly(TIME_OF_DAY.fullmatch, sample)]
    hours.sort(key=lambda at: ranks.get(at, 2))
    named = [at for at in ranks if any(is_time(cell, settings) for cell in samples[at][:50])]
    named.sort(key=lambda at: (ranks[at], plain(names[at]) != "time", "RECEIVED" in names[at]))
    sure = [at for at in named if ranks[at] == 0]
    if days and hours and (not sure or sure[0] in (days[0], hours[0])):
        return TimeColumns((days[0], hours[0]), "{} {}")
    beside = [at for at in ranks if plain(names[at]) == "date"]
    if beside and hours and mostly(_NUMERIC_DATE.fullmatch, samples[beside[0]]):
        return TimeColumns((beside[0], hours[0]), "{} {}", numeric_date=True)
    if sure and beside and sure[0] not in dates and not mostly(re.compile("[0-9]{9}").match, samples[sure[0]]):
        raise InputError(
            f"cannot tell how {quoted(names[beside[0]])} and {quoted(names[sure[0]])} make up the time: "
            "name one with --time-column, or both as DATE+TIME with a --time-format"
        )
    cosmos = [at for at in named if cosmos_time(names[at])]
    if cosmos and not sure:
        return TimeColumns(tuple(at for at in cosmos if cosmos_time(names[at]) == cosmos_time(names[cosmos[0]])), None)
    if found := sure or [at for at in named if at in dates] or dates or named or hours:
        return TimeColumns((found[0],))
    if unread := [at for at in ranks if ranks[at] == 0 or time_count(names[at])]:
        example = next(filter(None, samples[unread[0]]), None)
        if example is None and not any(map(any, samples)):
            raise InputError(f"line {header.first_line} has more cells than the header has names")
        raise InputError(
            f"line {header.first_line}: {quoted(example or '')} in column {quoted(names[unread[0]])} is not a time: "
            "give its pattern with --time-format, or another column with --time-column"
        )
    return _by_numbers(header)


def _chosen(header: Header, choice: str) -> TimeColumns:
    if choice not in header.names and choice.lower() == "none":
        return TimeColumns(())
    columns = header.positions(choice, "--time-column")
    return TimeColumns(tuple(columns), " ".join(["{}"] * len(columns)))


def _in_parts(header: Header) -> TimeColumns | None:
    """Year, then month and day or day of year, then a time of day or hour, minute and second."""
    column = {plain(name): at for at, name in enumerate(header.names)}
    whole = [at for at, name in enumerate(header.names) if time_rank(name) == 0]
    if whole and not mostly(TIME_OF_DAY.fullmatch, header.samples[whole[0]]):
        return None
    column |= {"time": whole[0]} if whole else {}
    for date in (("year", "month", "day"), ("year", "doy"), ("year", "dayofyear")):
        for time in (("time",), ("hour", "minute", "second"), ("hour", "min", "sec"), ("hour", "minute")):
            if all(part in column for part in date + time):
                template = "-".join(["{}"] * len(date)) + "T" + ":".join(["{}"] * len(time))
                return TimeColumns(tuple(column[part] for part in date + time), template)
    return None


def _by_numbers(header: Header) -> TimeColumns:
    """With no name and no date to go by: one column of numbers is a series, and a rising first column is its time."""
    first = header.samples[0] if header.samples else []
    if mostly(NUMERIC.fullmatch, first):
        numbers = np.array([float(cell.replace(",", ".")) for cell in first if NUMERIC.fullmatch(cell)])
        if len(header.names) == 1:
            return TimeColumns(())
        rising = len(numbers) < 2 or (np.mean(numbers[1:] >= numbers[:-1]) > 0.9 and numbers[-1] > numbers[0])
        named = re.search(r"time|sample|index|step|^$", header.names[0], re.IGNORECASE)
        if rising and (named or 6e8 < np.median(numbers) < 4e9):
            return TimeColumns((0,))
    # In a long table, a channel's name may come before its time.
    for at, sample in enumerate(header.samples[:8]):
        is_clock = header.line is None or re.search("time|stamp", header.names[at], re.IGNORECASE)
        if is_clock and mostly(UNIX_TIME.fullmatch, sample):
            return TimeColumns((at,))
    raise NoTelemetry("has no time column: name one with --time-column, or number the rows with --time-column none")
