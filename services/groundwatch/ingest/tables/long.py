"""A table with one row for each value: time, channel, value."""

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import rescaled, tidy
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.long_words import keeps_words, maybe_rounded
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_name
from groundwatch.ingest.sorting import TimedValues
from groundwatch.ingest.tables.header import SAMPLE_ROWS, Header
from groundwatch.ingest.tables.names import CHANNEL, UNIT, VALUE, plain
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.values import ODD_CELLS, ValueReader, are_measurements, mostly_numbers
from groundwatch.ingest.units import conversion, split_header
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Ints
from groundwatch_models.telemetry.block import INFINITIES


def long_columns(header: Header, columns: list[int]) -> list[int]:
    """The columns of the channel, the value and perhaps the unit; empty if the table is wide."""
    column_of = {plain(split_header(header.names[at])[0]): at for at in reversed(columns)}
    found = [[column_of[name] for name in names if name in column_of][:1] for names in (CHANNEL, VALUE, UNIT)]
    if not (found[0] and found[1]):
        return []
    # A column of measurements that happens to be called `signal` names no channels.
    names = pl.Series(header.samples[found[0][0]], dtype=pl.String)
    return [] if names.str.contains(r"^-?[0-9]*[.,][0-9]+$").any() else [at for some in found for at in some]


class LongColumns:
    def __init__(self, header: Header, columns: list[int], mark: str | None, settings: InputSettings) -> None:
        self.name_column, self._value, *self._unit = columns
        self._settings = settings
        name, self._header_unit = split_header(header.names[self._value])
        sample = header.samples[self._value]
        self._reader = ValueReader(name, self._header_unit, sample, settings, mark=mark, mixed=True)
        self._units: dict[str, dict[str, str]] = {}
        self._measured: dict[str, bool] = {}
        self.numeric = {self._value} if self._reader.plain else set()
        self.description = [
            f"long form, {quoted(header.names[self.name_column])} naming each {quoted(name)}, sorted by time"
        ]

    def readings(self, spacecraft: str, chunk: Chunk, times: Floats, arrival: Plain, notes: Notes) -> TimedValues:
        texts: dict[float, str] = {}
        cells = chunk.cells.to_series(self._value)
        values = self._reader.read(cells, chunk.lines, texts, notes)
        stated = chunk.cells.to_series(self._unit[0]) if self._unit else pl.repeat("", len(cells), eager=True)
        if self._reader.cell_units:
            stated = cells.replace_strict(self._reader.cell_units, default=stated)
        keys = pl.DataFrame({"name": chunk.cells.to_series(self.name_column), "unit": stated}).fill_null("")
        units = self._units.setdefault(spacecraft, {})
        channels: dict[str, int] = {}
        columns = np.full(len(cells), -1)
        large = maybe_rounded(values)
        any_large = large.any()
        for written, own_unit, rows in (
            keys.with_row_index().group_by("name", "unit", maintain_order=True).all().iter_rows()
        ):
            name, unit = split_header(tidy(written))
            if not name:
                notes.count("rows left out, as they name no channel", chunk.lines[rows].tolist())
                continue
            check_name(name, "channel name", self._settings)
            columns[rows] = channels.setdefault(name, len(channels))
            unit = tidy(own_unit).strip(" -") or unit or self._header_unit
            if len(odd := self._odd_rows(name, np.array(rows), values)):
                example = f"{quoted(cells[int(odd[0])])} in {quoted(name)}"
                notes.count(ODD_CELLS, chunk.lines[odd].tolist(), example)
            check_name(unit or "-", "unit", self._settings)
            if any_large and large[rows].any() and keeps_words(unit or units.get(name)):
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
        return TimedValues(times, columns, values, arrival, tuple(channels), texts, units).only(columns >= 0)

    def _odd_rows(self, name: str, rows: Ints, values: Floats) -> Ints:
        """The rows that hold text, if the channel's first values show it to be a measurement."""
        if name not in self._measured:
            first = values[rows[:SAMPLE_ROWS]]
            numeric = mostly_numbers(int(np.isfinite(first).sum()), int((first >= TEXT_FLOOR).sum()))
            self._measured[name] = numeric and are_measurements(first)
        own = values[rows]
        return rows[(own >= TEXT_FLOOR) & ~np.isin(own, list(INFINITIES))] if self._measured[name] else rows[:0]
