"""The cells of a wide table that are not empty. Where most are, the cost then follows the values."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from groundwatch_models.telemetry import Ints

BATCH_CELLS = 400_000


class Filled(NamedTuple):
    lines: Ints
    """Of each row."""
    rows: Ints
    columns: Ints
    cells: pl.Series
    """As text, in the order of their rows."""

    def table(self, width: int) -> pl.DataFrame:
        """The first columns, with null for an empty cell."""
        wanted = np.flatnonzero(self.columns < width)
        places = np.full((width, len(self.lines)), np.nan)
        places[self.columns[wanted], self.rows[wanted]] = wanted
        indexes = (pl.Series(own, nan_to_null=True).cast(pl.UInt32) for own in places)
        return pl.DataFrame([self.cells.gather(own).alias(str(at)) for at, own in enumerate(indexes)])

    def only(self, rows: Ints) -> "Filled":
        """`rows` rise."""
        if len(rows) == len(self.lines):
            return self
        firsts, ends = self.rows.searchsorted(rows), self.rows.searchsorted(rows, side="right")
        new_rows = np.repeat(np.arange(len(rows)), ends - firsts)
        kept = np.arange(len(new_rows)) - new_rows.searchsorted(new_rows) + firsts[new_rows]
        return Filled(self.lines[rows], new_rows, self.columns[kept], self.cells.gather(kept))


def filled_of_rows(rows: Iterable[tuple[int, dict[int, str]]]) -> Iterator[Filled]:
    """Each row is its line, and its cells by their column."""
    rows = iter(rows)
    while True:
        lines, lengths, columns, cells = list[int](), list[int](), list[int](), list[str]()
        while len(cells) + len(lines) < BATCH_CELLS and (row := next(rows, None)):
            lines.append(row[0])
            lengths.append(len(row[1]))
            columns += row[1]
            cells += row[1].values()
        if not lines:
            return
        numbers = np.repeat(np.arange(len(lines)), lengths)
        yield Filled(np.array(lines), numbers, np.array(columns, np.int64), pl.Series(cells, dtype=pl.String))


def filled_of_text(first_line: int, chunk: bytes, delimiter: str, width: int) -> Filled | None:
    """Of lines with no quotes. None unless each has the full width."""
    octets = np.frombuffer(chunk, np.uint8)
    line_ends = np.flatnonzero(is_end := octets == ord("\n"))
    is_text = ~(is_end | (octets == ord(delimiter)))
    starts, ends = np.flatnonzero(np.diff(is_text, prepend=False)).reshape(-1, 2).T
    # Every byte that is not text ends a cell.
    text_before = np.r_[0, (ends - starts).cumsum()]
    cells_before = line_ends - text_before[starts.searchsorted(line_ends)]
    if not np.array_equal(cells_before + 1, width * np.arange(1, len(line_ends) + 1)):
        return None
    rows, columns = np.divmod(starts - text_before[:-1], width)
    is_text[ends] = True
    cells = octets[is_text].tobytes().decode().replace(delimiter, "\n").split("\n")[:-1]
    return Filled(first_line + np.arange(len(line_ends)), rows, columns, pl.Series(cells, dtype=pl.String))


def in_batches(parts: Iterable[Filled]) -> Iterator[Filled]:
    """Joins small ones, since some work is done for each column of each."""
    held: list[Filled] = []
    for part in parts:
        held.append(part)
        if sum(len(own.cells) + len(own.lines) for own in held) >= BATCH_CELLS:
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def _joined(parts: list[Filled]) -> Filled:
    firsts = np.cumsum([0, *(len(part.lines) for part in parts)])
    return Filled(
        np.concatenate([part.lines for part in parts]),
        np.concatenate([part.rows + first for part, first in zip(parts, firsts, strict=False)]),
        np.concatenate([part.columns for part in parts]),
        pl.concat([part.cells for part in parts], rechunk=True),
    )
