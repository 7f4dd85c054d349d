"""Picks the rows that show whether a table holds several series. Its first rows may all be of one."""

from collections.abc import Callable, Iterator
from itertools import islice

import polars as pl

from groundwatch.ingest.tables.header import SAMPLE_ROWS, Header
from groundwatch.ingest.tables.interleaving import Sample, is_name, may_name_series
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.timing import Timing
from groundwatch.ingest.time.column import UNREADABLE
from groundwatch_models.telemetry.block import WIDE_CHANNELS

_FEW_LABELS, _MOST_FOLLOWED, _CHUNKS_SEARCHED = 20, 4, 4


def series_sample(
    header: Header, timing: Timing, candidates: list[int], rest: Callable[[], Iterator[Chunk]], *, may_be_long: bool
) -> Sample:
    """`rest` is only read if a column that may name series has a single label so far, or none twice."""
    columns = header.samples
    if len(columns[0]) > SAMPLE_ROWS * 0.9 and len(columns) <= WIDE_CHANNELS:
        labelled = [at for at in candidates if may_name_series(header.names[at], columns[at][0])]
        counts = {at: len(set(columns[at])) for at in labelled}
        rare = [at for at in labelled if 3 * counts[at] > len(columns[at]) and is_name(columns[at][0])]
        if may_be_long and rare:
            columns = _of_few_labels(columns, rare[0], rest())
        elif constant := [at for at in labelled if counts[at] == 1][:_MOST_FOLLOWED]:
            columns = _with_first_change(columns, constant, timing, rest())
    times = timing.of_sample(columns)
    if not (is_timed := times != UNREADABLE).all():
        columns = [[cell for cell, keep in zip(own, is_timed.tolist(), strict=True) if keep] for own in columns]
    return Sample(header.names, columns, times[is_timed])


def _of_few_labels(columns: list[list[str]], at: int, chunks: Iterator[Chunk]) -> list[list[str]]:
    """Among thousands of channels, each comes again only far down the table."""
    wanted = pl.nth(at).str.strip_chars().is_in(columns[at][:_FEW_LABELS])
    found = [chunk.cells.filter(wanted) for chunk in islice(chunks, _CHUNKS_SEARCHED)]
    return _as_text(pl.concat(found).head(SAMPLE_ROWS)) if sum(map(len, found)) > _FEW_LABELS else columns


def _with_first_change(
    columns: list[list[str]], constant: list[int], timing: Timing, chunks: Iterator[Chunk]
) -> list[list[str]]:
    """Adds the rows from where one of these columns first changes, unless the time just goes on there."""
    before, labels = None, {at: columns[at][0] for at in constant}
    for chunk in chunks:
        cells = chunk.cells if before is None else pl.concat([before, chunk.cells])
        for at, label in list(labels.items()):
            if len(changes := (cells.to_series(at).str.strip_chars().replace("", None) != label).arg_true()):
                del labels[at]
                around = _as_text(cells.slice(max(changes[0] - 1, 0), SAMPLE_ROWS))
                first, (last, *later) = timing.of_sample(columns)[0], timing.of_sample(around).tolist()
                if later and abs(later[0] - int(first)) <= abs(last - int(first)):
                    return [own + more for own, more in zip(columns, around, strict=True)]
        if not labels:
            break
        before = cells.tail(1)
    return columns


def _as_text(cells: pl.DataFrame) -> list[list[str]]:
    return [column.fill_null("").str.strip_chars().to_list() for column in cells.get_columns()]
