"""Finds the tables of a JSON document whose rows are arrays, wherever it keeps them and their names."""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.tables.names import time_rank
from groundwatch.ingest.time.clock import UNIX_TIME
from groundwatch.ingest.time.column import is_calendar

_NAME_KEYS = ("name", "text", "label", "title", "field", "id")
_SERIES_KEYS = ("name", "target", "label", "alias", "metric", "tags", "id")
_ROW_KEYS = ("data", "rows", "values", "datapoints", "points", "records", "result", "results")
_NAMING = re.compile(r"col|label|field|head|name|param|key|dim|schema|meta", re.IGNORECASE)
_DEEPEST = 6
_SERIES_HEADER = "_measurement"
"""Tables know a column of this name to say whose a row's values are."""


class ArrayTable(NamedTuple):
    series: str
    names: list[str] | None
    rows: list[Any]

    @property
    def time_place(self) -> int | None:
        """Without one, it may be a matrix that is the value of a channel."""
        if named := [at for at, name in enumerate(self.names or ()) if time_rank(name) is not None]:
            return named[0]
        first_rows = [row for row in self.rows[:20] if isinstance(row, list) and len(row) == len(self.rows[0])]
        return next((at for at, cells in enumerate(zip(*first_rows, strict=True)) if all(map(_is_dated, cells))), None)


def cell_text(cell: Any) -> str:
    return "" if cell is None else json.dumps(cell) if isinstance(cell, list | dict) else str(cell)


def array_tables(node: Any, series: str = "", around: tuple[Any, ...] = ()) -> Iterator[ArrayTable]:
    """`around` are the objects that hold the node, the nearest first."""
    if len(around) > _DEEPEST:
        return
    if isinstance(node, list):
        for item in node if node and isinstance(node[0], dict) else ():
            yield from array_tables(item, series, around)
    elif isinstance(node, dict):
        series = _series_name(node) or series
        for key, child in node.items():
            own = series if key.lower() in (*_ROW_KEYS, "series") else ".".join(filter(None, (series, key)))
            if _are_rows(child):
                yield _table(own, child, (node, *around[:1]))
            else:
                yield from array_tables(child, own, (node, *around))


def as_one_table(tables: list[ArrayTable]) -> tuple[list[str] | None, Iterator[list[Any]]]:
    """The header, if there is one, and the rows."""
    first = tables[0]
    if len(tables) == 1 and (first.names or not first.series or len(first.rows[0]) != 2):
        return first.names, iter(first.rows)
    if len({table.series for table in tables}) < len(tables) and len({str(table.names) for table in tables}) == 1:
        raise InputError("holds several tables of rows with no names that tell them apart: save each by itself")
    if all(not table.names and len(table.rows[0]) == 2 for table in tables):
        pairs = ((table, table.time_place or 0) for table in tables)
        rows = ([own.series, *(row[::-1] if at else row)] for own, at in pairs for row in _arrays(own))
        return ["channel", "time", "value"], rows
    if unnamed := [table for table in tables if not table.names]:
        raise InputError(f"the rows of {quoted(unnamed[0].series)} are arrays, and nothing names their columns")
    names = list(dict.fromkeys(name for table in tables for name in table.names or ()))
    records = ((own.series, dict(zip(own.names or (), row, strict=False))) for own in tables for row in _arrays(own))
    return [_SERIES_HEADER, *names], ([series, *map(record.get, names)] for series, record in records)


def _arrays(table: ArrayTable) -> Iterator[list[Any]]:
    return (row if isinstance(row, list) else [row] for row in table.rows)


def _are_rows(node: Any) -> bool:
    first = node[0] if isinstance(node, list) and node else None
    return isinstance(first, list) and bool(first) and not isinstance(first[0], list | dict)


def _is_dated(cell: Any) -> bool:
    return bool(UNIX_TIME.fullmatch(str(cell))) or is_calendar(str(cell)[:100])


def _table(series: str, rows: list[Any], holders: tuple[Any, ...]) -> ArrayTable:
    lists = [names for holder in holders for names in _name_lists(holder)]
    names = next((own for own in lists if len(own) == len(rows[0])), None)
    is_turned = all(map(_is_dated, rows[0][:5])) and len(rows[0]) > 1 and len(rows) > 1 and isinstance(rows[1], list)
    if is_turned and not _is_dated([*rows[1], ""][0]) and (own := [n for n in lists if len(n) == len(rows)]):
        # An array for each column.
        columns = _arrays(ArrayTable(series, None, rows))
        return ArrayTable(series, own[0], list(map(list, zip_longest(*columns))))
    index = holders[0].get("index")
    table = ArrayTable(series, names, rows)
    if names and table.time_place is None and isinstance(index, list) and len(index) == len(rows):
        # pandas keeps the times apart.
        return ArrayTable(series, ["time", *names], [[at, *row] for at, row in zip(index, _arrays(table), strict=True)])
    if not names and len(rows) > 1 and all(isinstance(cell, str) for cell in rows[0]):
        with_header = ArrayTable(series, rows[0], rows[1:])
        if _are_rows(with_header.rows) and with_header.time_place is not None and not any(map(_is_dated, rows[0])):
            return with_header
    # Some leave the time out of the names.
    shorter = [own for own in lists if len(own) == len(rows[0]) - 1]
    return ArrayTable(series, ["time", *shorter[0]], rows) if not names and shorter and table.time_place == 0 else table


def _name_lists(holder: dict[str, Any], depth: int = 0) -> Iterator[list[str]]:
    """Lists of texts, or of objects with a name and perhaps a unit, under a key that speaks of columns."""
    for key, child in holder.items():
        if isinstance(child, dict) and not depth and _NAMING.search(key):
            yield from _name_lists(child, 1)
        elif isinstance(child, list) and child and _NAMING.search(key) and all(names := list(map(_name, child))):
            units = holder.get("units")
            if isinstance(units, list) and len(units) == len(names):
                names = [_name({"name": name, "unit": unit}) for name, unit in zip(names, units, strict=True)]
            yield names


def _name(column: Any) -> str:
    if not isinstance(column, dict):
        return str(column) if isinstance(column, str | int) else ""
    name = next((column[key] for key in _NAME_KEYS if isinstance(column.get(key), str)), "")
    unit = column.get("unit") or column.get("units")
    return f"{name} [{unit}]" if name and isinstance(unit, str) else name


def _series_name(node: dict[str, Any]) -> str:
    """Its name, then its tags, as Prometheus and InfluxDB give them."""
    names = [node[key] for key in _SERIES_KEYS if isinstance(node.get(key), str)][:1]
    for tags in (node[key] for key in _SERIES_KEYS if isinstance(node.get(key), dict)):
        names += [str(tags[key]) for key in sorted(tags, key=lambda key: key != "__name__") if tags[key] not in names]
    return ".".join(names)
