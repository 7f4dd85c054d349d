"""A Parquet file as a table. Its column names count as line 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import listed
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_channels
from groundwatch.ingest.tables.raw import CHUNK_CELLS, HEAD_ROWS, Body, Chunk, TextRow, rounded_columns, take_head
from groundwatch.ingest.tables.workbook import refusing_damage


class ParquetTable:
    delimiter = ""
    has_names = True

    def __init__(self, path: Path, settings: InputSettings) -> None:
        with refusing_damage("Parquet file"):
            self._table = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            found = [
                leaf
                for name, kind in self._table.collect_schema().items()
                for leaf in _leaves(name, pl.col(name), kind)
            ]
            self._columns = [leaf for leaf in found if not (leaf[2].is_nested() or leaf[2] == pl.Binary)]
            check_channels(len(self._columns) - 1, settings)
            first = self._slice(0, min(HEAD_ROWS, CHUNK_CELLS // (len(found) + 1) + 1), set()).fill_null("")
        rows = [[name for name, _, _ in self._columns], *map(list, first.iter_rows())]
        self.head = take_head((TextRow(line, cells) for line, cells in enumerate(rows, 1)), settings)
        left_out = [name for name, _, kind in found if kind.is_nested() or kind == pl.Binary]
        self.description = "Parquet" + f" (lists and bytes left out: {listed(left_out)})" * bool(left_out)

    def chunks(self, body: Body, notes: Notes) -> Iterator[Chunk]:
        line, step = body.first_line, 4 * CHUNK_CELLS // (body.width + 4) + 1
        numeric = set(body.numeric)
        integers = {at for at, (_, _, kind) in enumerate(self._columns) if kind.is_integer()}
        while True:
            with refusing_damage("Parquet file"):
                cells = self._slice(max(line - 2, 0), step, numeric)
            if integers and (rounded := rounded_columns(cells) & integers):
                numeric -= rounded
                continue
            if cells.is_empty():
                return
            yield Chunk(cells, np.arange(line, line + len(cells)))
            line += len(cells)

    def _slice(self, start: int, rows: int, numeric: set[int]) -> pl.DataFrame:
        columns = [
            _cells(column, kind, at in numeric).alias(str(at)) for at, (_, column, kind) in enumerate(self._columns)
        ]
        return self._table.slice(start, rows).select(columns).collect()


def _leaves(name: str, column: pl.Expr, kind: pl.DataType) -> Iterator[tuple[str, pl.Expr, pl.DataType]]:
    if isinstance(kind, pl.Struct):
        for index, field in enumerate(kind.fields):
            yield from _leaves(f"{name}.{field.name}", column.struct[index], field.dtype)  # type: ignore[arg-type]
    else:
        yield name, column, kind


def _cells(column: pl.Expr, kind: pl.DataType, numeric: bool) -> pl.Expr:
    if isinstance(kind, pl.Datetime):
        if kind.time_zone:
            return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    if isinstance(kind, pl.Duration):
        column = column.dt.total_microseconds() / 1e6
    # Single precision goes through text, so that 3.95 stays 3.95.
    return column.cast(pl.Float64 if numeric and (kind.is_integer() or kind == pl.Float64) else pl.String)
