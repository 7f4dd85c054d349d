"""Keeps apart the series that share a name, such as a field of two of InfluxDB's measurements."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import listed
from groundwatch.ingest.packing import check_channels, check_name
from groundwatch.ingest.sorting import TimedValues
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.instances import WHOLE_ENDING
from groundwatch.ingest.tables.names import plain
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.units import split_header
from groundwatch_models.telemetry import Block

_MEASUREMENTS = ("_measurement", "iox::measurement")
FLUX_NUMBERING = ("result", "table")
_BOOKKEEPING = ("", *FLUX_NUMBERING, "start", "stop")
_OWNERS = ("measurement", "subsystem", "device", "component", "tags")


def series_columns(header: Header, others: list[int], *, is_long: bool) -> list[int]:
    """Those of the other columns that may say whose a row's values are."""
    names = header.names
    if is_long:
        # Flux gives each tag a column.
        has_tags = "_field" in names
        found = [
            at for at in others if (plain(names[at]) not in _BOOKKEEPING if has_tags else plain(names[at]) in _OWNERS)
        ]
    elif names[:2] in (["name", "time"], ["name", "tags"]):
        found = [0, 1] if names[1] == "tags" else [0]
    else:
        found = [at for at in others if names[at] in _MEASUREMENTS]
    return sorted(found, key=lambda at: "measurement" not in names[at])


def names_in_rows(name: int, value: int, cells: pl.DataFrame) -> Iterator[tuple[pl.Series, pl.Series]]:
    yield cells.to_series(name).cast(pl.String).fill_null(""), cells.to_series(value).is_not_null()


def names_of_columns(
    header: Header, columns: list[int], owners: list[int], cells: pl.DataFrame
) -> Iterator[tuple[pl.Series, pl.Series]]:
    for at in columns:
        if at not in owners and header.names[at] not in FLUX_NUMBERING:
            name = pl.repeat(split_header(header.names[at])[0], len(cells), eager=True)
            yield name, cells.to_series(at).cast(pl.String).fill_null("") != ""


class SharedNames:
    """A name that several series have gets the cells in which they differ: in front, or an instance as an index."""

    def __init__(
        self,
        columns: list[int],
        spacecraft: int | None,
        names_in: Callable[[pl.DataFrame], Iterator[tuple[pl.Series, pl.Series]]],
        chunks: Iterator[Chunk],
        settings: InputSettings,
        *,
        are_instances: bool = False,
    ) -> None:
        """`names_in` gives, for the cells of a chunk, pairs of a name for each row and whether the row has a value."""
        self._settings, self._are_instances = settings, are_instances
        seen: dict[tuple[str, str], set[tuple[str, ...]]] = {}
        for chunk in chunks if columns else ():
            keys = _cells(chunk, [*columns, *([] if spacecraft is None else [spacecraft])])
            for names, has_value in names_in(chunk.cells):
                for *cells, name in keys.with_columns(name=names).filter(has_value).unique().iter_rows():
                    own = seen.setdefault((name, "" if spacecraft is None else cells.pop()), set())
                    own.add(tuple(cells))
                    check_channels(len(own), settings)
        differing: dict[str, set[int]] = {}
        for (name, _), own in seen.items():
            if len(own) > 1:
                places = (place for place, cells in enumerate(zip(*own, strict=True)) if len(set(cells)) > 1)
                differing.setdefault(name, set()).update(places)
        self._columns = {name: [columns[place] for place in sorted(differing[name])] for name in sorted(differing)}
        self.used = {at for own in self._columns.values() for at in own}
        what = "instance" if are_instances else "series"
        self.description = f"named after their {what} as well: {listed(list(self._columns))}" * bool(differing)

    def with_full_names(self, chunk: Chunk, at: int) -> Chunk:
        """For a long table, whose column `at` names the channels."""
        names = written = chunk.cells.to_series(at)
        for name in set(written.unique()) & set(self._columns):
            names = self._full_names(chunk, name).zip_with((written == name).fill_null(False), names)
        return Chunk(chunk.cells.with_columns(names.alias(written.name)), chunk.lines)

    def split(self, block: Block, chunk: Chunk) -> TimedValues:
        """For a wide table, whose chunk gave this block."""
        values, units = TimedValues.of(block), dict(block.units)
        columns, channels = values.columns.reshape(len(block), -1).copy(), dict[str, int]()
        for place, name in enumerate(block.channels):
            names = self._full_names(chunk, name) if name in self._columns else pl.repeat(name, len(block), eager=True)
            for full in names.filter(~np.isnan(block.values[:, place])).unique(maintain_order=True):
                check_name(full, "channel name", self._settings)
                columns[(names == full).to_numpy(), place] = channels.setdefault(full, len(channels))
                units |= {full: units[name]} if name in units else {}
        units = {name: units[name] for name in channels if name in units}
        return values._replace(columns=columns.ravel(), channels=tuple(channels), units=units).only(
            ~np.isnan(values.values)
        )

    def _full_names(self, chunk: Chunk, name: str) -> pl.Series:
        if self._are_instances:
            return f"{name}[" + _cells(chunk, self._columns[name])[:, 0].str.replace(WHOLE_ENDING, "") + "]"
        parts = pl.all().replace("", None), pl.lit(name)
        return _cells(chunk, self._columns[name]).select(pl.concat_str(*parts, separator=".", ignore_nulls=True))[:, 0]


def _cells(chunk: Chunk, columns: list[int]) -> pl.DataFrame:
    cells = {str(place): chunk.cells.to_series(at) for place, at in enumerate(columns)}
    return pl.DataFrame(cells).select(pl.all().cast(pl.String).fill_null("").str.strip_chars())
