"""What every kind of table gives before its columns have a meaning: rows of cells."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, islice
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.errors import LimitError
from groundwatch.ingest.long_words import rounded_in
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.tables.filled import Filled, filled_of_rows
from groundwatch_models.telemetry import Ints

HEAD_ROWS = 2_000
CHUNK_CELLS = 400_000
_OWN_COLUMNS = 8
# Spreadsheet errors such as #N/A and #DIV/0! are cells, not comments.
COMMENT = re.compile(r"\s*(#+(?!N/A|[A-Z/0]+[!?])|%+ |// |```)")


class TextRow(NamedTuple):
    line: int
    cells: list[str]


class Chunk(NamedTuple):
    """Rows as columns of text, or of floats where all the cells are plain numbers."""

    cells: pl.DataFrame
    lines: Ints


@dataclass
class Body:
    """Where the rows of data are, and what to expect of them."""

    first_line: int
    width: int
    numeric: set[int]
    """Columns that are worth trying as floats."""
    short_rows_shift: bool = False
    """True if a row with too few cells may lack them anywhere, rather than at its end."""


class RawTable(Protocol):
    description: str
    delimiter: str
    """Empty unless the table is text."""
    has_names: bool
    """True if the first row is known to be the header."""
    head: list[TextRow]
    """The first rows that are not empty."""

    def chunks(self, body: Body, notes: Notes) -> Iterator[Chunk]: ...

    def filled(self, body: Body, notes: Notes) -> Iterator[Filled]:
        """The same rows, for a table that is mostly empty."""


class RowTable:
    """A table that is made row by row."""

    delimiter = ""

    def __init__(
        self,
        description: str,
        rows: Callable[[], Iterable[TextRow]],
        settings: InputSettings,
        *,
        has_names: bool = False,
        filled_rows: Callable[[], Iterable[tuple[int, dict[int, str]]]] | None = None,
    ) -> None:
        """`filled_rows` gives the rows of data without their empty cells, if that is quicker."""
        self.description, self.has_names = description, has_names
        self.head = take_head(rows(), settings)
        self._rows, self._filled_rows = rows, filled_rows

    def chunks(self, body: Body, notes: Notes) -> Iterator[Chunk]:
        return chunks_of_rows(self._rows(), body, notes)

    def filled(self, body: Body, notes: Notes) -> Iterator[Filled]:
        return filled_of_rows(self._filled_rows()) if self._filled_rows else filled_in(self._rows(), body, notes)


def rounded_columns(cells: pl.DataFrame) -> set[int]:
    """The columns of floats that may have lost digits, and so have to be read again as text."""
    floats = [at for at, kind in enumerate(cells.dtypes) if isinstance(kind, pl.Float64)]
    if not floats:
        return set()
    matrix = pl.DataFrame(list(map(cells.to_series, floats))).to_numpy()
    return {floats[position] for position in rounded_in(matrix)}


def is_empty(row: TextRow) -> bool:
    return not "".join(row.cells).strip(" \t\0\x1a\xa0")


def take_head(rows: Iterable[TextRow], settings: InputSettings) -> list[TextRow]:
    head, widest = [], 0
    for row in islice((row for row in rows if not is_empty(row)), HEAD_ROWS):
        if len(row.cells) > settings.max_channels + _OWN_COLUMNS:
            raise LimitError(f"line {row.line} has too many columns", "max_channels", settings.max_channels)
        head.append(TextRow(row.line, [cell.strip() for cell in row.cells]))
        widest = max(widest, len(row.cells))
        if len(head) * widest > 2 * CHUNK_CELLS:
            break
    return head


def chunks_of_rows(rows: Iterable[TextRow], body: Body, notes: Notes) -> Iterator[Chunk]:
    fitting = _fitting(rows, body, notes)
    while batch := list(islice(fitting, CHUNK_CELLS // (body.width + 4) + 1)):
        lines, cells = zip(*batch, strict=True)
        columns = [pl.Series(str(at), column, pl.String) for at, column in enumerate(zip(*cells, strict=True))]
        yield Chunk(pl.DataFrame(columns), np.array(lines))


def filled_in(rows: Iterable[TextRow], body: Body, notes: Notes) -> Iterator[Filled]:
    fitting = _fitting(rows, body, notes)
    return filled_of_rows((line, dict(compress(enumerate(cells), cells))) for line, cells in fitting)


def _fitting(rows: Iterable[TextRow], body: Body, notes: Notes) -> Iterator[TextRow]:
    for row in rows:
        line, cells = row
        if line < body.first_line or is_empty(row):
            continue
        if COMMENT.match(cells[0]):
            notes.count("comment lines among the rows, left out", [line])
        elif len(cells) == body.width:
            yield row
        elif len(cells) < body.width and not body.short_rows_shift:
            notes.count("short rows, read as lacking their last cells", [line])
            yield TextRow(line, cells + [""] * (body.width - len(cells)))
        elif len(cells) < body.width or "".join(cells[body.width :]).strip():
            example = f"{len(cells)} cells for {body.width} columns"
            notes.count("rows left out, as their cells do not line up with the header", [line], example)
        else:
            yield TextRow(line, cells[: body.width])
