"""Puts dated frames in time order, and sets apart those that are stored or have no place. None is lost but a copy."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block, Floats, Ints
from groundwatch_models.telemetry.cleaning.dating import Standing
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.cleaning.timeline import Arrival, FrameOutcome, Tally, Timeline
from groundwatch_models.telemetry.samples import DAY_SECONDS

_OF_MARKED = {Standing.COPY: FrameOutcome.DUPLICATE, Standing.UNPLACED: FrameOutcome.WILD_CLOCK}


@dataclass(frozen=True)
class Sequenced:
    block: Block
    counts: Counter[Tally]
    stored: list[tuple[Block, Floats]] = field(default_factory=list)
    """In the order of their coming, each frame with the newest live time of then."""
    aside: list[Block] = field(default_factory=list)
    """The frames that came late, or with a wild clock."""
    notices: list[tuple[float, str]] = field(default_factory=list)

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

    def take_step_back(self) -> bool:
        """Whether the timeline has gone back since the last call."""
        has_gone_back, self._timeline.has_gone_back = self._timeline.has_gone_back, False
        return has_gone_back

    @property
    def waiting(self) -> Block:
        return self._waiting

    def add(self, block: Block, standings: Ints, received: float = 0.0) -> Sequenced:
        if block.stored is None:
            return self._collect(*self._add_live(block, standings, received))
        live = replace(block[~block.stored], stored=None)
        progress = np.tile([self._timeline.head, self._timeline.period, 0], (len(live) + 1, 1))
        pool, released = self._add_live(live, standings[~block.stored], received, progress[1:])
        heads, periods, unmarked_before = progress[np.cumsum(~block.stored)[block.stored]].T
        marked, standings = replace(block[block.stored], stored=None), standings[block.stored]
        tallies = zip(periods.tolist(), standings.tolist(), marked.arrival_column("stations").tolist(), strict=True)
        for (period, standing, station), frames in Counter(tallies).items():
            self._timeline.counts[Tally(period, _OF_MARKED.get(standing, FrameOutcome.STORED), station)] += frames
        sequenced, is_placed = self._collect(pool, released), standings == Standing.OLD
        stored = marked[is_placed], heads[is_placed]
        for unmarked, own_heads in sequenced.stored:
            order = np.argsort(np.append(unmarked_before[is_placed], np.arange(len(unmarked))), kind="stable")
            stored = Block.concatenate([stored[0], unmarked])[order], np.append(stored[1], own_heads)[order]
        sequenced.stored[:] = [stored]
        sequenced.aside.append(marked[standings == Standing.UNPLACED])
        return sequenced

    def add_run(
        self, blocks: Sequence[Block], standings: Sequence[Ints], received: Sequence[float]
    ) -> tuple[Sequenced, int]:
        """As a `tick` and an `add` for each of these live blocks, but cheaper. Also returns how many it took.

        It stops at one that reveals a playback, whose frames go by that block's time of receipt, or a step back.
        """
        whole, of_whole, released, first, taken = Block.concatenate(blocks), np.concatenate(standings), [], 0, 0
        ends = self._steady_ends(whole.times, of_whole)
        for block, now in zip(blocks, received, strict=True):
            if now and (due := self.next_tick()) is not None and due <= now:
                self._timeline.tick(now)
            last = first + len(block)
            own = ends[bisect_right(ends, first) : bisect_left(ends, last)]
            released += self._add_rows(whole, of_whole, first, [*own, last], now)
            first, taken = last, taken + 1
            if self._timeline.stored or self._timeline.has_gone_back:
                break
        return self._collect(Block.concatenate([self._waiting, whole]), released), taken

    def _add_live(
        self, block: Block, standings: Ints, received: float, progress: Floats | None = None
    ) -> tuple[Block, list[Ints]]:
        ends = [*self._steady_ends(block.times, standings), len(block)]
        return Block.concatenate([self._waiting, block]), self._add_rows(block, standings, 0, ends, received, progress)

    def _steady_ends(self, times: Floats, standings: Ints) -> list[int]:
        steps, is_new_day, is_other = np.diff(times), np.diff(times // DAY_SECONDS) != 0, standings != Standing.CURRENT
        is_end = (steps <= 0) | (steps > self._settings.steady_seconds) | is_new_day | is_other[1:] | is_other[:-1]
        return (np.flatnonzero(is_end) + 1).tolist()

    def _add_rows(
        self, block: Block, standings: Ints, row: int, ends: list[int], received: float, progress: Floats | None = None
    ) -> list[Ints]:
        """`progress` is filled with the timeline's head, its period and its count of stored frames after each frame."""
        timeline, offset, times = self._timeline, len(self._waiting), block.times
        released: list[Ints] = []
        for end in ends:
            while row < end:
                rows = slice(row, end)
                if end - row > 4 and timeline.continues_at(times[row]):
                    released += self._advance(block[rows], offset + row, received)
                    head: Floats | float = times[rows]
                else:
                    self._add_one(block, row, Standing(standings[row]), offset + row, received)
                    rows, head = slice(row, row + 1), timeline.head
                if progress is not None:
                    progress[rows, 0], progress[rows, 1:] = head, (timeline.period, len(timeline.stored))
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

    def _add_one(self, block: Block, row: int, standing: Standing, place: int, received: float) -> None:
        station = "" if block.stations is None else str(block.stations[row])
        frame = Arrival(float(block.times[row]), place, received, station)
        if standing is Standing.GUESSED and block.stamped is not None:
            frame = frame._replace(stamped=float(block.stamped[row]))
        values = int(block[row : row + 1].counts()[0]) if standing else 1
        self._timeline.add(frame, standing, values)

    def tick(self, now: float) -> Sequenced:
        """Release the frames that have waited long enough by the wall clock."""
        self._timeline.tick(now)
        return self._collect(self._waiting, [])

    def hurry(self, time: float) -> Sequenced:
        """Release the frames up to this time, whatever stragglers may follow."""
        self._timeline.hurry(time)
        return self._collect(self._waiting, [])

    def resume(self, now: float) -> None:
        self._timeline.resume(now)

    def next_tick(self) -> float | None:
        return self._timeline.next_tick()

    def end(self) -> Sequenced:
        self._timeline.end()
        return self._collect(self._waiting, [])

    def _take_released(self) -> Ints:
        rows, self._timeline.released = np.array(self._timeline.released, np.int64), []
        return rows

    def _collect(self, pool: Block, released: list[Ints]) -> Sequenced:
        timeline, rows = self._timeline, np.concatenate([*released, self._take_released()])
        if timeline.redated:
            pool = replace(pool, times=pool.times.copy())
            pool.times[list(timeline.redated)] = list(timeline.redated.values())
        is_prefix = np.array_equal(rows, np.arange(len(rows)))
        sequenced = Sequenced(pool[: len(rows)] if is_prefix else pool[rows], timeline.counts, notices=timeline.notices)
        if timeline.stored:
            places, heads = zip(*timeline.stored, strict=True)
            sequenced.stored.append((pool[np.array(places)], np.array(heads)))
        if timeline.aside:
            sequenced.aside.append(pool[np.array(timeline.aside)])
        timeline.stored, timeline.aside, timeline.notices, timeline.redated, timeline.counts = [], [], [], {}, Counter()
        waiting = timeline.renumber()
        self._waiting = pool[np.array(waiting)].compact() if waiting else Block.empty()
        return sequenced

    def save(self) -> Plain:
        return {"timeline": self._timeline.save(), "waiting": self._waiting.to_plain()}

    def restore(self, state: Plain) -> None:
        self._timeline.restore(state["timeline"])
        self._waiting = Block.from_plain(state["waiting"])
