"""JSON that holds no frames, as a table: flat records, columns, or rows that are arrays."""

from collections.abc import Iterator
from typing import Any

from groundwatch.ingest.errors import InputError, NoTelemetry
from groundwatch.ingest.files.json_records import Records, columns_to_records
from groundwatch.ingest.files.json_rows import ArrayTable, array_tables, as_one_table, cell_text
from groundwatch.ingest.messages.json_objects import flatten, parse_json
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import check_channels
from groundwatch.ingest.quality import BAD_VALUES
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.tables.names import time_rank
from groundwatch.ingest.tables.raw import RowTable, TextRow

_UNREAD = "records left out, as they cannot be read"


def json_table(source: Source, kind: str, first: list[Any], notes: Notes) -> RowTable:
    """`first` are the first records."""
    if all(isinstance(record, list) for record in first):
        return _of_arrays(source, kind, notes)
    tables = list(array_tables(first))
    if any(table.time_place is not None for table in tables):
        records = [record for _, record in _parsed(source, notes)] if len(first) > 1 else first
        return _of_tables(source, kind, [own for own in array_tables(records) if own.time_place is not None], notes)
    whole = columns_to_records(first[0]) if len(first) == 1 else None
    if len(first) == len(tables) == 1 and not any(time_rank(key) is not None for key in first[0]):
        return _of_tables(source, kind, tables, notes)
    return _of_records(source, kind, whole, notes)


def _parsed(source: Source, notes: Notes) -> Iterator[tuple[int, Any]]:
    for line, content in Records(source, notes):
        try:
            yield line, parse_json(content, source.settings)
        except InputError as error:
            notes.count(_UNREAD, [line], str(error))


def _cells(row: Any) -> list[str]:
    return list(map(cell_text, row if isinstance(row, list) and row else [row]))


def _of_arrays(source: Source, kind: str, notes: Notes) -> RowTable:
    """The first may be a header, as in a text table."""
    notes.place = "row"

    def rows() -> Iterator[TextRow]:
        # A row that cannot be parsed is passed on as one cell, so that the table reports it.
        for number, (_, content) in enumerate(Records(source, Notes("", lambda _: None)), 1):
            try:
                yield TextRow(number, _cells(parse_json(content, source.settings)))
            except InputError as error:
                yield TextRow(number, [str(error)])

    return RowTable(f"{kind} with rows as arrays", rows, source.settings)


def _of_tables(source: Source, kind: str, tables: list[ArrayTable], notes: Notes) -> RowTable:
    notes.place = "row"

    def rows() -> Iterator[TextRow]:
        names, arrays = as_one_table(tables)
        yield from [TextRow(0, names)] if names else []
        yield from (TextRow(number, _cells(row)) for number, row in enumerate(arrays, 1))

    return RowTable(f"{kind} with rows as arrays", rows, source.settings, has_names=bool(as_one_table(tables)[0]))


def _of_records(source: Source, kind: str, whole: list[dict[str, Any]] | None, notes: Notes) -> RowTable:
    settings = source.settings

    def flat(own_notes: Notes) -> Iterator[tuple[int, dict[str, Any], dict[str, str]]]:
        for line, record in enumerate(whole, 1) if whole else _parsed(source, own_notes):
            try:
                if not isinstance(record, dict):
                    raise InputError("a record must be a JSON object")
                values, units, bad = flatten(record, settings)
                own_notes.count(BAD_VALUES, [line] * bad)
                yield line, values, units
            except InputError as error:
                own_notes.count(_UNREAD, [line], str(error))

    # Keys may first appear anywhere, so one pass collects them.
    keys: dict[str, Any] = {}
    units: dict[str, str] = {}
    first_line = 0
    for line, values, own_units in flat(notes):
        keys |= values
        units |= own_units
        first_line = first_line or line
        check_channels(len(keys) - 2, settings)
    if not keys:
        raise NoTelemetry("; ".join(["has no records", *notes.drain()]))

    def rows() -> Iterator[TextRow]:
        yield TextRow(first_line - 1, [f"{key} [{units[key]}]" if key in units else key for key in keys])
        for line, values, _ in flat(Notes("", lambda _: None)):
            yield TextRow(line, ["" if cell is None else str(cell) for cell in map(values.get, keys)])

    def filled_rows() -> Iterator[tuple[int, dict[int, str]]]:
        columns = {key: at for at, key in enumerate(keys)}
        for line, values, _ in flat(Notes("", lambda _: None)):
            yield line, {columns[key]: str(cell) for key, cell in values.items() if cell is not None}

    return RowTable(f"{kind} of records", rows, settings, has_names=True, filled_rows=filled_rows)
