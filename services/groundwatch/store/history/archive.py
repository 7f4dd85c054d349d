"""The history of each spacecraft in the data directory.

    history/<spacecraft>/about.json                          its name, and the time of the latest frame written
    history/<spacecraft>/<day>/<first>_<last>_<frames>_<digest>.parquet   times in Unix microseconds
    history/<spacecraft>/marks/<alarm>.json                  the range of an alarm, and the verdict on it
    history/<spacecraft>/summaries/                          see `daily`; no retention deletes these

After a crash the same frames may be written twice, so every reader drops duplicates.
"""

import logging
import math
from collections.abc import Collection, Iterable, Iterator
from hashlib import sha256
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import Folder, slug
from groundwatch.store.history import parquet
from groundwatch.store.history.daily import DailyRecord
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.parquet import HISTORY_FORMAT
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.sampling import choose_stretches
from groundwatch_models.base.errors import FormatError
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import sort_frames
from groundwatch_models.telemetry.history import History, Selection
from groundwatch_models.telemetry.rules import ChannelRule, RuleOf
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.days import Days

_SMALL_FILE_FRAMES = 10_000
_FILES_TO_MERGE = 16
_READ_ATTEMPTS = 3
_LATEST_SECONDS, _LATEST_FILES = DAY_SECONDS, 4
_MOST_VALUES_READ = 2_000_000_000
_DAYS_BEFORE_AN_ALARM = 14
"""These outlive the retention for as long as the alarm stands, since they show what its channels should do."""

logger = logging.getLogger(__name__)


class Piece(NamedTuple):
    first: float
    last: float
    frames: int
    name: str


def archived_spacecraft(data_dir: Path | str) -> list[str]:
    folder = Folder(data_dir)
    names = []
    for home in folder.names("history"):
        try:
            about = folder.read_json(f"history/{home}/about.json", "history", HISTORY_FORMAT, "spacecraft")
            names += [about["spacecraft"]] if about else []
        except FormatError as error:
            logger.error("%s", error)
    return sorted(names)


