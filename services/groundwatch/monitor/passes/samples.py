"""Gathers one section's samples over a pass, and clusters them at its end."""

import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelVersion, part_name
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace.pass_clusters import PassClusters, cluster_pass
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.decimation import Decimator

_LEAST_SAMPLES, _MOST_VALUES = 4, 64_000
NO_MODEL = "the detector subspace has no model"


class PassSamples:
    """Of the scale with the most channels."""

    def __init__(self, model: ModelVersion, config: Config, old: "PassSamples | None") -> None:
        """It goes on from those of the model before."""
        places = [at for at in range(len(model.scales)) if part_name("subspace", at) in model.usable_models]
        place = max(places, key=lambda at: len(model.scales[at].watched), default=0)
        self._part = model.models[part_name("subspace", place)] if places and "subspace" in config.detectors else None
        self._scale, self._config = model.scales[place], config
        self._names, self._most = tuple(self._scale.channels), max(_MOST_VALUES // max(len(model.channels), 1), 128)
        self._blocks: list[Block] = old._blocks if old else []
        self._decimator: Decimator | None = None
        if (
            old
            and old._part
            and (old._scale.step_seconds, old._scale.watched) == (self._scale.step_seconds, self._scale.watched)
        ):
            self._decimator = old._decimator
        elif self._part and self._scale.step_seconds:
            self._decimator = self._scale.decimator(config.rule, self._names)

    def take(self, block: Block) -> None:
        if not self._part:
            return
        if len(kept := self._decimator.process(block, self._names)[0] if self._decimator else block.bare()):
            self._blocks.append(kept[-self._most :].compact())
        if len(self._blocks) > 64:
            self._blocks = [self._gathered().compact()]

    def _gathered(self) -> Block:
        return Block.concatenate(self._blocks)[-self._most :]

    def cluster(self) -> PassClusters | str:
        """Or why not. The next pass starts with no samples."""
        block, self._blocks = without_fills(self._gathered(), self._config.rule), []
        if not self._part:
            return NO_MODEL
        if len(block) < _LEAST_SAMPLES:
            return f"it has fewer than {_LEAST_SAMPLES} samples"
        samples = Conditioner(self._scale.channels, self._config.cleaning).process(block)
        return cluster_pass(self._part.data, samples) or "it has no measured channel that the model knows"

    def save(self) -> Plain:
        return {"frames": self._gathered().to_plain(), "decimator": self._decimator.save() if self._decimator else None}

    def restore(self, state: Plain) -> None:
        self._blocks = [Block.from_plain(state["frames"])]
        if self._decimator and state["decimator"]:
            self._decimator.restore(state["decimator"])


def cluster_all(sections: list[PassSamples]) -> PassClusters | str:
    results = [own.cluster() for own in sections]
    if not (found := [own for own in results if isinstance(own, PassClusters)]):
        return results[0] if results else NO_MODEL
    new = sorted((cluster for own in found for cluster in own.new), key=lambda cluster: -cluster.distance)
    return PassClusters(
        np.vstack([own.indicators for own in found]), [one for own in found for one in own.unusual], new
    )
