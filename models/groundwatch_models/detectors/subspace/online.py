"""Follows each subspace's distance from its nominal cells, and reports when a finding opens, worsens or closes."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Finding, Nature, Phase
from groundwatch_models.detectors.subspace.explanation import Explainer
from groundwatch_models.detectors.subspace.grid import Grid
from groundwatch_models.detectors.subspace.index import MEMORY_SAMPLES, GridIndex, strengths
from groundwatch_models.detectors.subspace.offline import Memory
from groundwatch_models.detectors.subspace.thresholds import RAISE_AFTER
from groundwatch_models.telemetry import Floats, Samples

_CLEAR_AFTER = 12
_CLEAR_BELOW = 0.8
_CHUNK_SCORES = 1 << 16
"""Frames are scored a few at a time, so that the scores stay in the processor's cache."""


class StrayPoints:
    """Watches every subspace for points, and clusters of points, far from its nominal cells."""

    def __init__(self, model: Plain, context: Context) -> None:
        self._grid = grid = Grid(**model["grid"])
        cells, _ = Memory(**model["memory"]).cells(grid)
        calibrated = model["decision"] == "calibrated"
        self.index = GridIndex(grid, cells, clamp=calibrated)
        self._thresholds = (model["far"], model["near"])

        targets = {channel.name for channel in context.targets()}
        is_target = np.array([name in targets for name in grid.channels])
        # States and inputs have subspaces of their own only to say when their relations cannot be judged.
        self._reported = (is_target[grid.axes] & (grid.axes >= 0)).any(axis=1)
        self._reported[model["measured"] : len(grid.channels)] = False
        channels = [context.channels[name] for name in grid.channels]
        self._explainer = Explainer(grid, self.index, cells, model["near"], channels, is_target)

        raise_after = RAISE_AFTER if calibrated else 1
        self._episodes = Episodes(
            len(grid), raise_after=raise_after, clear_after=_CLEAR_AFTER, clear_below=_CLEAR_BELOW
        )
        self._means = np.zeros(len(grid))
        self._recent = np.full((MEMORY_SAMPLES, len(grid.channels)), np.nan)

    def process(self, samples: Samples) -> list[Finding]:
        values = samples.filled_of(self._grid.channels)
        findings = []
        size = max(_CHUNK_SCORES // len(self._grid), 1)
        for start in range(0, len(values), size):
            distances = self.index.distances(values[start : start + size])
            scores = strengths(distances, self._grid.axes, *self._thresholds, self._means)
            for edge in self._episodes.update(samples.times[start : start + size], scores):
                if self._reported[edge.test]:
                    findings.append(self._finding(edge, start + edge.step, values))
        self._recent = self._frames_before(len(values), values)
        return findings

    def save(self) -> Plain:
        return {"episodes": self._episodes.save(), "means": self._means, "recent": self._recent}

    def restore(self, state: Plain) -> None:
        self._episodes.restore(state["episodes"])
        self._means, self._recent = state["means"].copy(), state["recent"].copy()

    def _frames_before(self, end: int, values: Floats) -> Floats:
        return np.concatenate([self._recent[end:], values[max(end - MEMORY_SAMPLES, 0) : end]])

    def _finding(self, edge: Edge, row: int, values: Floats) -> Finding:
        names = self._grid.names(edge.test)
        key = f"level:{names[0]}" if len(names) == 1 else f"relation:{'|'.join(sorted(names))}"
        if edge.phase is Phase.CLOSED:
            return Finding(edge.phase, key, row, edge.start, edge.last, strength=edge.strength)
        channels, summary, evidence = self._explainer.explain(edge.test, self._frames_before(row + 1, values))
        nature = Nature.LEVEL if len(names) == 1 else Nature.RELATION
        figures = (evidence["value"], evidence["expected"], tuple(evidence["partners"]))
        details = (channels, edge.strength, summary, evidence)
        return Finding(edge.phase, key, row, edge.start, edge.last, *details, None, nature, *figures)