class Archive:
    """One spacecraft's history. The monitor appends, the trainer tidies, and anyone may read."""

    def __init__(self, data_dir: Path | str, spacecraft: str, rule: RuleOf = lambda _name: ChannelRule()) -> None:
        self._folder = Folder(data_dir)
        self._rule = rule
        self._spacecraft = spacecraft
        self._home = f"history/{slug(spacecraft)}"
        self.daily = DailyRecord(self._folder, f"{self._home}/summaries")

    def append(self, block: Block, *, is_stored: bool = False) -> None:
        """Live frames say what time it is, also after the clock has stepped back. Stored ones only move that on."""
        if not len(block):
            return
        latest = self.latest()  # Refuses a newer format before anything is written.
        days = block.times // DAY_SECONDS
        for day in np.unique(days):
            self._write(block[days == day])
        latest = max(float(block.times[-1]), latest if is_stored and latest is not None else -math.inf)
        about = {"spacecraft": self._spacecraft, "latest": latest}
        self._folder.write_json(f"{self._home}/about.json", HISTORY_FORMAT, about)

    def add_ranges(self, ranges: Iterable[AlarmRange]) -> None:
        for span in ranges:
            self._folder.write_json(f"{self._home}/marks/{span.alarm}.json", HISTORY_FORMAT, msgspec.to_builtins(span))

    def latest(self) -> float | None:
        about = self._folder.read_json(f"{self._home}/about.json", "history", HISTORY_FORMAT, "latest")
        return about["latest"] if about else None

    def ranges(self) -> list[AlarmRange]:
        names = (f"{self._home}/marks/{name}" for name in self._folder.names(f"{self._home}/marks"))
        found = (self._folder.read_json(name, "history", HISTORY_FORMAT) for name in names)
        return [msgspec.convert(fields, AlarmRange) for fields in found if fields]

    def count_after(self, after: float) -> int:
        """Estimated from the names of the files."""
        return round(
            sum(
                piece.frames * (1 if piece.first > after else (piece.last - after) / (piece.last - piece.first))
                for piece in self._pieces(after, self._horizon())
                if piece.last > after
            )
        )

    def days(self) -> Days:
        return self.daily.read()

    def digests(self) -> dict[int, str]:
        """For each whole day, by its number, a text that changes whenever its files do."""
        today = (self.latest() or 0.0) // DAY_SECONDS
        by_day = groupby(self._pieces(-math.inf, today * DAY_SECONDS), lambda piece: int(piece.first // DAY_SECONDS))
        return {
            day: sha256(" ".join(piece.name for piece in pieces).encode()).hexdigest()[:12]
            for day, pieces in by_day
            if day < today
        }

    def earliest(self) -> float | None:
        return next((piece.first for day in self._days(-math.inf, math.inf) for piece in self._pieces_of(day)), None)

    def latest_frames(self) -> Block:
        """Those of the last few files, which show what channels there are."""
        pieces = self._pieces((self.latest() or 0.0) - _LATEST_SECONDS, self._horizon())
        return Block.concatenate([self._read(piece, None) or Block.empty() for piece in pieces[-_LATEST_FILES:]])

    def load(self, after: float = -math.inf) -> tuple[MemoryHistory, float]:
        """As much as a retrain reads, and the share of the files that this came from."""
        pieces = [piece for piece in self._pieces(after, self._horizon()) if piece.last > after]
        total = sum(piece.frames for piece in pieces)
        stretches = choose_stretches(total, _MOST_VALUES_READ // max(len(self.latest_frames().channels), 1))
        chosen = [
            piece
            for piece, end in zip(pieces, accumulate(piece.frames for piece in pieces), strict=True)
            if any(first < end and end - piece.frames < last for first, last in stretches)
        ]
        history = MemoryHistory(self._rule, self._in_order(chosen), self.ranges())
        return history, sum(piece.frames for piece in chosen) / total if total else 1.0

    def select(self, after: float = -math.inf) -> History:
        memory, share = self.load(after)
        selections = memory.select(after).selections
        return History({step: Selection(block, kept * share) for step, (block, kept) in selections.items()})

    def _in_order(self, pieces: list[Piece]) -> Iterator[Block]:
        """Files that overlap in time are merged."""
        blocks, last = [], -math.inf
        for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
            blocks.append(self._read(piece, None) or Block.empty())
            last = max(last, piece.last)
            if following is None or following.first > last:
                yield sort_frames(Block.concatenate(blocks))
                blocks = []

    def read_days(self, start: float, end: float, channels: Collection[str] | None = None) -> Iterator[Block]:
        """The frames from `start` to `end`, both included, in time order, a day at a time."""
        for day in self._days(start, end):
            for _ in range(_READ_ATTEMPTS):
                blocks = [self._read(p, channels) for p in self._pieces_of(day) if p.last >= start and p.first <= end]
                # A file vanishes when the trainer merges it into another.
                if None not in blocks:
                    break
            block = sort_frames(Block.concatenate([block for block in blocks if block]))
            if len(block := block[(block.times >= start) & (block.times <= end)]):
                yield block

    def tidy(self, retention_days: float, keep_frames: int) -> None:
        """Merges small files, and deletes the days beyond the retention, as long as `keep_frames` remain."""
        latest = self.latest()
        if latest is None:
            return
        pieces = self._pieces(-math.inf, self._horizon())
        standing = [span.start for span in self.ranges() if span.is_standing]
        remaining = sum(piece.frames for piece in pieces)
        for day, of_day in groupby(pieces, lambda piece: piece.first // DAY_SECONDS):
            files = list(of_day)
            frames, day_end = sum(piece.frames for piece in files), (day + 1) * DAY_SECONDS
            is_needed = any(0 <= start - day * DAY_SECONDS <= _DAYS_BEFORE_AN_ALARM * DAY_SECONDS for start in standing)
            if day_end <= latest - retention_days * DAY_SECONDS and not is_needed and remaining - frames >= keep_frames:
                remaining -= frames
                self._delete_day(files, day_end)
                continue
            small = [piece for piece in files if piece.frames < _SMALL_FILE_FRAMES]
            if len(small) >= (2 if day_end <= latest else _FILES_TO_MERGE):
                self._merge(small)

    def _delete_day(self, files: list[Piece], day_end: float) -> None:
        for piece in files:
            self._folder.delete(piece.name)
        self._folder.delete_if_empty(files[0].name.rpartition("/")[0])
        for span in self.ranges():
            if span.end is not None and span.end < day_end and not span.judgement:
                self._folder.delete(f"{self._home}/marks/{span.alarm}.json")

    def _merge(self, pieces: list[Piece]) -> None:
        blocks, merged = [], []
        for piece in pieces:
            if block := self._read(piece, None):
                blocks.append(block)
                merged.append(piece.name)
            if len(merged) > 1 and (piece is pieces[-1] or sum(map(len, blocks)) >= _SMALL_FILE_FRAMES):
                name = self._write(Block.concatenate(blocks))
                for old in set(merged) - {name}:
                    self._folder.delete(old)
                blocks, merged = [], []

    def _horizon(self) -> float:
        """Frames beyond this were written before the clock stepped back, and are not the latest."""
        latest = self.latest()
        return -math.inf if latest is None else latest + DAY_SECONDS

    def _write(self, block: Block) -> str:
        block = sort_frames(block).compact()
        content, (first, last) = parquet.encode(block), block.times[[0, -1]]
        stem = f"{round(first * 1e6)}_{round(last * 1e6)}_{len(block)}_{sha256(content).hexdigest()[:8]}"
        name = f"{self._home}/{to_datetime(first).date()}/{stem}.parquet"
        self._folder.write(name, content)
        return name

    def _read(self, piece: Piece, channels: Collection[str] | None) -> Block | None:
        """None if the file has gone. A damaged one is named in the log, left alone, and reads as empty."""
        stored = self._folder.read(piece.name)
        try:
            return None if stored is None else parquet.decode(stored, channels)
        except FormatError as error:
            logger.error("%s: %s", self._folder.describe(piece.name), error)
            return Block.empty()

    def _days(self, start: float, end: float) -> list[str]:
        first, last = (str(to_datetime(min(max(time, -6e10), 25e10)).date()) for time in (start, end))
        return [day for day in self._folder.names(self._home) if first <= day <= last]

    def _pieces(self, start: float, end: float) -> list[Piece]:
        pieces = (piece for day in self._days(start, end) for piece in self._pieces_of(day))
        return [piece for piece in pieces if piece.last >= start and piece.first <= end]

    def _pieces_of(self, day: str) -> list[Piece]:
        pieces = []
        for name in self._folder.names(f"{self._home}/{day}"):
            if name.endswith(".parquet") and name.count("_") == 3:
                first, last, frames, _ = name.split("_")
                pieces.append(Piece(int(first) / 1e6, int(last) / 1e6, int(frames), f"{self._home}/{day}/{name}"))
        return sorted(pieces)
