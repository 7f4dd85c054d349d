"""The history of each spacecraft in the data directory.

    history/<spacecraft>/about.json                          its name, and the time of the latest frame written
    history/<spacecraft>/<day>/                              see `pieces`
    history/<spacecraft>/aside/<day>/                        the frames that no detector saw; nothing learns from them
    history/<spacecraft>/marks/<alarm>.json                  the range of an alarm, and the verdict on it
    history/<spacecraft>/knowledge/                          see `knowledge`
    history/<spacecraft>/summaries/                          see `daily`; no retention deletes these

After a crash the same frames may be written twice, so every reader drops duplicates.
"""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import UTC, datetime
from functools import cached_property, partial
from hashlib import sha256
from itertools import accumulate, groupby
from pathlib import Path

import msgspec
import numpy as np

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder, slug
from groundwatch.store.history.daily import DailyRecord
from groundwatch.store.history.knowledge import KnowledgeRecord
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.parquet import HISTORY_FORMAT
from groundwatch.store.history.pieces import Piece, Pieces, read_piece
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.sampling import choose_stretches
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block, Floats
from groundwatch_models.telemetry.cleaning.fingerprints import fingerprints
from groundwatch_models.telemetry.cleaning.history import sort_frames
from groundwatch_models.telemetry.history import History, Selection
from groundwatch_models.telemetry.rules import ChannelRule, RuleOf
from groundwatch_models.telemetry.samples import DAY_SECONDS
from groundwatch_models.trends.days import Days

_READ_ATTEMPTS = 3
_LATEST_SECONDS, _LATEST_FILES = DAY_SECONDS, 4
_MOST_VALUES_READ = 2_000_000_000

logger = logging.getLogger(__name__)


class About(msgspec.Struct):
    spacecraft: str
    latest: float


