"""Small tables whose rows each tell of a time or a range of it: labels, activities, commands and contacts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import tidy_name
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.small_tables import read_rows
from groundwatch.ingest.time.column import parse_times
from groundwatch_models.telemetry.channel import show_names

Spellings = Mapping[str, Sequence[str]]
"""By column, the titles that it may have, in lower case and without signs."""

RANGE: Spellings = {"start": ("start", "starttime", "begin", "from"), "end": ("end", "endtime", "stop", "to")}
CHANNELS: Spellings = {"channel": ("channel", "channels", "parameter")}
SPACECRAFT: Spellings = {"spacecraft": ("spacecraft", "satellite", "series")}


class TimedRow(NamedTuple):
    start: float
    end: float
    cells: Mapping[str, str]

    @property
    def channels(self) -> tuple[str, ...]:
        """Several in one cell are separated by `|` or `;`."""
        names = map(tidy_name, self.cells.get("channel", "").replace(";", "|").split("|"))
        return tuple(filter(None, names))

    @property
    def spacecraft(self) -> str | None:
        return self.cells.get("spacecraft") or None


def read_timed(path: Path, settings: InputSettings, what: str, needed: Spellings, other: Spellings) -> list[TimedRow]:
    """`needed` has `start` and `end`, or else `time`. `what` names the rows, in the plural."""
    rows = [row for row in read_rows(path, settings) if any(cell.strip() for cell in row.cells)]
    headers = [_columns(row.cells, {**needed, **other}) for row in rows[:20]]
    top = next((place for place, columns in enumerate(headers) if needed.keys() <= columns.keys()), None)
    if top is None:
        raise InputError(f"{path}: {what} need a header with the columns {show_names(list(needed))}")
    if not (rows := [row for row in rows[top + 1 :] if not row.cells[0].startswith("#")]):
        return []
    said = [
        {name: own.cells[at].strip() if at < len(own.cells) else "" for name, at in headers[top].items()}
        for own in rows
    ]
    for row, cells in zip(rows, said, strict=True):
        if empty := [name for name in needed if not cells[name]]:
            raise InputError(f"{path}: line {row.line}: its {empty[0]} is empty")
    first, last = ("time", "time") if "time" in needed else RANGE
    try:
        starts, ends = np.split(parse_times([cells[name] for name in (first, last) for cells in said], settings), 2)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for place in np.flatnonzero(starts > ends)[:1]:
        span = f"{said[place][first]!r} to {said[place][last]!r}"
        raise InputError(f"{path}: line {rows[place].line}: {span} is not a range of time: it ends before it starts")
    return list(map(TimedRow, starts.tolist(), ends.tolist(), said))


def _columns(cells: list[str], spellings: Spellings) -> dict[str, int]:
    plain = ["".join(filter(str.isalnum, cell.lower())).removesuffix("utc") for cell in cells]
    found = {name: [plain.index(word) for word in words if word in plain] for name, words in spellings.items()}
    return {name: places[0] for name, places in found.items() if places}
