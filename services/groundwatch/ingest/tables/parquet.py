"""A Parquet file as a table. Its column names count as line 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import listed
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_channels
from groundwatch.ingest.tables.filled import Filled
from groundwatch.ingest.tables.raw import CHUNK_CELLS, HEAD_ROWS, Body, Chunk, TextRow, rounded_columns, take_head
from groundwatch.ingest.tables.workbook import refusing_damage

_FILLED_ROWS, _FILLED_COLUMNS = 32_768, 256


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

    def filled(self, body: Body, notes: Notes) -> Iterator[Filled]:
        """Parquet is kept by columns, so many rows of a few columns are read at a time."""
        per_row = sum(sum(map(bool, row.cells)) for row in self.head[1:]) // len(self.head) + 1
        step = min(_FILLED_ROWS, 4 * CHUNK_CELLS // per_row + 1)
        with refusing_damage("Parquet file"):
            total = self._table.select(pl.len()).collect().item()
        for start in range(max(body.first_line - 2, 0), total, step):
            with refusing_damage("Parquet file"):
                groups = range(0, len(self._columns), _FILLED_COLUMNS)
                found = pl.concat(self._filled(start, step, first) for first in groups).sort("row", "column")
            lines = np.arange(start, min(start + step, total)) + 2
            yield Filled(lines, found["row"].to_numpy().astype(np.int64), found["column"].to_numpy(), found["cell"])

    def _filled(self, start: int, rows: int, first: int) -> pl.DataFrame:
        leaves = self._columns[first : first + _FILLED_COLUMNS]
        stored = self._table.slice(start, rows).select(own.alias(str(at)) for at, (_, own, _) in enumerate(leaves))
        places, cells = [], []
        for column in stored.collect().get_columns():
            # pandas writes NaN for a missing number.
            has_value = column.is_not_nan().fill_null(False) if column.dtype.is_float() else column.is_not_null()
            places.append(has_value.arg_true())
            kept = column.gather(places[-1])
            is_time = kept.dtype.is_temporal()
            cells.append(pl.select(_cells(pl.lit(kept), kept.dtype, False))[:, 0] if is_time else kept.cast(pl.String))
        columns = np.repeat(np.arange(first, first + len(leaves)), list(map(len, places)))
        return pl.DataFrame({"row": pl.concat(places), "column": columns, "cell": pl.concat(cells)})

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
