"""Reads labelled ranges: a table with `start` and `end`, and optionally `channel`, `fault` and `spacecraft`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import tidy_name
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.small_tables import read_rows
from groundwatch.ingest.time.column import parse_times

_SPELLINGS = {
    "start": ("start", "starttime", "begin", "from"),
    "end": ("end", "endtime", "stop", "to"),
    "channel": ("channel", "channels", "parameter"),
    "fault": ("fault", "label", "kind", "class"),
    "spacecraft": ("spacecraft", "satellite", "series"),
}
_NOMINAL = {"nominal", "normal"}


@dataclass(frozen=True)
class Label:
    start: float
    end: float
    channels: tuple[str, ...] = ()
    """Empty if the label does not say."""
    fault: str | None = None
    spacecraft: str | None = None

    @property
    def is_nominal(self) -> bool:
        return (self.fault or "").lower() in _NOMINAL


def read_labels(path: Path, settings: InputSettings) -> list[Label]:
    """Several channels in one cell are separated by `|` or `;`. A label that is repeated counts once."""
    rows = [row for row in read_rows(path, settings) if any(cell.strip() for cell in row.cells)]
    headers = [_columns(row.cells) for row in rows[:20]]
    top = next((place for place, columns in enumerate(headers) if {"start", "end"} <= set(columns)), None)
    if top is None:
        raise InputError(f"{path}: labels need a header with the columns start and end")
    rows = [row for row in rows[top + 1 :] if not row.cells[0].startswith("#")]
    cells = {
        name: [row.cells[place].strip() if place < len(row.cells) else "" for row in rows]
        for name, place in headers[top].items()
    }
    if not rows:
        return []
    try:
        starts, ends = np.split(parse_times([*cells["start"], *cells["end"]], settings), 2)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    labels = []
    for place, row in enumerate(rows):
        said = {name: column[place] for name, column in cells.items()}
        if not starts[place] <= ends[place]:
            raise InputError(f"{path}: line {row.line}: {said['start']!r} to {said['end']!r} is not a range of time")
        channels = tuple(filter(None, map(tidy_name, said.get("channel", "").replace(";", "|").split("|"))))
        labels.append(
            Label(
                float(starts[place]),
                float(ends[place]),
                channels,
                said.get("fault") or None,
                said.get("spacecraft") or None,
            )
        )
    return list({replace(label, channels=tuple(sorted(label.channels))): label for label in labels}.values())


def _columns(cells: list[str]) -> dict[str, int]:
    plain = ["".join(filter(str.isalnum, cell.lower())) for cell in cells]
    found = {name: [plain.index(word) for word in words if word in plain] for name, words in _SPELLINGS.items()}
    return {name: places[0] for name, places in found.items() if places}
