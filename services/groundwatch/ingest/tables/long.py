"""A table with one row for each value: time, channel, value."""

from itertools import pairwise

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import rescaled, tidy
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.long_words import keeps_words, maybe_rounded
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_name
from groundwatch.ingest.sorting import TimedValues
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.values import ODD_CELLS, ValueReader, are_measurements, mostly_numbers, unit_of_cells
from groundwatch.ingest.units import conversion, split_header
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Ints
from groundwatch_models.telemetry.block import INFINITIES

_FIRST_VALUES = 200


class LongColumns:
    def __init__(self, header: Header, columns: list[int], mark: str | None, settings: InputSettings) -> None:
        self.name_column, self._value, *self._unit = columns
        self._settings = settings
        name, self._header_unit = split_header(header.names[self._value] or f"column {self._value + 1}")
        sample = header.samples[self._value]
        self._reader = ValueReader(name, self._header_unit, sample, settings, mark=mark, mixed=True)
        self._units: dict[str, dict[str, str]] = {}
        self._names: dict[tuple[str, str], tuple[str, str | None]] = {}
        self._first_values: dict[str, Floats] = {}
        self._measured: dict[str, bool] = {}
        self._endings: dict[str, str | None] = {}
        self.numeric = {self._value} if self._reader.plain else set()
        naming = header.names[self.name_column] or f"column {self.name_column + 1}"
        self.description = [f"long form, {quoted(naming)} naming each {quoted(name)}, sorted by time"]

    def readings(self, spacecraft: str, chunk: Chunk, times: Floats, arrival: Plain, notes: Notes) -> TimedValues:
        texts: dict[float, str] = {}
        written = chunk.cells.to_series(self.name_column).fill_null("")
        cells = chunk.cells.to_series(self._value)
        stated = chunk.cells.to_series(self._unit[0]) if self._unit else pl.repeat("", len(cells), eager=True)
        if cells.dtype == pl.String:
            cells, stated = self._without_endings(written, cells, stated)
        values = self._reader.read(cells, chunk.lines, texts, notes)
        if self._reader.cell_units:
            stated = cells.replace_strict(self._reader.cell_units, default=stated)
        keys = pl.DataFrame({"name": written, "unit": stated}).fill_null("").with_row_index()
        groups = keys.group_by("name", "unit", maintain_order=True).all()
        order, lengths = groups["index"].explode().to_numpy().astype(np.int64), groups["index"].list.len().to_numpy()
        starts = np.r_[0, lengths.cumsum()].astype(np.int64)
        has_text, has_large = (
            np.logical_or.reduceat(own[order], starts[:-1]).tolist()
            for own in (values >= TEXT_FLOOR, maybe_rounded(values))
        )
        units = self._units.setdefault(spacecraft, {})
        channels: dict[str, int] = {}
        places = []
        # With thousands of channels, this loop has to leave the plain ones alone.
        for group, (key, (first, end)) in enumerate(
            zip(groups.drop("index").rows(), pairwise(starts.tolist()), strict=True)
        ):
            (name, unit), rows = self._channel(*key), order[first:end]
            places.append(channels.setdefault(name, len(channels)) if name else -1)
            if not name:
                notes.count("rows left out, as they name no channel", chunk.lines[rows].tolist())
                continue
            if name not in self._first_values:
                self._first_values[name] = values[rows[:_FIRST_VALUES]]
            if has_text[group] and len(odd := self._odd_rows(name, rows, values)):
                example = f"{quoted(cells[int(odd[0])])} in {quoted(name)}"
                notes.count(ODD_CELLS, chunk.lines[odd].tolist(), example)
            if has_large[group] and keeps_words(unit or units.get(name)):
                own = cells.gather(rows)
                values[rows] = self._reader.long_words(name, own, values[rows], chunk.lines[rows], texts, notes)
            if unit and units.setdefault(name, unit) != unit:
                if ratio := conversion(unit, units[name]):
                    values[rows] = rescaled(values[rows], *ratio)
                else:
                    values[rows] = np.nan
                    example = f"{quoted(unit)} in {quoted(name)}"
                    notes.count(
                        "cells left out, as their unit does not fit their channel", chunk.lines[rows].tolist(), example
                    )
        columns = np.empty(len(cells), np.int64)
        columns[order] = np.repeat(places, lengths)
        return TimedValues(times, columns, values, arrival, tuple(channels), texts, units).only(columns >= 0)

    def _channel(self, written: str, stated: str) -> tuple[str, str | None]:
        """The name and the unit."""
        if (known := self._names.get((written, stated))) is None:
            name, unit = split_header(tidy(written))
            unit = tidy(stated).strip(" -") or unit or self._header_unit
            check_name(name or "-", "channel name", self._settings)
            check_name(unit or "-", "unit", self._settings)
            known = self._names[written, stated] = name, unit
        return known

    def _without_endings(self, names: pl.Series, cells: pl.Series, stated: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Moves a unit that only a channel's cells together show, as in `12.5 jiffies`, to the stated ones."""
        table = pl.DataFrame({"name": names, "cell": cells.str.strip_chars(), "unit": stated})
        is_new = ~pl.col("name").is_in(list(self._endings)) & pl.col("cell").str.contains(r"^[-+.0-9].*[^0-9.]$")
        for name, own in table.filter(is_new).group_by("name").agg(pl.col("cell").head(_FIRST_VALUES)).iter_rows():
            self._endings[name] = unit_of_cells(own)
        if not (endings := {name: ending for name, ending in self._endings.items() if ending}):
            return cells, stated
        ending = pl.col("name").replace_strict(endings, default=None)
        has_it = pl.col("cell").str.ends_with(ending) & pl.col("cell").str.contains("^[-+.0-9]")
        table = table.select(
            cell=pl.when(has_it).then(pl.col("cell").str.strip_suffix(ending).str.strip_chars()).otherwise("cell"),
            unit=pl.when(has_it).then(ending).otherwise("unit"),
        )
        return table["cell"], table["unit"]

    def _odd_rows(self, name: str, rows: Ints, values: Floats) -> Ints:
        """The rows that hold text, if the channel's first values show it to be a measurement."""
        if name not in self._measured:
            first = self._first_values[name]
            numeric = mostly_numbers(int(np.isfinite(first).sum()), int((first >= TEXT_FLOOR).sum()))
            self._measured[name] = numeric and are_measurements(first)
        own = values[rows]
        return rows[(own >= TEXT_FLOOR) & ~np.isin(own, list(INFINITIES))] if self._measured[name] else rows[:0]
