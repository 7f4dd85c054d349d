"""The columns of a table that say how a row came: its station, its receipt, and the quality of its values."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import EARLIEST_RECEIPT, station_names
from groundwatch.ingest.quality import BAD_VALUES, QUALITY_NAMES, are_opc_codes, is_bad, is_mark
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.names import plain
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.time_columns import mostly
from groundwatch.ingest.time.column import UNREADABLE, TimeReader, parse_times
from groundwatch.ingest.units import split_header
from groundwatch_models.base.serialization import Plain

_OF_ONE_CHANNEL = re.compile(r"(.+?)[\s._:/-]*(?:quality|validity)", re.IGNORECASE)
_OPC_BAD_BELOW = 64


class RowMarks:
    def __init__(self, header: Header, others: list[int], settings: InputSettings) -> None:
        """`others` are the columns that have no other use yet."""
        own = {plain(header.names[at]): at for at in reversed(others) if header.names[at].strip("# ").isalpha()}
        self.station, self._received = own.get("station"), own.get("received")
        # A station's clock is not the spacecraft's, and has none of its settings.
        of_station = InputSettings(zone=settings.zone)
        sample = [] if self._received is None else list(filter(None, header.samples[self._received]))
        self._receipts = TimeReader(of_station, sample) if _are_receipts(sample, of_station) else None
        self._received = self._received if self._receipts else None
        channels = {split_header(header.names[at])[0]: at for at in others}
        self._qualities: dict[int, int | None] = {}
        """By their column, the column that they speak of; None for the whole row."""
        self._numbered: set[int] = set()
        for at in others:
            match = _OF_ONE_CHANNEL.fullmatch(header.names[at])
            if plain(header.names[at]) in QUALITY_NAMES or (match and match[1] in channels):
                marks = list(filter(None, header.samples[at]))
                if are_opc_codes(marks):
                    self._numbered.add(at)
                if at in self._numbered or mostly(is_mark, marks):
                    self._qualities[at] = channels.get(match[1]) if match else None
        self.columns = {self.station, self._received, *self._qualities}

    @property
    def has_qualities(self) -> bool:
        return bool(self._qualities)

    def add_quality(self, at: int) -> None:
        """For a column of the row's quality that has no name."""
        self._qualities[at] = None

    def arrival(self, chunk: Chunk) -> Plain:
        """As the fields of a block."""
        fields: Plain = {}
        if self.station is not None:
            names = chunk.cells.to_series(self.station).cast(pl.String).str.strip_chars()
            fields["stations"] = station_names(names.to_list())
        if self._receipts and self._received is not None:
            microseconds = self._receipts.read(chunk.cells.to_series(self._received).cast(pl.String))[0]
            fields["received"] = np.where(microseconds == UNREADABLE, np.nan, microseconds / 1e6)
        return fields

    def without_bad_values(self, chunk: Chunk, value_columns: list[int], notes: Notes) -> Chunk:
        cells = chunk.cells
        for at, own in self._qualities.items():
            marks = chunk.cells.to_series(at).cast(pl.String).str.strip_chars()
            if at in self._numbered:
                rows = (marks.cast(pl.Float64, strict=False) < _OPC_BAD_BELOW).fill_null(False)
            else:
                rows = marks.is_in(list(filter(is_bad, marks.unique()))).fill_null(False)
            for column in (cells.to_series(place) for place in (value_columns if own is None else [own]) if rows.any()):
                notes.count(BAD_VALUES, chunk.lines[(rows & column.is_not_null()).to_numpy()].tolist())
                cells = cells.with_columns(column.set(rows, None))
        return Chunk(cells, chunk.lines)


def _are_receipts(sample: list[str], settings: InputSettings) -> bool:
    """A column of this name may also count packets."""
    with suppress(InputError):
        return bool(sample) and bool(parse_times(sample[:3], settings).min() >= EARLIEST_RECEIPT)
    return False
