"""Puts arriving frames in time order, without duplicates, playbacks and wild clocks."""

from collections import Counter, deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block, Ints
from groundwatch_models.telemetry.cleaning.fingerprints import Hashes, fingerprints
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.cleaning.timeline import Arrival, FrameOutcome, Timeline

_REMEMBERED_FRAMES = 4096


class Sequenced(NamedTuple):
    block: Block
    outcomes: Counter[str]


class Sequencer:
    """What it releases, and how it counts each frame, does not depend on where blocks were cut."""

    def __init__(self, settings: CleaningSettings) -> None:
        self._settings = settings
        self._timeline = Timeline(settings)
        self._waiting = Block.empty()
        self._recent: deque[int] = deque()
        self._seen: set[int] = set()

    def add(self, block: Block, received: float = 0.0) -> Sequenced:
        timeline = self._timeline
        if block.stored is not None:
            timeline.outcomes[FrameOutcome.STORED] += int(block.stored.sum())
            block = replace(block[~block.stored], stored=None)
        offset, times, hashes = len(self._waiting), block.times, fingerprints(block)
        steps = np.diff(times)
        breaks = np.flatnonzero((steps <= 0) | (steps > self._settings.clock_tolerance_seconds)) + 1
        released: list[Ints] = []
        row = 0
        for end in [*breaks.tolist(), len(block)]:
            while row < end:
                # Steady frames beyond the newest can only repeat ones from before a clock step.
                if end - row > 4 and timeline.continues_at(times[row]) and self._are_new(hashes[row:end]):
                    young = np.searchsorted(times[row:end], times[end - 1] - self._settings.reorder_span_seconds) + row
                    last_times = times[
                        max(row, min(end - self._settings.reorder_frames, int(young)) - 1) : end
                    ].tolist()
                    through = timeline.advance(last_times, offset + row, end - row, received)
                    released += [self._take_released(), np.arange(through.start, through.stop)]
                    timeline.release_excess()
                    self._remember(hashes[row:end][-_REMEMBERED_FRAMES:].tolist())
                    row = end
                    continue
                if (fingerprint := int(hashes[row])) in self._seen:
                    timeline.outcomes[FrameOutcome.DUPLICATE] += 1
                else:
                    self._remember([fingerprint])
                    timeline.add(Arrival(float(times[row]), offset + row, received))
                row += 1
        return self._collect(Block.concatenate([self._waiting, block]), released)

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
        rows = np.concatenate([*released, self._take_released()])
        waiting = self._timeline.renumber()
        self._waiting = pool[np.array(waiting)].compact() if waiting else Block.empty()
        outcomes, self._timeline.outcomes = +self._timeline.outcomes, Counter()
        is_prefix = np.array_equal(rows, np.arange(len(rows)))
        return Sequenced(pool[: len(rows)] if is_prefix else pool[rows], outcomes)

    def save(self) -> Plain:
        recent = np.array(self._recent, np.uint64)
        return {"timeline": self._timeline.save(), "waiting": self._waiting.to_plain(), "recent": recent}

    def restore(self, state: Plain) -> None:
        self._timeline.restore(state["timeline"])
        self._waiting = Block.from_plain(state["waiting"])
        self._recent = deque(state["recent"].tolist())
        self._seen = set(self._recent)
