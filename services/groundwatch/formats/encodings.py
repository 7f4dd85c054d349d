"""Tells the encoding of text from its bytes."""

import codecs
import re

_SAMPLE_BYTES = 1 << 20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
WESTERN_STRAYS = "groundwatch-cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Reads only the bytes that are not UTF-8 as cp1252, as in a file that was edited on two systems."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN_STRAYS, _as_western)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes give away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t\n\r -~]\0){4}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t\n\r -~]){4}", start) else None


def marked_as_utf8(content: bytes) -> bytes:
    """Without its byte-order mark, and converted from the encoding that the mark names. Raises `UnicodeError`."""
    encoding = marked_encoding(content) or "utf-8"
    return (content if encoding == "utf-8" else content.decode(encoding).encode()).removeprefix(codecs.BOM_UTF8)


def is_text(start: bytes) -> bool:
    sample = start[:4096]
    return bool(marked_encoding(sample)) or len(_CONTROL.findall(sample)) <= len(sample) // 20


def guess_code_page(content: bytes) -> str:
    """Western text has a few accents among ASCII letters; other scripts have whole words of high bytes."""
    strays = content[:_SAMPLE_BYTES].decode("utf-8", "surrogateescape")
    if not re.search("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81-\udc9f][@-~][\udc81-\udc9f]", strays):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.split(rb"[\t\n\r,;\"]", content[:_SAMPLE_BYTES]) if not word.isascii())
    best = from_bytes(b" ".join(list(words)[:500]), cp_isolation=_WINDOWS_PAGES).best()
    return best.encoding if best else "cp1252"
