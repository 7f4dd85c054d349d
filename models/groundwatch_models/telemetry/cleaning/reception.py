"""The first look at arriving frames: which are copies, and when each was made."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.clocks import Clocks
from groundwatch_models.telemetry.cleaning.copies import COPY, Copies
from groundwatch_models.telemetry.cleaning.dating import Dates
from groundwatch_models.telemetry.cleaning.fingerprints import FrameHashes, hash_frames
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings


class Reception:
    def __init__(self, settings: CleaningSettings) -> None:
        self.clocks = Clocks(settings)
        # Apart, so that a dump does not push the live frames out of memory, and keeps those that were heard live too.
        self._copies, self._stored_copies = Copies(), Copies()

    def take(self, block: Block) -> tuple[Block, Dates]:
        """The frames, copies too, under the times that they are given."""
        hashes = hash_frames(block)
        if block.stored is None:
            repeats = self._copies.find(block, hashes)
        else:
            repeats = np.zeros(len(block), np.int64)
            for copies, rows in ((self._copies, ~block.stored), (self._stored_copies, block.stored)):
                repeats[rows] = copies.find(block[rows], FrameHashes(*(own[rows] for own in hashes)))
        dates = self.clocks.date(block, hashes.sources, repeats == COPY)
        if dates.faults.any() and (is_redated := dates.times != block.times).any():
            block = replace(block, times=dates.times, stamped=np.where(is_redated, block.times, np.nan))
        return replace(block, repeats=repeats) if repeats.max(initial=0) else block, dates

    def save(self) -> Plain:
        return {"clocks": self.clocks.save(), "copies": self._copies.save(), "stored": self._stored_copies.save()}

    def restore(self, state: Plain) -> None:
        self.clocks.restore(state["clocks"])
        self._copies.restore(state["copies"])
        self._stored_copies.restore(state["stored"])
