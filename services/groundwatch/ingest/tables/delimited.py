"""CSV and its kin. polars reads the chunks that are regular, and the `csv` module the others."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice

import numpy as np
import polars as pl

from groundwatch.formats.encodings import marked_encoding
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.sources.text import count_byte, line_chunks
from groundwatch.ingest.tables.filled import Filled, filled_of_text
from groundwatch.ingest.tables.names import time_rank
from groundwatch.ingest.tables.raw import (
    COMMENT,
    Body,
    Chunk,
    TextRow,
    chunks_of_rows,
    filled_in,
    rounded_columns,
    take_head,
)

# In order of preference: a comma is the likeliest to be part of a cell.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_LONGEST_RECORD_LINES = 20
_CHUNKS_AHEAD = 2
_SEP_LINE = re.compile(r'"?sep=([\t -/:-@|])"?[\t,;]*', re.IGNORECASE)


class DelimitedTable:
    has_names = False

    def __init__(self, source: Source) -> None:
        self._source = source
        quiet = Notes(source.name, lambda _: None)
        lines = (line[0] for _, chunk in line_chunks(source, quiet) for line in re.finditer(rb"[^\n ].*", chunk))
        sample = [
            line.decode().rstrip(" ")[:100_000] for line in islice((line for line in lines if not line.isspace()), 300)
        ]
        declared = _SEP_LINE.fullmatch(sample[0]) if sample else None
        self.delimiter = declared[1] if declared else _guess_delimiter(sample)
        self._declares = bool(declared)
        self.head = take_head(self.rows(quiet), source.settings)
        encoding = marked_encoding(source.start()) or source.settings.encoding or "utf-8"
        self.description = "text" if encoding == "utf-8" else f"{encoding} text"
        if any(len(row.cells) > 1 for row in self.head):
            self.description += f" with {_DELIMITERS.get(self.delimiter, 'spaces')}"

    def rows(self, notes: Notes) -> Iterator[TextRow]:
        rows = chain.from_iterable(self._split(line, chunk) for line, chunk in self._whole_records(notes))
        return islice(rows, self._declares, None)

    def chunks(self, body: Body, notes: Notes) -> Iterator[Chunk]:
        numeric = set(body.numeric)
        # polars parses the next chunks while the caller works on this one.
        with ThreadPoolExecutor(_CHUNKS_AHEAD) as pool:
            parsing = (
                (line, chunk, pool.submit(self._regular, chunk, body.width, numeric))
                for line, chunk in self._from_line(body.first_line, notes)
            )
            ahead = deque(islice(parsing, _CHUNKS_AHEAD))
            while ahead:
                line, chunk, parsed = ahead.popleft()
                if (cells := parsed.result()) is None:
                    yield from chunks_of_rows(self._split(line, chunk), body, notes)
                ahead.extend(islice(parsing, 1))
                if cells is not None:
                    yield Chunk(cells, np.arange(line, line + len(cells)))

    def filled(self, body: Body, notes: Notes) -> Iterator[Filled]:
        for line, chunk in self._from_line(body.first_line, notes):
            is_plain = self.delimiter != " " and b'"' not in chunk and not _may_have_comments(chunk)
            found = filled_of_text(line, chunk, self.delimiter, body.width) if is_plain else None
            yield from [found] if found else filled_in(self._split(line, chunk), body, notes)

    def _from_line(self, first: int, notes: Notes) -> Iterator[tuple[int, bytes]]:
        for line, chunk in self._whole_records(notes):
            if line < first:
                line, chunk = first, chunk.split(b"\n", first - line)[-1]
            if chunk:
                yield line, chunk

    def _regular(self, chunk: bytes, width: int, numeric: set[int]) -> pl.DataFrame | None:
        """None unless every line is one row of the full width. Takes columns that need text out of `numeric`."""
        rows, delimiter = count_byte(chunk, "\n"), self.delimiter
        if delimiter == " " or count_byte(chunk, delimiter) != rows * (width - 1):
            return None
        if _may_have_comments(chunk):
            return None
        if b'"' in chunk and (b' "' in chunk or b'" ' in chunk):
            return None
        for floats in (numeric, set()):
            schema = {str(column): pl.Float64 if column in floats else pl.String for column in range(width)}
            try:
                cells = pl.read_csv(chunk, has_header=False, separator=delimiter, schema=schema)
            except pl.exceptions.PolarsError:
                continue
            if floats is not numeric:
                nulls = cells.null_count().row(0)
                as_floats = cells.cast(pl.Float64, strict=False).null_count().row(0)
                numeric -= {column for column in range(width) if as_floats[column] > nulls[column]}
            elif rounded := rounded_columns(cells):
                numeric -= rounded
                return self._regular(chunk, width, numeric)
            return cells if len(cells) == rows else None
        return None

    def _whole_records(self, notes: Notes) -> Iterator[tuple[int, bytes]]:
        """Chunks that do not end inside a quoted cell with line breaks."""
        held, held_line = b"", 0
        for line, chunk in line_chunks(self._source, notes):
            line, chunk, held = (held_line if held else line), held + chunk, b""
            if b'"' in chunk and count_byte(chunk, '"') % 2:
                start = len(chunk)
                for _ in range(_LONGEST_RECORD_LINES):
                    start = chunk.rfind(b"\n", 0, max(start - 1, 0)) + 1
                    if chunk.count(b'"', start) % 2:
                        chunk, held = chunk[:start], chunk[start:]
                        held_line = line + count_byte(chunk, "\n")
                        break
            if chunk and not chunk.isspace():
                yield line, chunk
        if held:
            yield held_line, held

    def _split(self, first_line: int, chunk: bytes) -> Iterator[TextRow]:
        lines, delimiter, index = _lines(chunk), self.delimiter, 0
        while index < len(lines):
            text, taken = lines[index], 1
            if '"' in text:
                cells, taken = _quoted_record(lines[index : index + _LONGEST_RECORD_LINES], delimiter)
            else:
                cells = text.split(None if delimiter == " " or not text else delimiter)
            if cells:
                yield TextRow(first_line + index, cells)
            index += taken


def _may_have_comments(chunk: bytes) -> bool:
    return any(mark in chunk and (b"\n" + mark in chunk or chunk.startswith(mark)) for mark in (b"#", b"%", b"`"))


def _lines(chunk: bytes) -> list[str]:
    return chunk.decode().split("\n")[:-1]


def _quoted_record(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The cells of the first record, and how many lines it takes. A stray quote must not swallow the next rows."""
    first = lines[0].strip(" ")
    try:
        ended = (line + "\n" for line in (first, *lines[1:]))
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
        cells = next(reader)
        if reader.line_num == 1 or not 0 < first.count(delimiter) == lines[reader.line_num - 1].count(delimiter) >= (
            len(cells) - 1
        ):
            return cells, reader.line_num
    except csv.Error:
        pass
    if first.count('"') % 2 == 0 and len(first) < csv.field_size_limit():
        return next(csv.reader([first], delimiter=delimiter, skipinitialspace=True)), 1
    return [cell.strip(' "') for cell in first.split(delimiter)], 1


def _guess_delimiter(lines: list[str]) -> str:
    """The one that sets a time's name apart, or else the one that most lines have equally often."""
    bare = [re.sub(r'"[^"]*"', lambda cell: re.sub(r"[\t;,|]", " ", cell[0][1:-1]), line) for line in lines]
    rows = [line for line in bare if not COMMENT.match(line)]
    scores = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in rows if delimiter in line)
        split = (line.split(delimiter, 50)[:50] for line in bare[:50] if delimiter in line)
        named = any(time_rank(COMMENT.sub("", cell)) == 0 for cells in split for cell in cells)
        if counts and (named or counts.total() * 2 >= len(rows)):
            scores[delimiter] = (named, max(counts.values()))
    if scores:
        return max(scores, key=scores.__getitem__)
    return " " if sum(len(line.split(None, 1)) > 1 for line in rows) * 2 > len(rows) else ","
