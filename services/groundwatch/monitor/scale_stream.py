"""The frames of one time scale, as its detectors and the alarm layer see them."""

import numpy as np

from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, Lookback
from groundwatch.config.root import Config
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Ints, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.scales import Scale


class ScaleStream:
    def __init__(self, scale: Scale, config: Config) -> None:
        self.scale = scale
        self.conditioner = Conditioner(scale.channels, config.cleaning)
        self._decimator = scale.decimator(config.rule, scale.channels) if scale.step_seconds else None
        self.tail = Block.empty()
        """The latest frames, with which the next model's detectors start warm."""
        self.lookback = Lookback(scale.channels)

    def process(self, block: Block) -> tuple[Samples | None, Ints]:
        """The samples, if there are any, and the row of the block at which each is known."""
        rows = np.arange(len(block))
        if self._decimator:
            block, rows = self._decimator.process(block, tuple(self.scale.channels))
        samples = self.conditioner.process(block) if len(block) else None
        self.lookback.advance(samples, rows)
        if len(block):
            self.tail = Block.concatenate([self.tail, block[-LOOKBACK_SAMPLES:]])[-LOOKBACK_SAMPLES:].compact()
        return samples, rows

    def save(self) -> Plain:
        return {
            "conditioner": self.conditioner.save(),
            "decimator": self._decimator.save() if self._decimator else None,
            "tail": self.tail.to_plain(),
            "lookback": self.lookback.save(),
        }

    def restore(self, state: Plain) -> None:
        self.conditioner.restore(state["conditioner"])
        self.tail = Block.from_plain(state["tail"])
        if self._decimator:
            self._decimator.restore(state["decimator"])
        if state["lookback"]:
            self.lookback.restore(state["lookback"])
