"""Bytes in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
from collections.abc import Iterator

import numpy as np

from groundwatch.config.input import MIB
from groundwatch.formats.encodings import WESTERN_STRAYS, guess_code_page, marked_encoding
from groundwatch.ingest.errors import InputError, LimitError
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.sources.discovery import Source

PIECE_BYTES = 4 * MIB


def count_byte(content: bytes, byte: str) -> int:
    """Five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord(byte)))


def text_pieces(source: Source, notes: Notes) -> Iterator[bytes]:
    """The text as UTF-8, in pieces that end between characters."""
    marked = marked_encoding(source.start())
    encoding = marked or source.settings.encoding or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    guessable = encoding == "utf-8" and not source.settings.encoding
    passed, held, first = 0, b"", True
    for raw in _then_empty(source.pieces(PIECE_BYTES)):
        pending = decoder.getstate()[0]
        if encoding == "utf-8" and not pending and raw.isascii():
            piece = raw
        else:
            try:
                piece = decoder.decode(raw, final=not raw).encode()
            except UnicodeError as error:
                content = pending + raw
                where = _line_at(source, passed - len(pending) + getattr(error, "start", 0))
                if not guessable:
                    raise InputError(f"line {where} is not valid {encoding}: input.encoding names another") from None
                guessable, page = False, guess_code_page(content[getattr(error, "start", 0) // MIB * MIB :])
                notes.say(f"line {where} is not UTF-8, so the encoding is guessed as {page} (input.encoding sets it)")
                encoding, errors = ("utf-8", WESTERN_STRAYS) if page == "cp1252" else (page, "replace")
                decoder = codecs.getincrementaldecoder(encoding)(errors)
                piece = decoder.decode(content, final=not raw).encode()
        piece, held, first = held + (piece.removeprefix(codecs.BOM_UTF8) if first else piece), b"", False
        if b"\r" in piece:
            # The line feed of a CRLF may be in the next piece.
            piece, held = (piece[:-1], b"\r") if raw and piece.endswith(b"\r") else (piece, b"")
            piece = _with_line_feeds(piece)
        passed += len(raw)
        if piece:
            yield piece


def line_chunks(source: Source, notes: Notes) -> Iterator[tuple[int, bytes]]:
    """Whole lines, each chunk with the number of its first."""
    limit = source.settings.max_line_bytes
    line, rest = 1, b""
    for piece in _then_empty(text_pieces(source, notes)):
        end = piece.rfind(b"\n") + 1
        if end:
            chunk, rest = b"".join((rest, memoryview(piece)[:end])), piece[end:]
        elif piece or not rest:
            chunk, rest = b"", rest + piece
        else:
            chunk, rest = rest + b"\n", b""
        if len(chunk) > limit:
            ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == 10)
            if len(long := np.flatnonzero(np.diff(ends, prepend=-1) > limit + 1)):
                raise LimitError(f"line {line + long[0]} is too long", "max_line_bytes", limit)
        if chunk:
            yield line, chunk
            line += count_byte(chunk, "\n")
        if len(rest) > limit:
            raise LimitError(f"line {line} is too long", "max_line_bytes", limit)


def _with_line_feeds(piece: bytes) -> bytes:
    """Replacing one byte is several times as fast as replacing two, and will do where every end is CRLF."""
    codes = np.frombuffer(piece, np.uint8)
    if (codes.take(np.flatnonzero(codes == 13) + 1, mode="clip") == 10).all():
        return piece.replace(b"\r", b"")
    return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _line_at(source: Source, offset: int) -> int:
    line = 1
    for piece in source.pieces():
        line, offset = line + piece.count(b"\n", 0, offset), offset - len(piece)
        if offset <= 0:
            break
    return line


def _then_empty(pieces: Iterator[bytes]) -> Iterator[bytes]:
    yield from pieces
    yield b""
