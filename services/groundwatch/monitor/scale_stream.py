"""The frames of one time scale, as its detectors and the alarm layer see them."""

from dataclasses import replace

import numpy as np

from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, Lookback
from groundwatch.config.root import Config
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Ints, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.scales import Scale


class ScaleStream:
    def __init__(self, scale: Scale, config: Config) -> None:
        self.scale, self._names = scale, tuple(scale.channels)
        self.conditioner = Conditioner(scale.channels, config.cleaning)
        self._decimator = scale.decimator(config.rule, scale.channels) if scale.step_seconds else None
        self._latest: list[Block] = []
        self._added = 0
        self.lookback = Lookback(scale.channels)

    @property
    def tail(self) -> Block:
        """The latest frames, with which the next model's detectors start warm."""
        if self._added:
            self._join()
        return self._latest[0] if self._latest else Block.empty()

    def _join(self) -> None:
        self._latest, self._added = [Block.concatenate(self._latest).dense()[-LOOKBACK_SAMPLES:].compact()], 0

    def process(self, block: Block, rows: Ints | None = None) -> tuple[Samples | None, Ints]:
        """The samples, if there are any, and at which of the frames' `rows` each is known."""
        rows = np.arange(len(block)) if rows is None else rows
        if self._decimator:
            block, kept = self._decimator.process(block, self._names)
            rows = rows[kept]
        samples = self.conditioner.process(block) if len(block) else None
        self.lookback.advance(samples, rows)
        if len(block):
            # A view would keep all the frames that came with these.
            last = block[-LOOKBACK_SAMPLES:]
            self._latest.append(replace(last, times=last.times.copy(), values=last.values.copy()))
            self._added += len(block)
            if self._added >= LOOKBACK_SAMPLES // 2:
                self._join()
        return samples, rows

    def save(self) -> Plain:
        tail = self.tail
        return {
            "conditioner": self.conditioner.save(),
            "decimator": self._decimator.save() if self._decimator else None,
            "tail": (tail.sparse() if 4 * tail.counts().sum() < tail.size else tail).to_plain(),
            "lookback": self.lookback.save(),
        }

    def restore(self, state: Plain) -> None:
        self.conditioner.restore(state["conditioner"])
        self._latest, self._added = [Block.from_plain(state["tail"]).dense()], 0
        if self._decimator:
            self._decimator.restore(state["decimator"])
        if state["lookback"]:
            self.lookback.restore(state["lookback"])
