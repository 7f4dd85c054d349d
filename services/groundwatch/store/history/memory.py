"""A history in memory, of bounded size: all that a replay keeps, and what a retrain reads of the archive."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from groundwatch.ingest.known_units import in_known_units
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.sampling import overview_frames, training_frames, wide_frames
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block, RuleOf
from groundwatch_models.telemetry.block import WIDE_CHANNELS
from groundwatch_models.telemetry.cleaning.history import sort_frames
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.geometry import GEOMETRY
from groundwatch_models.telemetry.history import OVERVIEW_STEPS, History, Selection
from groundwatch_models.trends.days import Days

_STRETCHES = 32
_FRAMES_AT_ONCE = 16_384


class _Stretches:
    """Half of the room goes to the latest frames, and half to stretches that are spread evenly over the rest."""

    def __init__(self, most_frames: int) -> None:
        self._length = most_frames // _STRETCHES
        self._whole: dict[int, Block] = {}
        """By serial number."""
        self._growing: list[Block] = []
        self._serial = self._frames = 0
        """The number of the stretch that grows, and its frames."""

    def append(self, block: Block) -> None:
        while len(block):
            self._growing.append(block[: self._length - self._frames].thrifty())
            self._frames, block = self._frames + len(self._growing[-1]), block[self._length - self._frames :]
            if self._frames == self._length:
                whole = self._whole[self._serial] = Block.concatenate(self._growing).compact()
                self._growing, self._serial, self._frames = [], self._serial + 1, 0
                if len(whole.channels) > WIDE_CHANNELS:
                    frames = wide_frames(len(whole.channels), max(int(whole.counts().mean()), 1))
                    self._length = max(frames // _STRETCHES, 1)
            if len(self._whole) > _STRETCHES:
                # Odd numbers go first, then the odd multiples of two, and so on.
                older = list(self._whole)[: _STRETCHES // 2 + 1]
                del self._whole[min(older, key=lambda serial: serial & -serial or math.inf)]

    def merge(self, block: Block, decimator: Decimator | None) -> None:
        """Frames of any time, in order. Those are left out that fall where the stretches have been thinned."""
        later, serial = self._growing, self._serial
        while serial - 1 in self._whole and (not later or not len(later[0]) or later[0].times[0] > block.times[0]):
            serial -= 1
            later = [self._whole.pop(serial), *later]
        old = Block.concatenate(later)
        if serial and len(old):
            block = block[block.times >= old.times[0]]
        self._serial, self._frames, self._growing = serial, 0, []
        merged = sort_frames(Block.concatenate([old, block]))
        self.append(decimator.process(merged)[0] if decimator else merged)

    def forget_from(self, time: float) -> None:
        self._whole = {serial: block[block.times < time] for serial, block in self._whole.items()}
        self._growing = [block[block.times < time] for block in self._growing]

    def after(self, time: float) -> list[Block]:
        blocks = (block for block in (*self._whole.values(), *self._growing) if len(block) and block.times[-1] > time)
        return [block[int(np.searchsorted(block.times, time, side="right")) :] for block in blocks]

    @property
    def share(self) -> float:
        return len(self._whole) / max(self._serial, 1) or 1.0


class MemoryHistory:
    """What it keeps does not depend on where blocks were cut."""

    def __init__(
        self,
        rule: RuleOf,
        blocks: Iterable[Block] = (),
        ranges: Iterable[AlarmRange] = (),
        knowledge: Knowledge | None = None,
    ) -> None:
        self._rule, self.knowledge = rule, knowledge or Knowledge()
        """Its channels are defined as they were at first. The orbit and the plan may change."""
        self._deriver = Deriver(self.knowledge.definitions, rule)
        self._units = dict(self.knowledge.definitions.units)
        self._decimators = {step: Decimator(step, rule) for step in OVERVIEW_STEPS}
        self._kept: dict[float, _Stretches] = {}
        self._ranges = {span.alarm: span for span in ranges}
        self._latest: float | None = None
        for block in blocks:
            self.append(block)

    def append(self, block: Block) -> None:
        block = self._derived(block, self._deriver)
        steps_back = np.flatnonzero(np.diff(block.times) < 0) + 1
        for first, end in pairwise([0, *steps_back.tolist(), len(block)]):
            # In slices, since an overview may be far wider than its frames.
            for start in range(first, end, _FRAMES_AT_ONCE):
                self._append_run(block[start : min(start + _FRAMES_AT_ONCE, end)])

    def merge(self, block: Block) -> None:
        """Stored frames, in order."""
        if not len(block):
            return
        self._lay_out(block := self._derived(block, Deriver(self.knowledge.definitions, self._rule)))
        for step, kept in self._kept.items():
            kept.merge(block, Decimator(step, self._rule) if step else None)
        self._latest = max(self._latest or -math.inf, float(block.times[-1]))

    def _derived(self, block: Block, deriver: Deriver) -> Block:
        definitions = deriver.definitions
        if definitions.aliases:
            block = definitions.renamed(block)
            self._units = {**block.units, **self._units}
            block = in_known_units(block, self._units)[0]
        if not set(GEOMETRY).intersection(definitions.sources_of(definitions.formulas)):
            return deriver.process(block)
        return deriver.process(self.knowledge.with_geometry(block)).without(GEOMETRY)

    def _lay_out(self, block: Block) -> None:
        if not self._kept:
            channels = int(block[:1].counts()[0])
            self._kept = {0.0: _Stretches(training_frames(channels))}
            self._kept |= {step: _Stretches(overview_frames(channels)) for step in OVERVIEW_STEPS}

    def _append_run(self, block: Block) -> None:
        self._lay_out(block)
        for step, kept in self._kept.items():
            if self._latest is not None and block.times[0] < self._latest:
                # Two timelines over the same hours would be shuffled into each other, so the newer replaces the older.
                kept.forget_from(block.times[0])
            kept.append(self._decimators[step].process(block)[0] if step else block)
        self._latest = float(block.times[-1])

    def add_ranges(self, ranges: Iterable[AlarmRange]) -> None:
        self._ranges |= {span.alarm: span for span in ranges}

    def days(self) -> Days:
        """None: a replay's monitor has summed up the same frames."""
        return Days.empty()

    def ranges(self) -> list[AlarmRange]:
        return list(self._ranges.values())

    def earliest(self) -> float | None:
        return next((float(block.times[0]) for kept in self._kept.values() for block in kept.after(-math.inf)), None)

    def latest(self) -> float | None:
        return self._latest

    def count_after(self, after: float) -> int:
        return sum(map(len, self._kept[0].after(after))) if self._kept else 0

    def select(self, after: float = -math.inf) -> History:
        if not self._kept:
            return History({step: Selection(Block.empty()) for step in (0.0, *OVERVIEW_STEPS)})
        kept = {step: Selection(Block.concatenate(own.after(after)), own.share) for step, own in self._kept.items()}
        return History(kept).changed(self.knowledge.with_geometry)
