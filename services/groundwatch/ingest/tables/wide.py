"""A table with one column for each channel."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import InputError, listed, quoted
from groundwatch.ingest.long_words import keeps_words, maybe_rounded
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_channels, check_name
from groundwatch.ingest.tables.filled import Filled
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.notation import hex_columns, holds_raw_frames
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.values import ValueReader
from groundwatch.ingest.units import split_header
from groundwatch_models.telemetry import Block, Floats, Ints
from groundwatch_models.telemetry.block import SparseBlock, code_infinities
from groundwatch_models.telemetry.cells import Cells, Entries


class WideColumns:
    def __init__(
        self,
        header: Header,
        marks: dict[int, str | None],
        settings: InputSettings,
        rest: Callable[[], Iterator[Chunk]],
    ) -> None:
        """`marks` has the decimal mark of each column that holds a channel."""
        columns = list(marks)
        named = channels_of(header, columns)
        undecoded = [named[at][0] for at in columns if holds_raw_frames(header.samples[at])]
        advice = f"undecoded frames in hexadecimal, which need a decoder first, are in {listed(undecoded)}"
        if len(undecoded) == len(columns):
            raise InputError(advice)
        in_hex = hex_columns(header, columns, settings, rest)
        self._readers = {
            at: ValueReader(name, unit, header.samples[at], settings, mark=marks[at], is_hex=at in in_hex)
            for at, (name, unit) in named.items()
        }
        self._channels = tuple(dict.fromkeys(name for name, _ in named.values()))
        check_channels(len(self._channels), settings)
        for name, unit in named.values():
            check_name(name, "channel name", settings)
            check_name(unit or "-", "unit", settings)
        self.numeric = {at for at, reader in self._readers.items() if reader.plain}
        self._with_words = {at for at, reader in self._readers.items() if keeps_words(reader.unit)}
        count = (
            sum(bool(header.names[at] or any(header.samples[at])) for at in columns)
            + len(self._channels)
            - len(columns)
        )
        self.description = [f"{count} channel{'s' * (count != 1)}"]
        if undecoded:
            self.description.append(f"warning: {advice}")
        if in_hex:
            self.description.append(f"hexadecimal in {listed([named[at][0] for at in sorted(in_hex)])}")
        for unit in dict.fromkeys(reader.rescaled for reader in self._readers.values() if reader.rescaled):
            converted = [reader.name for reader in self._readers.values() if reader.rescaled == unit]
            self.description.append(f"converted to {unit}: {listed(converted)}")
        uses = Counter(header.names[at] for at in columns)
        if repeated := [name for name, times in uses.items() if name and times > 1]:
            self.description.append(f"repeated names numbered: {listed(repeated)}")
        self._unnamed = {named[at][0] for at in columns if not header.names[at] and not any(header.samples[at])}

    def block(self, chunk: Chunk, times: Floats, notes: Notes) -> Block:
        texts: dict[float, str] = {}
        columns = chunk.cells.get_columns()
        floats = [columns[at] if columns[at].dtype == pl.Float64 else None for at in self._readers]
        blank = pl.repeat(None, len(times), dtype=pl.Float64, eager=True)
        # One pass through polars is much faster than filling a row-major matrix column by column.
        matrix = pl.DataFrame({str(at): blank if column is None else column for at, column in enumerate(floats)})
        values = code_infinities(matrix.to_numpy(order="c", writable=True), texts)
        for position, at in enumerate(self._readers):
            if floats[position] is None:
                values[:, position] = self._read(at, columns[at], chunk.lines, texts, notes)
        if not self.is_one_to_one:
            values = self._merged(values, chunk, notes)
        channels = self._channels
        if self._unnamed:
            keep = [name not in self._unnamed or not np.isnan(values[:, at]).all() for at, name in enumerate(channels)]
            channels = tuple(name for name, kept in zip(channels, keep, strict=True) if kept)
            values = values.compress(keep, axis=1)
        return Block(times, values, channels, texts, self._units())

    @property
    def is_one_to_one(self) -> bool:
        """Whether each channel has a single column."""
        return len(self._channels) == len(self._readers)

    def sparse_block(self, filled: Filled, times: Floats, notes: Notes) -> Block:
        """Plain numbers are read all at once, and only the columns with other cells one by one."""
        places = np.full(max(max(self._readers), filled.columns.max(initial=0)) + 1, -1)
        places[list(self._readers)] = np.arange(len(self._readers))
        numbers = filled.cells.cast(pl.Float64, strict=False)
        texts: dict[float, str] = {}
        values = numbers.to_numpy(writable=True)
        is_odd = numbers.is_null().to_numpy() | maybe_rounded(values)
        values = code_infinities(values, texts)
        odd = (
            {*np.unique(filled.columns[is_odd]).tolist()} | (self._readers.keys() - self.numeric)
        ) & self._readers.keys()
        order = np.argsort(filled.columns, kind="stable")
        bounds = filled.columns[order].searchsorted(np.arange(len(places) + 1)).tolist()
        for at in sorted(odd):
            if len(own := order[bounds[at] : bounds[at + 1]]):
                values[own] = self._read(at, filled.cells.gather(own), filled.lines[filled.rows[own]], texts, notes)
        kept = (places[filled.columns] >= 0) & ~np.isnan(values)
        entries = Entries(filled.rows[kept], places[filled.columns[kept]], values[kept])
        return SparseBlock(times, texts, cells=Cells.of(entries, len(times), self._channels, self._units()))

    def _read(self, at: int, cells: pl.Series, lines: Ints, texts: dict[float, str], notes: Notes) -> Floats:
        reader = self._readers[at]
        values = reader.read(cells, lines, texts, notes)
        return reader.long_words(reader.name, cells, values, lines, texts, notes) if at in self._with_words else values

    def _units(self) -> dict[str, str]:
        return {reader.name: reader.unit for reader in reversed(self._readers.values()) if reader.unit}

    def _merged(self, values: Floats, chunk: Chunk, notes: Notes) -> Floats:
        first: dict[str, int] = {}
        for position, reader in enumerate(self._readers.values()):
            if (target := first.setdefault(reader.name, position)) != position:
                kept, other = values[:, target], values[:, position]
                np.copyto(kept, other, where=np.isnan(kept))
                clashes = chunk.lines[(kept != other) & ~np.isnan(other)].tolist()
                notes.count(
                    "cells left out, as their channel has another value in the row", clashes, quoted(reader.name)
                )
        return values.take(list(first.values()), axis=1)


def channels_of(header: Header, columns: list[int]) -> dict[int, tuple[str, str | None]]:
    """The channel and unit of each column. `Rate X` and `Rate X [rad/s]` are one channel if they never disagree."""
    filled = [at for at in columns if header.names[at] or any(header.samples[at])]
    named = {at: split_header(header.names[at]) for at in columns}
    groups = defaultdict(list)
    for at, (name, _) in named.items():
        groups[name or ("value" if filled == [at] else f"column {at + 1}")].append(at)
    taken = set(groups)
    for name, group in groups.items():
        units = {named[at][1] for at in group} - {None}
        headers = [header.names[at] for at in group]
        rows = zip(*(header.samples[at] for at in group), strict=True)
        one_channel = len(units) <= 1 and len(set(headers)) == len(group)
        if len(group) == 1 or (one_channel and all(len(set(row) - {""}) <= 1 for row in rows)):
            named |= dict.fromkeys(group, (name, next(iter(units), None)))
            continue
        taken.discard(name)
        numbers: Counter[str] = Counter()
        for at, full in zip(group, headers, strict=True):
            own = base = name if len(set(headers)) == 1 else full
            while own in taken:
                numbers[base] += 1
                own = f"{base} ({numbers[base] + 1})"
            taken.add(own)
            named[at] = own, named[at][1]
    return named
