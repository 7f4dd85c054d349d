"""An on-board recorder: it takes the whole orbit, and dumps it in the middle of the next pass."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from groundwatch_models.telemetry import Block, Bools

Order = Literal["oldest", "newest", "pieces"]
_OVERLAP_SECONDS = 300.0
_PASSES_LATE = 2


class Recorder:
    """With `pieces`, a pass brings the later half of what is new, and the earlier half comes two passes on.

    It records one frame in `every`. Each dump repeats the last five minutes of the one before.
    """

    def __init__(self, order: Order = "oldest", *, every: int = 1, rests_in_contact: bool = False) -> None:
        self._order = order
        self._every = every
        self._rests_in_contact = rests_in_contact
        self._recorded = Block.empty()
        self._put_off: list[Block] = []
        self._frames = 0
        self._was_in_view = True

    def send(self, block: Block, in_view: Bools) -> Block:
        """Of a flight's next frames, what reaches the ground, in the order of its coming."""
        is_taken = ((self._frames + np.arange(len(block))) % self._every == 0) & ~(in_view & self._rests_in_contact)
        self._frames += len(block)
        sent = []
        for first, end in pairwise([*np.flatnonzero(np.diff(in_view, prepend=~in_view[:1])).tolist(), len(block)]):
            if in_view[first]:
                sent.append(block[first:end] if self._was_in_view else _interleaved(block[first:end], self._dump()))
            self._recorded = Block.concatenate([self._recorded, block[first:end][is_taken[first:end]]])
            self._was_in_view = bool(in_view[first])
        return Block.concatenate(sent)

    def _dump(self) -> Block:
        dump = self._recorded
        self._recorded = dump[dump.times > dump.times.max(initial=0) - _OVERLAP_SECONDS]
        if self._order == "pieces":
            self._put_off.append(dump[: len(dump) // 2])
            due = [self._put_off.pop(0)] if len(self._put_off) > _PASSES_LATE else []
            dump = Block.concatenate([dump[len(dump) // 2 :], *due])
        return replace(dump[::-1] if self._order == "newest" else dump, stored=np.ones(len(dump), bool))


def _interleaved(live: Block, dump: Block) -> Block:
    """The dump takes the middle half of the pass."""
    places = np.concatenate([np.arange(len(live)), np.linspace(len(live) / 4, 3 * len(live) / 4, len(dump))])
    return Block.concatenate([live, dump])[np.argsort(places, kind="stable")]
