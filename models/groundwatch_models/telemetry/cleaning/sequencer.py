"""Puts arriving frames in time order, without duplicates and wild clocks, and sets stored frames apart."""

from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block, Floats, Ints
from groundwatch_models.telemetry.cleaning.fingerprints import Hashes, fingerprints
from groundwatch_models.telemetry.cleaning.settings import FAR_SECONDS, CleaningSettings
from groundwatch_models.telemetry.cleaning.timeline import NO_TIME, Arrival, FrameOutcome, Tally, Timeline
from groundwatch_models.telemetry.samples import DAY_SECONDS

_REMEMBERED_FRAMES = 4096
_LONGEST_LEAD_SECONDS = 30 * DAY_SECONDS
"""A dump may come before the live frames of its pass, but hardly after a silence as long as this."""


@dataclass(frozen=True)
class Sequenced:
    block: Block
    counts: Counter[Tally]
    stored: list[tuple[Block, Floats]] = field(default_factory=list)
    """In the order of their coming, each frame with the newest live time of then."""

    @property
    def outcomes(self) -> Counter[str]:
        outcomes: Counter[str] = Counter()
        for tally, frames in self.counts.items():
            outcomes[tally.outcome] += frames
        return outcomes


class Sequencer:
    """What it releases, and how it counts each frame, does not depend on where blocks were cut."""

    def __init__(self, settings: CleaningSettings) -> None:
        self._settings = settings
        self._timeline = Timeline(settings)
        self._waiting = Block.empty()
        self._recent: deque[int] = deque()
        self._seen: set[int] = set()

    def add(self, block: Block, received: float = 0.0) -> Sequenced:
        if block.stored is None:
            return self._collect(*self._add_live(block, received))
        live = replace(block[~block.stored], stored=None)
        progress = np.tile([self._timeline.head, self._timeline.period], (len(live) + 1, 1))
        pool, released = self._add_live(live, received, progress[1:])
        heads, periods = progress[np.cumsum(~block.stored)[block.stored]].T
        marked = self._believe_stored(block[block.stored], heads, periods)
        sequenced = self._collect(pool, released)
        return replace(sequenced, stored=[*sequenced.stored, marked])

    def add_run(self, blocks: Sequence[Block], received: Sequence[float]) -> tuple[Sequenced, int]:
        """As a `tick` and an `add` for each of these live blocks, but cheaper. Also returns how many it took.

        It stops at one that reveals a playback, whose frames go by that block's time of receipt.
        """
        whole, released, first, taken = Block.concatenate(blocks), [], 0, 0
        hashes, ends = fingerprints(whole), self._steady_ends(whole.times)
        for block, now in zip(blocks, received, strict=True):
            if now and (due := self.next_tick()) is not None and due <= now:
                self._timeline.tick(now)
            last = first + len(block)
            own = ends[bisect_right(ends, first) : bisect_left(ends, last)]
            released += self._add_rows(whole, hashes, first, [*own, last], now)
            first, taken = last, taken + 1
            if self._timeline.stored:
                break
        return self._collect(self._pool(whole), released), taken

    def _add_live(self, block: Block, received: float, progress: Floats | None = None) -> tuple[Block, list[Ints]]:
        ends = [*self._steady_ends(block.times), len(block)]
        return self._pool(block), self._add_rows(block, fingerprints(block), 0, ends, received, progress)

    def _pool(self, block: Block) -> Block:
        return Block.concatenate([self._waiting, replace(block, stations=None)])

    def _steady_ends(self, times: Floats) -> list[int]:
        steps, is_new_day = np.diff(times), np.diff(times // DAY_SECONDS) != 0
        return (np.flatnonzero((steps <= 0) | (steps > self._settings.steady_seconds) | is_new_day) + 1).tolist()

    def _add_rows(
        self, block: Block, hashes: Hashes, row: int, ends: list[int], received: float, progress: Floats | None = None
    ) -> list[Ints]:
        """`progress` is filled with the timeline's head and period after each frame."""
        timeline, offset, times = self._timeline, len(self._waiting), block.times
        released: list[Ints] = []
        for end in ends:
            while row < end:
                rows = slice(row, end)
                # Steady frames beyond the newest can only repeat ones from before a clock step.
                if end - row > 4 and timeline.continues_at(times[row]) and self._are_new(hashes[rows]):
                    released += self._advance(block[rows], offset + row, received)
                    self._remember(hashes[rows][-_REMEMBERED_FRAMES:].tolist())
                    head: Floats | float = times[rows]
                else:
                    self._add_one(block, row, int(hashes[row]), offset + row, received)
                    rows, head = slice(row, row + 1), timeline.head
                if progress is not None:
                    progress[rows, 0], progress[rows, 1] = head, timeline.period
                row = rows.stop
        return released

    def _advance(self, block: Block, first_row: int, received: float) -> list[Ints]:
        timeline, times = self._timeline, block.times
        young = int(np.searchsorted(times, times[-1] - self._settings.reorder_span_seconds))
        last_times = times[max(min(len(times) - self._settings.reorder_frames, young) - 1, 0) :].tolist()
        through = timeline.advance(last_times, first_row, len(times), received)
        released = [self._take_released(), np.arange(through.start, through.stop)]
        timeline.release_excess()
        for station, frames in (
            {"": len(block)} if block.stations is None else Counter(block.stations.tolist())
        ).items():
            timeline.count(FrameOutcome.ACCEPTED, station, frames)
        return released

    def _add_one(self, block: Block, row: int, fingerprint: int, place: int, received: float) -> None:
        station = "" if block.stations is None else str(block.stations[row])
        if fingerprint in self._seen:
            self._timeline.count(FrameOutcome.DUPLICATE, station)
            return
        self._remember([fingerprint])
        time = float(block.times[row])
        values = int(np.count_nonzero(block.values[row] == block.values[row])) if time < self._timeline.head else 1
        self._timeline.add(Arrival(time, place, received, station), values)

    def _believe_stored(self, block: Block, heads: Floats, periods: Floats) -> tuple[Block, Floats]:
        leads = block.times - heads
        is_wild = (heads != NO_TIME) & ((leads < -FAR_SECONDS) | (leads > _LONGEST_LEAD_SECONDS))
        stations = [""] * len(block) if block.stations is None else block.stations.tolist()
        for (period, wild, station), frames in Counter(
            zip(periods.tolist(), is_wild.tolist(), stations, strict=True)
        ).items():
            outcome = FrameOutcome.WILD_CLOCK if wild else FrameOutcome.STORED
            self._timeline.counts[Tally(period, outcome, station)] += frames
        return block[~is_wild].bare(), heads[~is_wild]

    def tick(self, now: float) -> Sequenced:
        """Release the frames that have waited long enough by the wall clock."""
        self._timeline.tick(now)
        return self._collect(self._waiting, [])

    def resume(self, now: float) -> None:
        self._timeline.resume(now)

    def next_tick(self) -> float | None:
        return self._timeline.next_tick()

    def end(self) -> Sequenced:
        self._timeline.end()
        return self._collect(self._waiting, [])

    def _are_new(self, hashes: Hashes) -> bool:
        return self._seen.isdisjoint(hashes[:_REMEMBERED_FRAMES].tolist())

    def _remember(self, hashes: list[int]) -> None:
        if len(hashes) == _REMEMBERED_FRAMES:
            self._recent.clear()
            self._seen.clear()
        for _ in range(len(self._recent) + len(hashes) - _REMEMBERED_FRAMES):
            self._seen.discard(self._recent.popleft())
        self._recent.extend(hashes)
        self._seen.update(hashes)

    def _take_released(self) -> Ints:
        rows, self._timeline.released = np.array(self._timeline.released, np.int64), []
        return rows

    def _collect(self, pool: Block, released: list[Ints]) -> Sequenced:
        timeline, rows = self._timeline, np.concatenate([*released, self._take_released()])
        stored = []
        if timeline.stored:
            places, heads = zip(*timeline.stored, strict=True)
            stored, timeline.stored = [(pool[np.array(places)], np.array(heads))], []
        waiting = timeline.renumber()
        self._waiting = pool[np.array(waiting)].compact() if waiting else Block.empty()
        counts, timeline.counts = timeline.counts, Counter()
        is_prefix = np.array_equal(rows, np.arange(len(rows)))
        return Sequenced(pool[: len(rows)] if is_prefix else pool[rows], counts, stored)

    def save(self) -> Plain:
        recent = np.array(self._recent, np.uint64)
        return {"timeline": self._timeline.save(), "waiting": self._waiting.to_plain(), "recent": recent}

    def restore(self, state: Plain) -> None:
        self._timeline.restore(state["timeline"])
        self._waiting = Block.from_plain(state["waiting"])
        self._recent = deque(state["recent"].tolist())
        self._seen = set(self._recent)
