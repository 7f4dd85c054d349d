"""Understands a table, and turns its rows into blocks."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from groundwatch.config.input import EACH_FILE, InputSettings
from groundwatch.ingest.cells import read_cell, tidy, tidy_name
from groundwatch.ingest.errors import InputError, NoTelemetry, listed, quoted
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import UNNAMED, check_name, check_spacecraft, runs_by_spacecraft
from groundwatch.ingest.sorting import TimedValues, TimeSorter
from groundwatch.ingest.tables.filled import Filled, in_batches
from groundwatch.ingest.tables.header import Header, find_header
from groundwatch.ingest.tables.long import LongColumns
from groundwatch.ingest.tables.names import SPACECRAFT, cosmos_time, plain
from groundwatch.ingest.tables.notation import decimal_marks
from groundwatch.ingest.tables.raw import CHUNK_CELLS, Body, Chunk, RawTable
from groundwatch.ingest.tables.row_marks import RowMarks
from groundwatch.ingest.tables.series import FLUX_NUMBERING, SharedNames, names_in_rows, names_of_columns
from groundwatch.ingest.tables.shape import ShapeFinder
from groundwatch.ingest.tables.time_columns import mostly
from groundwatch.ingest.tables.timing import Timing
from groundwatch.ingest.tables.wide import WideColumns
from groundwatch.ingest.time.clock import TIME_OF_DAY
from groundwatch.ingest.time.column import UNREADABLE, is_calendar
from groundwatch_models.telemetry import Block, Bools, Floats
from groundwatch_models.telemetry.block import WIDE_CHANNELS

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
        self._leading = max((at + 1 for at in taken | self._marks.columns if at is not None), default=0)
        target = own.get("target") if "packet" in own else None
        channels = [at for at in others if at != target and self._is_channel(at)]
        groups = [at for at in (self._spacecraft, self._stored, self._marks.station) if at is not None]
        finder = ShapeFinder(header, self._timing, others, groups, self._rows_with_times)
        shape = finder.shape(settings, channels, [at for at in (target, own.get("packet")) if at is not None])
        long, owners = shape.long, shape.owners
        if shape.quality is not None:
            self._marks.add_quality(shape.quality)
            others.remove(shape.quality)
        columns = long or channels
        if not any(header.names[at] or any(header.samples[at]) for at in columns):
            raise NoTelemetry("has a time but no column of values")
        names_in = (
            partial(names_in_rows, long[0], long[1]) if long else partial(names_of_columns, header, columns, owners)
        )
        self._shared = SharedNames(
            owners,
            self._spacecraft,
            names_in,
            self._rows_with_times(),
            settings,
            are_instances=shape.are_instances,
            always=settings.series_column not in (None, EACH_FILE) and shape.are_instances,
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
            self._series_description(shape.are_instances),
            f"columns left out: {listed(left_out)}" * bool(left_out),
        ]
        if self._spacecraft is None and not settings.spacecraft:
            parts.append(f"spacecraft {UNNAMED!r} (--spacecraft names it)")
        self.description = "; ".join(filter(None, [*parts, self._timing.warning, shape.warning]))

    def _series_description(self, are_instances: bool) -> str:
        if not self._shared.used:
            return ""
        by = listed([self._header.names[at] or f"column {at + 1}" for at in sorted(self._shared.used)])
        what = "instance" if are_instances else "series"
        return f"named after their {what} as well: {listed(self._shared.names)}, by {by}"

    def blocks(self, notes: Notes, interleaved: bool) -> Iterator[tuple[str, Block]]:
        with ExitStack() as scratch:
            sorters: defaultdict[str, TimeSorter] = defaultdict(lambda: TimeSorter(self._settings, scratch))
            is_sparse = self._is_sparse()
            for name, block in self._sparse_blocks(notes, interleaved) if is_sparse else ():
                if self._timing.newest_first:
                    sorters[name].add(TimedValues.of(block))
                else:
                    yield name, block
            for whole in () if is_sparse else self._grid.chunks(self._body, notes):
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
                        yield name, block.thrifty()
            for name, sorter in sorters.items():
                yield from ((name, block) for block in sorter.blocks())

    def _is_sparse(self) -> bool:
        """Whether it is wide and mostly empty, and each cell can be read without the rest of its row."""
        samples = self._header.samples
        if len(samples) <= WIDE_CHANNELS or self._leading > WIDE_CHANNELS or not isinstance(self._columns, WideColumns):
            return False
        is_plain = self._columns.is_one_to_one and not (self._shared.used or self._marks.has_qualities)
        is_empty = 4 * sum(own.count("") for own in samples) > 3 * len(samples) * len(samples[0])
        return is_plain and is_empty and bool(self._timing.columns)

    def _sparse_blocks(self, notes: Notes, interleaved: bool) -> Iterator[tuple[str, Block]]:
        assert isinstance(self._columns, WideColumns)
        for filled in in_batches(self._grid.filled(self._body, notes)):
            # The rows are timed by their leading columns alone, and keep their numbers.
            leading = Chunk(filled.table(self._leading).with_columns(row=np.arange(len(filled.lines))), filled.lines)

            def whole(some: Chunk, filled: Filled = filled) -> Chunk:
                return Chunk(filled.only(some.cells["row"].to_numpy()).table(self._body.width), some.lines)

            for name, chunk, times, stored in self._timed(leading, notes, interleaved, whole):
                block = self._columns.sparse_block(filled.only(chunk.cells["row"].to_numpy()), times, notes)
                yield name, replace(block, stored=stored, **self._marks.arrival(chunk))

    def _look_ahead(self) -> Iterator[Chunk]:
        as_text = Body(self._body.first_line, self._body.width, set(), self._body.short_rows_shift)
        return self._grid.chunks(as_text, Notes("", lambda _: None))

    def _rows_with_times(self) -> Iterator[Chunk]:
        """Not the header and the annotations that each further table repeats."""
        for chunk in self._look_ahead():
            if self._timing.columns:
                has_digit = chunk.cells.to_series(self._timing.columns[0]).cast(pl.String).str.contains("[0-9]")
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
        self, chunk: Chunk, notes: Notes, interleaved: bool, whole: Callable[[Chunk], Chunk] = lambda some: some
    ) -> Iterator[tuple[str, Chunk, Floats, Bools | None]]:
        if not self._timing.columns:
            chunk = _rows(chunk, ~_blank(chunk.cells))
        if not len(chunk.lines):
            return
        microseconds, trouble = self._timing.read(chunk.cells)
        if (untimed := microseconds == UNREADABLE).any():
            step = CHUNK_CELLS // self._body.width + 1
            for some in np.split(np.flatnonzero(untimed), range(step, int(untimed.sum()), step)):
                self._account_for(whole(Chunk(chunk.cells[some], chunk.lines[some])), trouble, notes)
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
