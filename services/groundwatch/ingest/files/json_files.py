"""JSON files to blocks. Frames go the way of messages; flat records go the way of tables."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from groundwatch.config.input import MIB, InputSettings
from groundwatch.ingest.batch import Batch
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.json_records import Records
from groundwatch.ingest.messages.decoding import FrameReader
from groundwatch.ingest.messages.json_objects import parse_json, take
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.packing import UNNAMED, check_spacecraft, runs_by_spacecraft
from groundwatch.ingest.quality import BAD_VALUES
from groundwatch.ingest.sources.discovery import Source
from groundwatch_models.telemetry import Block

_BATCH_BYTES = 2 * MIB
_BATCH_FRAMES = 3_000


def holds_frames(source: Source) -> bool:
    first = _first_records(Records(source, Notes("", lambda _: None)), source.settings)
    return bool(_values_keys(first, source.settings) or _is_mapped(source.settings))


def _first_records(records: Records, settings: InputSettings) -> list[Any]:
    first = []
    for _, content in islice(records, 20):
        with suppress(InputError):
            first.append(parse_json(content, settings))
    return first


def _values_keys(records: list[Any], settings: InputSettings) -> list[str]:
    objects = (record for record in records if isinstance(record, dict))
    return [key for record in objects for key in (settings.values_key, "fields") if _has_object(record, key)]


def _is_mapped(settings: InputSettings) -> bool:
    return bool({"spacecraft_key", "time_key", "values_key"} & settings.model_fields_set)


def read_json(source: Source, notes: Notes, interleaved: bool) -> Iterator[tuple[str, Block]]:
    settings = source.settings
    quiet = Records(source, Notes("", lambda _: None))
    first = _first_records(quiet, settings)
    kind = "JSON Lines" if quiet.is_lines else "JSON"
    objects = [record for record in first if isinstance(record, dict)]
    keys, mapped = _values_keys(first, settings), _is_mapped(settings)
    if first and not keys and not mapped and (objects or isinstance(first[0], list)):
        from groundwatch.ingest.files.json_tables import json_table
        from groundwatch.ingest.tables.table import Table

        table = Table(json_table(source, kind, first, notes), settings)
        notes.say(table.description)
        yield from table.blocks(notes, interleaved)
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
