"""JSON files to blocks. Frames go the way of messages; flat records go the way of tables."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from groundwatch.config.input import MIB, InputSettings
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError, NoTelemetry
from groundwatch.ingest.files.json_records import Records, columns_to_records
from groundwatch.ingest.messages.decoding import FrameReader
from groundwatch.ingest.messages.json_objects import flatten, parse_json, take
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import UNNAMED, check_channels, check_spacecraft, runs_by_spacecraft
from groundwatch.ingest.quality import BAD_VALUES
from groundwatch.ingest.sources.discovery import Source
from groundwatch_models.telemetry import Block

_BATCH_BYTES = 2 * MIB
_BATCH_FRAMES = 3_000


def read_json(source: Source, notes: Notes, interleaved: bool) -> Iterator[tuple[str, Block]]:
    settings = source.settings
    quiet = Records(source, Notes("", lambda _: None))
    first = []
    for _, content in islice(quiet, 20):
        with suppress(InputError):
            first.append(parse_json(content, settings))
    kind = "JSON Lines" if quiet.is_lines else "JSON"
    objects = [record for record in first if isinstance(record, dict)]
    keys = [key for record in objects for key in (settings.values_key, "fields") if _has_object(record, key)]
    mapped = {"spacecraft_key", "time_key", "values_key"} & settings.model_fields_set
    if objects and not keys and not mapped:
        yield from _read_records(
            source, kind, columns_to_records(first[0]) if len(first) == 1 else None, notes, interleaved
        )
        return
    # polaris names the satellite once, and calls the values fields.
    stated = take(quiet.envelope, "spacecraft")
    fallback = settings.spacecraft or take(quiet.envelope, "metadata.satellite_name") or UNNAMED
    changes = {"spacecraft": str(stated or fallback), "values_key": keys[0] if keys else settings.values_key}
    if settings.time_column:
        changes["time_key"] = settings.time_column
    elif objects and not any(key.lower() == "time" for record in objects for key in record) and not mapped:
        changes["time_key"] = "timestamp" if "timestamp" in objects[0] else "time"
    settings = settings.model_copy(update=changes)
    notes.say(f"{kind} of frames; time from {settings.time_key!r}; values from {settings.values_key!r}")
    seen = set()
    for records in _batches(Records(source, notes)):
        for name, block in _read_frames(records, settings, notes, interleaved):
            seen.add(name)
            check_spacecraft(len(seen), settings)
            yield name, block


def _has_object(record: dict[str, Any], key: str) -> bool:
    return any(name.lower() == key and isinstance(value, dict) for name, value in record.items())


def _batches(records: Records) -> Iterator[list[tuple[int, bytes]]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += len(record[1])
        if size > _BATCH_BYTES or len(batch) == _BATCH_FRAMES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _read_frames(
    records: list[tuple[int, bytes]], settings: InputSettings, notes: Notes, interleaved: bool
) -> Iterator[tuple[str, Block]]:
    batch = Batch(settings)
    reader = FrameReader(settings, batch)
    for index, (_, content) in enumerate(records):
        reader.add_message(content, index)
    decoded = batch.finish(lambda _: b"")
    for rejected in decoded.rejected:
        limit = re.search(r"\(input\.max_\w+\)", rejected.reason)
        what = f"frames left out, past a limit {limit[0]}" if limit else "frames left out, as they cannot be read"
        notes.count(what, [records[rejected.message][0]], rejected.reason)
    notes.count(BAD_VALUES, [records[message][0] for own in decoded.bad_values.values() for message in own])
    if not interleaved or len(decoded.blocks) < 2:
        yield from decoded.blocks.items()
        return
    names, origins = list(decoded.blocks), list(decoded.origins.values())
    order = np.argsort(np.concatenate(origins), kind="stable")
    which = np.repeat(np.arange(len(names)), list(map(len, origins)))[order]
    rows = np.concatenate([np.arange(len(own)) for own in origins])[order]
    for at, run in runs_by_spacecraft(which, interleaved):
        yield names[at], decoded.blocks[names[at]][rows[run]]


def _read_records(
    source: Source, kind: str, whole: list[dict[str, Any]] | None, notes: Notes, interleaved: bool
) -> Iterator[tuple[str, Block]]:
    from groundwatch.ingest.tables.raw import RowTable, TextRow
    from groundwatch.ingest.tables.table import Table

    settings = source.settings

    def flat(own_notes: Notes) -> Iterator[tuple[int, dict[str, Any], dict[str, str]]]:
        for line, record in enumerate(whole, 1) if whole else Records(source, own_notes):
            try:
                parsed = parse_json(record, settings) if isinstance(record, bytes) else record
                if not isinstance(parsed, dict):
                    raise InputError("a record must be a JSON object")
                values, units, bad = flatten(parsed, settings)
                own_notes.count(BAD_VALUES, [line] * bad)
                yield line, values, units
            except InputError as error:
                own_notes.count("records left out, as they cannot be read", [line], str(error))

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

    table = Table(RowTable(f"{kind} of records", rows, settings, has_names=True), settings)
    notes.say(table.description)
    yield from table.blocks(notes, interleaved)
