"""Understands a table, and turns its rows into blocks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import read_cell, tidy, tidy_name
from groundwatch.ingest.errors import InputError, NoTelemetry, listed, quoted
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import UNNAMED, check_name, check_spacecraft, runs_by_spacecraft
from groundwatch.ingest.sorting import TimedValues, TimeSorter
from groundwatch.ingest.tables.header import Header, find_header
from groundwatch.ingest.tables.instances import instance_column
from groundwatch.ingest.tables.long import LongColumns, long_columns
from groundwatch.ingest.tables.names import SPACECRAFT, cosmos_time, plain
from groundwatch.ingest.tables.notation import decimal_marks
from groundwatch.ingest.tables.raw import Body, Chunk, RawTable
from groundwatch.ingest.tables.row_marks import RowMarks
from groundwatch.ingest.tables.series import (
    FLUX_NUMBERING,
    SharedNames,
    names_in_rows,
    names_of_columns,
    series_columns,
)
from groundwatch.ingest.tables.time_columns import mostly
from groundwatch.ingest.tables.timing import Timing
from groundwatch.ingest.tables.wide import WideColumns
from groundwatch.ingest.time.clock import TIME_OF_DAY
from groundwatch.ingest.time.column import UNREADABLE, is_calendar
from groundwatch_models.telemetry import Block, Bools, Floats

_YES, _NO = {"yes", "y", "t", "stored", "playback"}, {"", "no", "n", "f", "realtime", "live"}


class Table:
    def __init__(self, grid: RawTable, settings: InputSettings) -> None:
        self._grid, self._settings = grid, settings
        self._header = header = find_header(grid.head, settings, grid.has_names)
        # Yamcs writes no monitoring cell for a parameter that is absent, so the cells after it shift.
        shifting = any(name.endswith("_MONITORING") for name in header.names)
        self._body = Body(header.first_line, len(header.names), set(), shifting)
        self._timing = Timing(header, settings, self._look_ahead)
        own = {plain(name): at for at, name in reversed(list(enumerate(header.names))) if name.strip("# ").isalpha()}
        self._spacecraft = next((own[name] for name in SPACECRAFT if name in own), None)
        self._seen: set[str] = set()
        self._stored = own.get("stored")
        taken = {*self._timing.columns, self._spacecraft, self._stored, own.get("packet")}
        others = [at for at in range(len(header.names)) if at not in taken]
        self._marks = RowMarks(header, others, settings)
        others = [at for at in others if at not in self._marks.columns]
        long = long_columns(header, others)
        target = own.get("target") if "packet" in own else None
        columns = long or [at for at in others if at != target and self._is_channel(at)]
        if not any(header.names[at] or any(header.samples[at]) for at in columns):
            raise NoTelemetry("has a time but no column of values")
        owners = series_columns(header, [at for at in others if at not in long], is_long=bool(long))
        instance = None if long or owners else instance_column(header, columns, tuple(self._timing.columns))
        owners = owners if instance is None else [instance]
        names_in = (
            partial(names_in_rows, long[0], long[1]) if long else partial(names_of_columns, header, columns, owners)
        )
        self._shared = SharedNames(
            owners, self._spacecraft, names_in, self._rows_with_times(), settings, are_instances=instance is not None
        )
        if self._shared.used:
            columns = [at for at in columns if at not in owners and (long or header.names[at] not in FLUX_NUMBERING)]
        self._value_columns = long[1:2] or columns
        marks = decimal_marks(header, self._value_columns, grid.delimiter, settings)
        self._columns = (
            LongColumns(header, long, marks[long[1]], settings)
            if long
            else WideColumns(header, marks, settings, self._look_ahead)
        )
        self._body.numeric = self._columns.numeric
        left_out = [
            header.names[at] or f"column {at + 1}" for at in sorted(set(others) - set(columns) - self._shared.used)
        ]
        parts = [
            grid.description + ", decimal commas" * ("," in marks.values()),
            "" if grid.has_names else _position(header),
            self._timing.description + ", newest first, so sorted" * self._timing.newest_first,
            *self._columns.description,
            self._shared.description,
            f"columns left out: {listed(left_out)}" * bool(left_out),
        ]
        if self._spacecraft is None and not settings.spacecraft:
            parts.append(f"spacecraft {UNNAMED!r} (--spacecraft names it)")
        self.description = "; ".join(filter(None, parts))

    def blocks(self, notes: Notes, interleaved: bool) -> Iterator[tuple[str, Block]]:
        with ExitStack() as scratch:
            sorters: defaultdict[str, TimeSorter] = defaultdict(lambda: TimeSorter(self._settings, scratch))
            for whole in self._grid.chunks(self._body, notes):
                for name, chunk, times, stored in self._timed(whole, notes, interleaved):
                    chunk = self._marks.without_bad_values(chunk, self._value_columns, notes)
                    arrival = {"stored": stored, **self._marks.arrival(chunk)}
                    if isinstance(self._columns, LongColumns):
                        named = self._shared.with_full_names(chunk, self._columns.name_column)
                        sorters[name].add(self._columns.readings(name, named, times, arrival, notes))
                        continue
                    block = replace(self._columns.block(chunk, times, notes), **arrival)
                    if self._shared.used:
                        sorters[name].add(self._shared.split(block, chunk))
                    elif self._timing.newest_first:
                        sorters[name].add(TimedValues.of(block))
                    else:
                        yield name, block
            for name, sorter in sorters.items():
                yield from ((name, block) for block in sorter.blocks())

    def _look_ahead(self) -> Iterator[Chunk]:
        as_text = Body(self._body.first_line, self._body.width, set(), self._body.short_rows_shift)
        return self._grid.chunks(as_text, Notes("", lambda _: None))

    def _rows_with_times(self) -> Iterator[Chunk]:
        """Not the header and the annotations that each further table repeats."""
        for chunk in self._look_ahead():
            if self._timing.columns:
                has_digit = chunk.cells.to_series(self._timing.columns[0]).cast(pl.String).str.contains("^ *[0-9]")
                chunk = _rows(chunk, has_digit.fill_null(False).to_numpy())
            yield chunk

    def _is_channel(self, at: int) -> bool:
        """Not other clocks, each of whose cells would be a new state, nor Yamcs's verdicts, nor a row number."""
        name, sample = self._header.names[at], self._header.samples[at]
        if name.endswith("_MONITORING") or cosmos_time(name) or mostly(is_calendar, sample):
            return False
        if mostly(TIME_OF_DAY.fullmatch, sample):
            return False
        numbered = (
            at == 0 and self._timing.columns and self._header.line is not None and re.fullmatch(r"|#|Unnamed: 0", name)
        )
        return not (numbered and all(cell.isdigit() for cell in sample))

    def _timed(
        self, chunk: Chunk, notes: Notes, interleaved: bool
    ) -> Iterator[tuple[str, Chunk, Floats, Bools | None]]:
        if not self._timing.columns:
            chunk = _rows(chunk, ~_blank(chunk.cells))
        if not len(chunk.lines):
            return
        microseconds, trouble = self._timing.read(chunk.cells)
        if (untimed := microseconds == UNREADABLE).any():
            self._account_for(_rows(chunk, untimed), trouble, notes)
            chunk, microseconds = _rows(chunk, ~untimed), microseconds[~untimed]
        times, stored = microseconds / 1e6, self._stored_flags(chunk, notes)
        default = self._settings.spacecraft or UNNAMED
        names, which = [default], np.zeros(len(times), np.int64)
        if self._spacecraft is not None and len(times):
            cells = chunk.cells.to_series(self._spacecraft).fill_null("")
            meaning = {cell: tidy(cell) or default for cell in cells.unique(maintain_order=True)}
            index = {name: at for at, name in enumerate(dict.fromkeys(meaning.values()))}
            names, which = list(index), cells.replace_strict({c: index[n] for c, n in meaning.items()}).to_numpy()
        self._seen.update(names)
        check_spacecraft(len(self._seen), self._settings)
        for at, rows in runs_by_spacecraft(which, interleaved):
            check_name(names[at], "spacecraft name", self._settings)
            yield (
                names[at],
                Chunk(chunk.cells[rows], chunk.lines[rows]),
                times[rows],
                None if stored is None else stored[rows],
            )

    def _account_for(self, untimed: Chunk, trouble: str, notes: Notes) -> None:
        untimed = _rows(untimed, ~_blank(untimed.cells))
        names = self._header.names
        if self._header.line and self._timing.columns and (time := names[self._timing.columns[0]]):
            as_text = untimed.cells.cast(pl.String).fill_null("")
            again = as_text.select(pl.any_horizontal(pl.all().str.strip_chars(" \ufeff") == time)).to_series()
            for line, cells in zip(untimed.lines[again.to_numpy()], as_text.filter(again).iter_rows(), strict=True):
                if [tidy_name(cell) for cell in cells] != names:
                    raise InputError(f"line {line} starts a table with other columns: save each table by itself")
        notes.count("rows left out, as they have no readable time", untimed.lines.tolist(), trouble)

    def _stored_flags(self, chunk: Chunk, notes: Notes) -> Bools | None:
        if self._stored is None or not len(chunk.lines):
            return None
        cells = chunk.cells.to_series(self._stored).fill_null("").str.strip_chars().str.to_lowercase()
        flags = {}
        for cell in cells.unique(maintain_order=True).head(100):
            number, _, text = read_cell(cell)
            flags[cell] = cell in _YES or number == 1
            if text and cell not in _YES | _NO:
                lines = chunk.lines[(cells == cell).to_numpy()].tolist()
                notes.count("cells of 'stored' taken as false", lines, quoted(cell))
        stored = cells.replace_strict(flags, default=False).to_numpy()
        return stored if stored.any() else None


def _position(header: Header) -> str:
    where = "no header" if header.line is None else f"header in line {header.line}"
    return where + f", rows from line {header.first_line}" * (header.first_line != (header.line or 0) + 1)


def _rows(chunk: Chunk, keep: Bools) -> Chunk:
    return Chunk(chunk.cells.filter(keep), chunk.lines[keep])


def _blank(cells: pl.DataFrame) -> Bools:
    empty = pl.all().cast(pl.String).fill_null("").str.strip_chars(" \t\0\x1a\xa0") == ""
    return cells.select(pl.all_horizontal(empty)).to_series().to_numpy()
