"""Frames through the first two steps, as a monitor takes them."""

from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.cleaning.reception import Reception
from groundwatch_models.telemetry.cleaning.sequencer import Sequencer
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings


class Cleaning:
    def __init__(self, **settings):
        self.reception, self._sequencer = Reception(own := CleaningSettings(**settings)), Sequencer(own)
        self.tick, self.next_tick, self.end = self._sequencer.tick, self._sequencer.next_tick, self._sequencer.end

    def add(self, block, received=0.0):
        block, dates = self.reception.take(
            replace(block, received=np.full(len(block), received)) if received else block
        )
        return self._sequencer.add(block, dates.standings, received)

    def save(self):
        return {"reception": self.reception.save(), "sequencer": self._sequencer.save()}

    def restore(self, state):
        self.reception.restore(state["reception"])
        self._sequencer.restore(state["sequencer"])
