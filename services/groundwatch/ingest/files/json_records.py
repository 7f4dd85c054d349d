"""The records of a JSON file, one at a time: JSON Lines, an array, or an object around an array."""

import json
import re
from collections.abc import Iterator
from typing import Any

from groundwatch.ingest.errors import InputError, LimitError
from groundwatch.ingest.messages.json_objects import too_deep
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.sources.discovery import Source
from groundwatch.ingest.sources.text import line_chunks, text_pieces

_LISTS = ("frames", "records", "data", "telemetry", "results", "items", "rows")
_SPACE = re.compile(r"\s*")
_DOCUMENT = re.compile(rb"""\s*+(?:(?:```|//|#).*\n\s*+){0,9}(?:\{\s*+(?:["'}]|\Z)|\[\s*+[{\]\[])""")
_ARRAY_LINE = re.compile(rb'\s*+\[ ?(?:"[^"\n]*"|[0-9.]+) ?,[^\[\]\n]*\][ \t]*(?:\n|\Z)')
_LATER_LINE = re.compile(rb'(?:.*\n){1,5}\{ ?"[^"\n]*" ?:.*\}[ \t]*(?:\n|\Z)')
_OBJECT_LINE = re.compile(rb"(?m)^[ \t]*\{.*\}[ \t]*$")
_STARTS_LIST = re.compile(rb'"(%s)"\s*:\s*\[\s*[{\[]' % "|".join(_LISTS).encode())


def is_json(start: bytes) -> bool:
    """Also if the first lines of JSON Lines are comments, or what is left of a frame."""
    return bool(_DOCUMENT.match(start) or _ARRAY_LINE.match(start) or _LATER_LINE.match(start))


class Records:
    """Iterates over the line and the text of each record. It can be read again."""

    def __init__(self, source: Source, notes: Notes) -> None:
        self._source, self._notes = source, notes
        start = next(text_pieces(source, Notes("", lambda _: None)), b"")[: 1 << 20].strip()
        first, second, *_ = [*start.split(b"\n", 2), b""]
        wraps = _STARTS_LIST.search(first) and not re.search(rb'"values"\s*:', first.partition(b"[")[0])
        opens_document = first.rstrip().endswith((b"{", b"[", b",")) and not first.startswith((b"#", b"//"))
        self.is_lines = bool(
            not first.startswith(b"[")
            and not opens_document
            and (second.strip() or (first.endswith(b"}") and not wraps) or b"\n" in start)
            and _OBJECT_LINE.search(start)
        )
        self.envelope: dict[str, Any] = {}
        """What the object around the records holds before them."""

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        if not self.is_lines:
            return self._from_document(_Scanner(self._source, self._notes))
        return (
            (number, line)
            for first, chunk in line_chunks(self._source, self._notes)
            if not chunk.isspace()
            for number, line in enumerate(chunk.split(b"\n"), first)
            if line.strip()
        )

    def _from_document(self, scanner: "_Scanner") -> Iterator[tuple[int, bytes]]:
        while opening := scanner.peek():
            if opening == "[":
                is_row = scanner.starts(r'\[\s*["0-9-]') and not scanner.starts(r"[^\]]*\{")
                yield from [(scanner.line, scanner.value()[1].encode())] if is_row else _items(scanner)
                continue
            line, wrapped = scanner.line, False
            members: dict[str, Any] = {}
            for _ in scanner.members("{", "}"):
                key = str(scanner.value()[0])
                scanner.expect(":")
                is_frame = self._source.settings.time_key.partition(".")[0] in members or "values" in members
                if key.lower() in _LISTS and not is_frame and scanner.starts(r"\[\s*\{"):
                    self.envelope, wrapped = members, True
                    yield from _items(scanner)
                else:
                    members[key] = scanner.value()[0]
            if not wrapped:
                yield line, json.dumps(members).encode()


def _items(scanner: "_Scanner") -> Iterator[tuple[int, bytes]]:
    for _ in scanner.members("[", "]"):
        line = scanner.line
        yield line, scanner.value()[1].encode()


def columns_to_records(record: Any) -> list[dict[str, Any]] | None:
    """The rows of an object that holds a whole table by columns, as pandas writes it; None for any other."""
    if not isinstance(record, dict) or len(record) < 2:
        return None
    columns = list(record.values())
    if all(isinstance(column, dict) and column.keys() == columns[0].keys() for column in columns):
        columns = [list(map(column.get, columns[0])) for column in columns if all(map(str.isdigit, column))]
    if len(columns) == len(record) and all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
        return [dict(zip(record, row, strict=True)) for row in zip(*columns, strict=True)]
    return None


class _Scanner:
    """Steps through the outer levels of a document, holding one inner value at a time."""

    def __init__(self, source: Source, notes: Notes) -> None:
        self.line = 1
        self._settings = source.settings
        self._pieces = text_pieces(source, notes)
        self._text, self._at = "", 0
        self._decode = json.JSONDecoder().raw_decode

    def peek(self) -> str:
        """The next character that is not a space; empty at the end."""
        while True:
            self._advance(_SPACE.match(self._text, self._at).end())  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._refill():
                return self._text[self._at : self._at + 1]

    def expect(self, character: str) -> None:
        if (found := self.peek()) != character:
            raise InputError(f"line {self.line}: not JSON: expected {character!r}, found {found or 'the end'!r}")
        self._at += 1

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each member of an array or object."""
        self.expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self.expect(",")
        self._at += 1

    def starts(self, pattern: str) -> bool:
        if self.peek() == "[" and len(self._text) - self._at < 4096:
            self._refill()
        return bool(re.compile(pattern).match(self._text, self._at))

    def value(self) -> tuple[Any, str]:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except RecursionError:
                raise too_deep(self._settings) from None
            except ValueError as error:
                place = getattr(error, "pos", self._at)
                cut_short = "Unterminated" in str(error) or len(self._text) - place < 32
                if cut_short and self._refill():
                    continue
                line = self.line + self._text.count("\n", self._at, place)
                raise InputError(f"line {line}: not JSON: {getattr(error, 'msg', error)}") from None
            # A number at the very end of the text may go on in the next piece.
            if len(self._text) - end > 2 or not self._refill():
                text = self._text[self._at : end]
                self._advance(end)
                return value, text

    def _advance(self, end: int) -> None:
        self.line += self._text.count("\n", self._at, end)
        self._at = end

    def _refill(self) -> bool:
        if len(self._text) - self._at > (limit := self._settings.max_message_bytes):
            raise LimitError(f"line {self.line}: one JSON value is too large", "max_message_bytes", limit)
        if piece := next(self._pieces, b""):
            self._text, self._at = self._text[self._at :] + piece.decode(), 0
        return bool(piece)
