"""Keeps a replay's frames in a file until its end, when the alarms and their ranges are known."""

import math
import os
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import IO, NamedTuple

from groundwatch.store.history import parquet
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import sort_frames

_CHUNK_VALUES = 250_000
_CHUNK_BLOCKS = 1000


class _Chunk(NamedTuple):
    first: float
    last: float
    offset: int
    size: int


class FrameFile:
    """One spacecraft's frames, read like its archive. Several spacecraft may share the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._chunks: list[_Chunk] = []
        self._waiting: list[Block] = []
        self._values = 0
        self._latest: float | None = None

    def append(self, block: Block) -> None:
        if len(block):
            self._waiting.append(block.compact())
            self._values += block.size
            self._latest = max(self._latest or -math.inf, float(block.times[-1]))
        if self._values >= _CHUNK_VALUES or len(self._waiting) >= _CHUNK_BLOCKS:
            self._flush()

    def latest(self) -> float | None:
        return self._latest

    def read_days(self, start: float, end: float, channels: Collection[str] | None = None) -> Iterator[Block]:
        """In time order, about a chunk at a time. Chunks overlap where a clock has stepped back."""
        self._flush()
        chunks = [chunk for chunk in self._chunks if chunk.last >= start and chunk.first <= end]
        for since, until in pairwise([*sorted({max(chunk.first, start) for chunk in chunks}), math.inf]):
            blocks = [self._read(chunk, channels) for chunk in chunks if chunk.last >= since and chunk.first < until]
            block = Block.concatenate(blocks)
            if len(block := block[(block.times >= since) & (block.times < until) & (block.times <= end)]):
                yield sort_frames(block)

    def _flush(self) -> None:
        if self._waiting:
            block = Block.concatenate(self._waiting)
            offset = self._file.seek(0, os.SEEK_END)
            size = self._file.write(parquet.encode(block))
            self._chunks.append(_Chunk(float(block.times.min()), float(block.times.max()), offset, size))
            self._waiting, self._values = [], 0

    def _read(self, chunk: _Chunk, channels: Collection[str] | None) -> Block:
        self._file.seek(chunk.offset)
        return parquet.decode(self._file.read(chunk.size), channels)
