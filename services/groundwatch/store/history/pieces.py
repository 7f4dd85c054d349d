"""Frames in files by day: `<day>/<first>_<last>_<frames>_<digest>.parquet`, with times in Unix microseconds."""

import re
from collections.abc import Collection
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import Folder
from groundwatch.store.history import parquet
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import SparseBlock
from groundwatch_models.telemetry.cleaning.history import sort_frames
from groundwatch_models.telemetry.samples import DAY_SECONDS

_NAME = re.compile(r"(-?[0-9]+)_(-?[0-9]+)_([0-9]+)_[0-9a-f]{8}\.parquet")
_LONG_TABLE_VALUES = 600_000
"""Writing such a table takes many times the memory of its values."""


class Piece(NamedTuple):
    first: float
    last: float
    frames: int
    name: str

    @classmethod
    def named(cls, name: str) -> "Piece | None":
        match = _NAME.fullmatch(name.rpartition("/")[2])
        return cls(int(match[1]) / 1e6, int(match[2]) / 1e6, int(match[3]), name) if match else None


def read_piece(folder: Folder, piece: Piece, channels: Collection[str] | None = None) -> Block | None:
    """None if the file has gone. Parquet has no checksum of its own, so the digest in the name serves."""
    if (stored := folder.read(piece.name)) is None:
        return None
    if not piece.name.endswith(f"_{_digest(stored)}.parquet"):
        raise folder.damage(piece.name, "the history is damaged: its checksum does not match")
    try:
        return parquet.decode(stored, channels)
    except DamageError as error:
        raise folder.damage(piece.name, error) from error
    except FormatError as error:
        raise FormatError(f"{folder.describe(piece.name)}: {error}") from error


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:8]


class Pieces:
    def __init__(self, folder: Folder, home: str) -> None:
        self._folder, self._home = folder, home

    def append(self, block: Block) -> None:
        days = block.times // DAY_SECONDS
        for day in np.unique(days):
            rows = np.flatnonzero(days == day)
            files = -(-len(rows) * block.width // _LONG_TABLE_VALUES) if isinstance(block, SparseBlock) else 1
            for own in np.array_split(rows, files):
                self.write(block[own])

    def write(self, block: Block) -> str:
        """Frames of one day."""
        block = sort_frames(block).compact()
        content, (first, last) = parquet.encode(block), block.times[[0, -1]]
        stem = f"{round(first * 1e6)}_{round(last * 1e6)}_{len(block)}_{_digest(content)}"
        self._folder.write(name := f"{self._home}/{to_datetime(first).date()}/{stem}.parquet", content)
        return name

    def days(self, start: float, end: float) -> list[str]:
        first, last = (str(to_datetime(min(max(time, -6e10), 25e10)).date()) for time in (start, end))
        return [day for day in self._folder.names(self._home) if first <= day <= last]

    def of_day(self, day: str) -> list[Piece]:
        names = (f"{self._home}/{day}/{name}" for name in self._folder.names(f"{self._home}/{day}"))
        return sorted(filter(None, map(Piece.named, names)))

    def between(self, start: float, end: float) -> list[Piece]:
        pieces = (piece for day in self.days(start, end) for piece in self.of_day(day))
        return [piece for piece in pieces if piece.last >= start and piece.first <= end]
