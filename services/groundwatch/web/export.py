"""The history as CSV for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from groundwatch.store.history.archive import Archive
from groundwatch_models.telemetry.block import TEXT_FLOOR, take_columns

_ROWS_AT_ONCE = 10_000


def as_text(text: str) -> str:
    """Marked so that a spreadsheet takes it for neither a formula, a number nor a date.

    >>> [as_text(text) for text in ("safe", "=1+1", "007", " -2", "")]
    ['safe', "'=1+1", "'007", "' -2", '']
    """
    return text if not text or text[0].isalpha() else f"'{text}"


def export_csv(archives: Mapping[str, Archive], channels: Sequence[str], start: float, end: float) -> Iterator[str]:
    """A row for each frame that has one of the channels, by spacecraft and time."""
    # Without the mark, Excel reads UTF-8 in the local code page.
    yield "\ufeff" + _lines([["time", "spacecraft", *map(as_text, channels)]])
    for spacecraft, archive in archives.items():
        for day in archive.read_days(start, end, channels):
            texts = {code: as_text(text) for code, text in day.texts.items()}
            for block in (day[first : first + _ROWS_AT_ONCE] for first in range(0, len(day), _ROWS_AT_ONCE)):
                values = take_columns(block.values, block.channels, channels)
                rows = np.flatnonzero(~np.isnan(values).all(axis=1))
                times = np.datetime_as_string(np.rint(block.times[rows] * 1e6).astype("datetime64[us]")).tolist()
                yield _lines(
                    [
                        time.removesuffix(".000000") + "Z",
                        as_text(spacecraft),
                        *(texts[value] if value >= TEXT_FLOOR else value if value == value else "" for value in row),
                    ]
                    for time, row in zip(times, values[rows].tolist(), strict=True)
                )


def _lines(rows: Iterable[Iterable[object]]) -> str:
    # All text is quoted, or a spreadsheet that splits at semicolons would find a new cell inside it.
    csv.writer(out := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return out.getvalue()
