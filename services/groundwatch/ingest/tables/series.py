"""Keeps apart the series that share a name, such as a field of two of InfluxDB's measurements."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.packing import check_channels, check_name
from groundwatch.ingest.sorting import TimedValues
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.interleaving import WHOLE_ENDING
from groundwatch.ingest.tables.names import plain
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.wide import channels_of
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
    kept = [at for at in columns if at not in owners and header.names[at] not in FLUX_NUMBERING]
    for at, (name, _) in channels_of(header, kept).items():
        yield pl.repeat(name, len(cells), eager=True), cells.to_series(at).cast(pl.String).fill_null("") != ""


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
        always: bool = False,
    ) -> None:
        """`names_in` gives, for the cells of a chunk, pairs of a name for each row and whether the row has a value.

        With `always`, a name gets its cells even where one series has it, so that it is the same in every file.
        """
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
            if always:
                differing[name] = set(range(len(columns)))
            elif len(own) > 1:
                places = (place for place, cells in enumerate(zip(*own, strict=True)) if len(set(cells)) > 1)
                differing.setdefault(name, set()).update(places)
        self._columns = {name: [columns[place] for place in sorted(differing[name])] for name in sorted(differing)}
        self.used = {at for own in self._columns.values() for at in own}
        self.names = list(self._columns)

    def with_full_names(self, chunk: Chunk, at: int) -> Chunk:
        """For a long table, whose column `at` names the channels."""
        names = written = chunk.cells.to_series(at)
        for columns in set(map(tuple, self._columns.values())):
            own = written.is_in([name for name, used in self._columns.items() if tuple(used) == columns])
            labels = self._labels(chunk, columns)
            names = (labels + "." + written).zip_with((own & (labels != "")).fill_null(False), names)
        return Chunk(chunk.cells.with_columns(names.alias(written.name)), chunk.lines)

    def split(self, block: Block, chunk: Chunk) -> TimedValues:
        """For a wide table, whose chunk gave this block."""
        values, units = TimedValues.of(block), dict(block.units)
        columns, channels = values.columns.reshape(len(block), -1).copy(), dict[str, int]()
        labels = {own: self._labels(chunk, own) for own in {tuple(self._columns.get(n, ())) for n in block.channels}}
        coded = {own: np.unique(cells.to_numpy().astype(str), return_inverse=True) for own, cells in labels.items()}
        for place, name in enumerate(block.channels):
            distinct, which = coded[tuple(self._columns.get(name, ()))]
            numbers = np.zeros(len(distinct), np.int64)
            for code in np.unique(which[~np.isnan(block.values[:, place])]).tolist():
                label = str(distinct[code])
                full = name if not label else f"{name}[{label}]" if self._are_instances else f"{label}.{name}"
                check_name(full, "channel name", self._settings)
                numbers[code] = channels.setdefault(full, len(channels))
                units |= {full: units[name]} if name in units else {}
            columns[:, place] = numbers[which]
        units = {name: units[name] for name in channels if name in units}
        return values._replace(columns=columns.ravel(), channels=tuple(channels), units=units).only(
            ~np.isnan(values.values)
        )

    def _labels(self, chunk: Chunk, columns: tuple[int, ...]) -> pl.Series:
        if not columns:
            return pl.repeat("", len(chunk.lines), eager=True)
        cells = pl.all().str.replace(WHOLE_ENDING, "") if self._are_instances else pl.all()
        joined = pl.concat_str(
            cells.replace("", None), separator="," if self._are_instances else ".", ignore_nulls=True
        )
        return _cells(chunk, list(columns)).select(joined)[:, 0]


def _cells(chunk: Chunk, columns: list[int]) -> pl.DataFrame:
    cells = {str(place): chunk.cells.to_series(at) for place, at in enumerate(columns)}
    return pl.DataFrame(cells).select(pl.all().cast(pl.String).fill_null("").str.strip_chars())
