"""Checksums for the texts in SQLite, which has none of its own."""

import zlib

CHECKED = "CAST(json AS BLOB), crc"
"""The columns that `whole_text` takes. A damaged text may not be UTF-8."""


def checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def whole_text(stored: bytes | None, crc: int | None) -> str | None:
    """None if it is damaged. What an earlier release wrote got its checksum at the upgrade."""
    return stored.decode() if stored is not None and zlib.crc32(stored) == crc else None
