"""The history that a model learns from: stretches of every frame, and overviews that reach much further back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from groundwatch_models.telemetry.block import Block, SparseBlock
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.rules import RuleOf

OVERVIEW_STEPS = (10.0, 60.0)


def overview_for(step_seconds: float) -> float:
    """The step of the longest selection that is fine enough for this one."""
    return max(step for step in (0.0, *OVERVIEW_STEPS) if step <= step_seconds)


class Selection(NamedTuple):
    block: Block
    """In time order."""
    share: float = 1.0
    """Of the frames at this step, the share that was kept."""


@dataclass(frozen=True, eq=False)
class History:
    selections: Mapping[float, Selection]
    """By the step between their frames, in seconds; 0 for every frame."""

    @classmethod
    def of(cls, block: Block, rule: RuleOf) -> "History":
        overviews = {step: Decimator(step, rule).process(block)[0].thrifty() for step in OVERVIEW_STEPS}
        return cls({step: Selection(kept) for step, kept in {0.0: block, **overviews}.items()})

    @property
    def frames(self) -> Block:
        return self.selections[0].block

    @property
    def span(self) -> tuple[float, float]:
        blocks = [selection.block for selection in self.selections.values() if len(selection.block)]
        return float(min(block.times[0] for block in blocks)), float(max(block.times[-1] for block in blocks))

    def at(self, step_seconds: float) -> Selection:
        return self.selections[overview_for(step_seconds)]

    def split(self, share: float, most_frames: int) -> tuple["History", "History"]:
        """The earlier part, and the latest `share` of each selection, or `most_frames` if that is less."""
        earlier, later = {}, {}
        for step, (block, kept) in self.selections.items():
            # Of a large spacecraft, each channel comes in only a few of the frames.
            most = most_frames * (len(block.channels) // block.width if isinstance(block, SparseBlock) else 1)
            first = max(len(block) - max(min(int(len(block) * share), most), 1), 0)
            earlier[step], later[step] = Selection(block[:first], kept), Selection(block[first:])
        return History(earlier), History(later)

    def changed(self, change: Callable[[Block], Block]) -> "History":
        return History({step: Selection(change(block), share) for step, (block, share) in self.selections.items()})
