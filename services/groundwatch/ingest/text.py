"""Bytes in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from groundwatch.ingest.errors import InputError, LimitError
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.settings import MIB
from groundwatch.ingest.sources import Source

PIECE_BYTES = 4 * MIB
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN_STRAYS = "groundwatch-cp1252"
codecs.register_error(
    _WESTERN_STRAYS,
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # type: ignore[attr-defined]
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes give away."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t\n\r -~]\0){4}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t\n\r -~]){4}", start) else None


def is_text(start: bytes) -> bool:
    sample = start[:4096]
    return bool(marked_encoding(sample)) or len(_CONTROL.findall(sample)) <= len(sample) // 20


def count_byte(content: bytes, byte: str) -> int:
    """Five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord(byte)))


def text_pieces(source: Source, notes: Notes) -> Iterator[bytes]:
    """The text as UTF-8, in pieces that end between characters."""
    marked = marked_encoding(source.start())
    encoding = marked or source.settings.encoding or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    guessable = encoding == "utf-8" and not source.settings.encoding
    line, held, first = 1, b"", True
    for raw in _then_empty(source.pieces(PIECE_BYTES)):
        pending = decoder.getstate()[0]
        if encoding == "utf-8" and not pending and raw.isascii():
            piece = raw
        else:
            try:
                piece = decoder.decode(raw, final=not raw).encode()
            except UnicodeError as error:
                content = pending + raw
                where = line + content.count(b"\n", 0, getattr(error, "start", 0))
                if not guessable:
                    raise InputError(f"line {where} is not valid {encoding}: input.encoding names another") from None
                guessable, page = False, _code_page(content)
                notes.say(f"line {where} is not UTF-8, so the encoding is guessed as {page} (input.encoding sets it)")
                encoding, errors = ("utf-8", _WESTERN_STRAYS) if page == "cp1252" else (page, "replace")
                decoder = codecs.getincrementaldecoder(encoding)(errors)
                piece = decoder.decode(content, final=not raw).encode()
        piece, held, first = held + (piece.removeprefix(codecs.BOM_UTF8) if first else piece), b"", False
        if b"\r" in piece:
            # The line feed of a CRLF may be in the next piece.
            piece, held = (piece[:-1], b"\r") if raw and piece.endswith(b"\r") else (piece, b"")
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        line += count_byte(piece, "\n")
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


def _then_empty(pieces: Iterator[bytes]) -> Iterator[bytes]:
    yield from pieces
    yield b""


def _code_page(content: bytes) -> str:
    """Western text has a few accents among ASCII letters; other scripts have whole words of high bytes."""
    strays = content[: 1 * MIB].decode("utf-8", "surrogateescape")
    if not re.search("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81-\udc9f][@-~][\udc81-\udc9f]", strays):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.split(rb"[\t\n\r,;\"]", content[: 1 * MIB]) if not word.isascii())
    best = from_bytes(b" ".join(list(words)[:500]), cp_isolation=_WINDOWS_PAGES).best()
    return best.encoding if best else "cp1252"
