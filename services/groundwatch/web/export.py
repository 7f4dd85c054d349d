"""The history as CSV for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf

import numpy as np

from groundwatch.ingest.messages.frames import iso_times
from groundwatch.store.history.knowledge import FrameSource
from groundwatch_models.telemetry.block import INFINITY, MINUS_INFINITY, TEXT_FLOOR, Block

_ROWS_AT_ONCE = 10_000
_ARRIVAL = ("received", "station", "stamped")


def as_text(text: str) -> str:
    """Marked so that a spreadsheet takes it for neither a formula, a number nor a date.

    >>> [as_text(text) for text in ("safe", "=1+1", "007", " -2", "")]
    ['safe', "'=1+1", "'007", "' -2", '']
    """
    return text if not text or text[0].isalpha() else f"'{text}"


def export_csv(
    archives: Mapping[str, FrameSource], channels: Sequence[str], start: float, end: float, *, with_arrival: bool
) -> Iterator[str]:
    """A row for each frame that has one of the channels, by spacecraft and time."""
    # Without the mark, Excel reads UTF-8 in the local code page.
    yield "\ufeff" + _lines([["time", "spacecraft", *_ARRIVAL * with_arrival, *map(as_text, channels)]])
    for spacecraft, archive in archives.items():
        for day in archive.read_days(start, end, channels):
            texts = {code: as_text(text) for code, text in day.texts.items()} | {INFINITY: inf, MINUS_INFINITY: -inf}
            for block in (day[first : first + _ROWS_AT_ONCE] for first in range(0, len(day), _ROWS_AT_ONCE)):
                values = block.take(channels)
                block, values = block[rows := np.flatnonzero(~np.isnan(values).all(axis=1))], values[rows]
                firsts = (
                    iso_times(block.times),
                    [as_text(spacecraft)] * len(block),
                    *(_arrival(block) if with_arrival else ()),
                )
                yield _lines(
                    [
                        *first,
                        *(texts[value] if value >= TEXT_FLOOR else value if value == value else "" for value in row),
                    ]
                    for *first, row in zip(*firsts, values.tolist(), strict=True)
                )


def _arrival(block: Block) -> tuple[list[str], ...]:
    stations = list(map(as_text, block.arrival_column("stations").tolist()))
    return iso_times(block.arrival_column("received")), stations, iso_times(block.arrival_column("stamped"))


def _lines(rows: Iterable[Iterable[object]]) -> str:
    # All text is quoted, or a spreadsheet that splits at semicolons would find a new cell inside it.
    csv.writer(out := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return out.getvalue()