def archived_spacecraft(data_dir: Path | str) -> list[str]:
    folder = Folder(data_dir)
    names = []
    for home in folder.names("history"):
        try:
            about = folder.read_json(f"history/{home}/about.json", "history", HISTORY_FORMAT, About)
            names += [about.spacecraft] if about else []
        except DamageError as error:
            DamageLog(data_dir).note(home, "history", error, "It is made again with the spacecraft's next frame")
        except (FormatError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
            logger.error("%s", error)
    return sorted(names)


class Archive:
    """One spacecraft's history. The monitor appends, the trainer tidies, and anyone may read.

    Damage is recorded, and what can be made again is. Damaged frames are left out, unless it `is_strict`.
    """

    def __init__(
        self,
        data_dir: Path | str,
        spacecraft: str,
        rule: RuleOf = lambda _name: ChannelRule(),
        *,
        is_strict: bool = False,
        is_read_only: bool = False,
        root: str = "history",
    ) -> None:
        self.folder, self.spacecraft = Folder(data_dir), spacecraft
        self._rule, self._is_strict = rule, is_strict
        self._damage = DamageLog(data_dir, is_read_only=is_read_only)
        self._home = f"{root}/{slug(spacecraft)}"
        self.learned, self.aside = Pieces(self.folder, self._home), Pieces(self.folder, f"{self._home}/aside")
        self.daily = DailyRecord(self.folder, f"{self._home}/summaries", self._damage, spacecraft)
        self.known = KnowledgeRecord(self.folder, f"{self._home}/knowledge", self._damage, spacecraft)

    @cached_property
    def knowledge(self) -> Knowledge:
        """As it was when it was first asked for."""
        return self.known.read()

    def append(self, block: Block, *, is_stored: bool = False) -> None:
        """Live frames say what time it is, also after the clock has stepped back. Stored ones only move that on."""
        if not len(block):
            return
        latest = self.latest()  # Refuses a newer format before anything is written.
        self.learned.append(block)
        self._set_latest(max(float(block.times[-1]), latest if is_stored and latest is not None else -math.inf))

    def append_aside(self, block: Block) -> None:
        if len(block):
            self.latest()
            self.aside.append(block)

    def add_ranges(self, ranges: Iterable[AlarmRange]) -> None:
        for span in ranges:
            self.folder.write_json(f"{self._home}/marks/{span.alarm}.json", HISTORY_FORMAT, span)

    def forget_ranges(self, start: float, end: float) -> None:
        """Those that ended by the end of this stretch of frames, unless they have a verdict or earlier frames."""
        earliest = min(self.earliest() or start, start)
        for span in self.ranges():
            if span.end is not None and not span.judgement and (start <= span.end < end or span.end < earliest):
                self.folder.delete(f"{self._home}/marks/{span.alarm}.json")

    def latest(self) -> float | None:
        try:
            about = self.folder.read_json(f"{self._home}/about.json", "history", HISTORY_FORMAT, About)
        except DamageError as error:
            self._damage.set_aside(self.spacecraft, "history", error, "It has been made again, and nothing is lost")
            pieces = self.learned.between(-math.inf, math.inf)
            # The last that was written, since the latest date may be a wrong one.
            last = max(pieces[-1000:], key=lambda own: (self.folder.written_at(own.name), own.last), default=None)
            if last and not self._damage.is_read_only:
                self._set_latest(last.last)
            return last.last if last else None
        return about.latest if about else None

    def _set_latest(self, time: float) -> None:
        self.folder.write_json(f"{self._home}/about.json", HISTORY_FORMAT, About(self.spacecraft, time))

    def ranges(self) -> list[AlarmRange]:
        return list(filter(None, map(self._range, self.folder.names(f"{self._home}/marks"))))

    def _range(self, name: str) -> AlarmRange | None:
        try:
            return self.folder.read_json(f"{self._home}/marks/{name}", "range of an alarm", HISTORY_FORMAT, AlarmRange)
        except DamageError as error:
            lost = "Its verdict is lost, and training leaves out a day of every channel from its start"
            self._damage.set_aside(self.spacecraft, "history", error, lost)
        if not (named := re.search(r"-([0-9]{8}T[0-9]{6})-", name)):
            return None
        start = datetime.fromisoformat(named[1]).replace(tzinfo=UTC).timestamp()
        span = AlarmRange(name.removesuffix(".json"), [], start, start + DAY_SECONDS)
        self.add_ranges([] if self._damage.is_read_only else [span])
        return span

    def count_after(self, after: float) -> int:
        """Estimated from the names of the files."""
        return round(
            sum(
                piece.frames * (1 if piece.first > after else (piece.last - after) / (piece.last - piece.first))
                for piece in self.learned.between(after, self.horizon())
                if piece.last > after
            )
        )

    def days(self) -> Days:
        """Without those of a clock that was ahead."""
        days = self.daily.read()
        return days[days.numbers * DAY_SECONDS <= self.horizon()]

    def digests(self) -> dict[int, str]:
        """For each whole day, by its number, a text that changes whenever its files do."""
        today = (self.latest() or 0.0) // DAY_SECONDS
        by_day = groupby(
            self.learned.between(-math.inf, today * DAY_SECONDS), lambda piece: int(piece.first // DAY_SECONDS)
        )
        return {
            day: sha256(" ".join(piece.name for piece in pieces).encode()).hexdigest()[:12]
            for day, pieces in by_day
            if day < today
        }

    def earliest(self) -> float | None:
        return next(
            (piece.first for day in self.learned.days(-math.inf, math.inf) for piece in self.learned.of_day(day)), None
        )

    def latest_frames(self) -> Block:
        """Those of the last few files, which show what channels there are."""
        pieces = self.learned.between((self.latest() or 0.0) - _LATEST_SECONDS, self.horizon())
        return Block.concatenate([self.read(piece) or Block.empty() for piece in pieces[-_LATEST_FILES:]])

    def load(self, after: float = -math.inf) -> tuple[MemoryHistory, float]:
        """As much as a retrain reads, and the share of the files that this came from."""
        pieces = [piece for piece in self.learned.between(after, self.horizon()) if piece.last > after]
        total = sum(piece.frames for piece in pieces)
        stretches = choose_stretches(total, _MOST_VALUES_READ // self.latest_frames().width)
        chosen = [
            piece
            for piece, end in zip(pieces, accumulate(piece.frames for piece in pieces), strict=True)
            if any(first < end and end - piece.frames < last for first, last in stretches)
        ]
        history = MemoryHistory(self._rule, self._in_order(chosen), self.ranges(), self.knowledge)
        return history, sum(piece.frames for piece in chosen) / total if total else 1.0

    def select(self, after: float = -math.inf) -> History:
        memory, share = self.load(after)
        selections = memory.select(after).selections
        return History({step: Selection(block, kept * share) for step, (block, kept) in selections.items()})

    def _in_order(self, pieces: list[Piece]) -> Iterator[Block]:
        """Files that overlap in time are merged."""
        rest = Block.empty()
        for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
            block = sort_frames(Block.concatenate([rest, self.read(piece) or Block.empty()]))
            settled = int(block.times.searchsorted(following.first if following else math.inf))
            yield block[:settled]
            rest = block[settled:]

    def read_learned(self, day: int) -> Iterator[Block]:
        """The frames of a day, by its number, in order and a file at a time. Without those that were set aside."""
        return self._in_order(self.learned.between(day * DAY_SECONDS, (day + 1) * DAY_SECONDS - 1e-6))

    def read_days(self, start: float, end: float, channels: Collection[str] | None = None) -> Iterator[Block]:
        """The frames from `start` to `end`, both included, in time order, a day at a time."""
        for day in sorted({*self.learned.days(start, end), *self.aside.days(start, end)}):
            files = self._read_day(day, lambda piece: piece.last >= start and piece.first <= end, channels)
            block = Block.concatenate(files)
            if channels is not None and len(doubtful := _times_of_alike(block)):
                # Frames that are alike in these channels may differ in others.
                whole = sort_frames(Block.concatenate(self._read_day(day, partial(_holds, doubtful), None, doubtful)))
                block = Block.concatenate(
                    [sort_frames(block[~np.isin(block.times, doubtful)]), whole.only(block.channels)]
                )
                block = block[np.argsort(block.times, kind="stable")]
            else:
                block = sort_frames(block)
            if len(block := block[(block.times >= start) & (block.times <= end)]):
                yield block

    def _read_day(
        self,
        day: str,
        is_wanted: Callable[[Piece], bool],
        channels: Collection[str] | None,
        times: Floats | None = None,
    ) -> list[Block]:
        for _ in range(_READ_ATTEMPTS):
            files = filter(is_wanted, (*self.learned.of_day(day), *self.aside.of_day(day)))
            read = (self.read(piece, channels) for piece in files)
            blocks = [own if own is None or times is None else own[np.isin(own.times, times)] for own in read]
            # A file vanishes when the trainer merges it into another.
            if None not in blocks:
                break
        return [block for block in blocks if block]

    def check(self, start: float, end: float) -> None:
        for piece in (*self.learned.between(start, end), *self.aside.between(start, end)):
            self.read(piece, ())

    def horizon(self) -> float:
        """Frames beyond this were written before the clock stepped back, and are not the latest."""
        latest = self.latest()
        return -math.inf if latest is None else latest + DAY_SECONDS

    def read(self, piece: Piece, channels: Collection[str] | None = None) -> Block | None:
        """None if the file has gone. A damaged one is left alone, so that it goes on showing what is missing."""
        try:
            return read_piece(self.folder, piece, channels)
        except DamageError as error:
            span = f"{to_datetime(piece.first):%Y-%m-%d %H:%M:%S} to {to_datetime(piece.last):%H:%M:%S}"
            lost = f"{piece.frames:,} frames of {span} are lost; put the file back from a backup, or delete it"
            self._damage.note(self.spacecraft, "history", error, lost)
            if self._is_strict:
                raise DamageError(f"{error}. {lost}", error.file) from error
            return Block.empty()


def _times_of_alike(block: Block) -> Floats:
    """Those at which two frames have the same values, and some."""
    if (np.diff(block.times) > 0).all():
        return np.empty(0)
    block = block[block.counts() > 0]
    _, firsts, counts = np.unique(fingerprints(block), return_index=True, return_counts=True)
    return np.unique(block.times[firsts[counts > 1]])


def _holds(times: Floats, piece: Piece) -> bool:
    return bool(times.searchsorted(piece.first) < times.searchsorted(piece.last, side="right"))
