"""The subspace detector: channels at levels, or in combinations, that their history never showed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.detection.resets import FirstResets
from groundwatch_models.detection.scores import (
    FOLDS,
    Explanation,
    Fit,
    Measure,
    Odd,
    Offence,
    Score,
    no_scores,
    score_folds,
)
from groundwatch_models.detection.states import NewStates
from groundwatch_models.detectors.subspace import indicators, training
from groundwatch_models.detectors.subspace.explanation import Explainer
from groundwatch_models.detectors.subspace.grid import Grid, subspace_of
from groundwatch_models.detectors.subspace.index import NEAR, GridIndex
from groundwatch_models.detectors.subspace.offline import Memory
from groundwatch_models.telemetry import Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

_RECENT_ROWS = 32
_LEVEL = Measure("level", Nature.LEVEL, Odd.HIGH, (4, _RECENT_ROWS), floor=0.14)
_RELATION = replace(_LEVEL, name="cluster", nature=Nature.RELATION, floor=0.12)
_OUTSIDE = 2.0
"""The paper's rule gives a point outside the nominal cells no size."""


class Subspace:
    """Wang, Wang and Jin's two-phase clustering in low-dimensional subspaces, and a watch for new states."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        model = training.fit(history, context)
        cells = training.held_out_cells(model, history) if "grid" in model else [None] * FOLDS
        return Fit(model, score_folds((Subspace(model, context, own) for own in cells), history))

    @staticmethod
    def refresh(model: Plain, recent: Samples, context: Context) -> Plain:
        """The offline phase: a new model that has taken in the recent passes, whose alarmed values are NaN.

        Subspaces and their calibration stay as they are, so a detector's saved state also fits the new model.
        """
        return training.refresh(model, recent, context)

    @staticmethod
    def indicators(model: Plain) -> list[Plain]:
        """The subspaces that stood out in the last refreshed pass: `channels`, `unusual` and `new_clusters`."""
        if "grid" not in model:
            return []
        memory = model["memory"]
        return indicators.unusual(Grid(**model["grid"]), memory["indicators"], memory["new_centres"])

    @staticmethod
    def nominal_cells(model: Plain, channels: Sequence[str]) -> Plain | None:
        """For a scatter plot: `channels`, the cells' `size` and `centres` in their units, and which are `dense`.

        The subspace is the one with the first channel and most of the others. None if there is no such subspace.
        """
        if "grid" not in model or not channels or channels[0] not in model["grid"]["channels"]:
            return None
        grid = Grid(**model["grid"])
        holding = [subspace for subspace in range(len(grid)) if channels[0] in grid.names(subspace)]
        subspace = max(holding, key=lambda candidate: len(set(channels).intersection(grid.names(candidate))))
        cells, dense = Memory(**model["memory"]).cells(grid)
        own, dimensions = subspace_of(cells) == subspace, grid.dimensions[subspace]
        return {
            "channels": grid.names(subspace),
            "size": grid.widths[subspace, :dimensions].tolist(),
            "centres": grid.centres(cells[own])[:, :dimensions].tolist(),
            "dense": dense[own].tolist(),
        }

    def __init__(self, model: Plain, context: Context, cells: Ints | None = None) -> None:
        """`cells` stand in for the model's nominal ones."""
        self._model = model
        self._states = NewStates(model["states"], context)
        self._resets = FirstResets(model["resets"], context)
        self.scores = [*self._states.scores, *self._resets.scores]
        self._facts = len(self.scores)
        self._grid = Grid(**model["grid"]) if "grid" in model else None
        self._recent = np.full((_RECENT_ROWS, len(self._grid.channels) if self._grid else 0), np.nan)
        if not (grid := self._grid):
            return
        cells = Memory(**model["memory"]).cells(grid)[0] if cells is None else cells
        self._index = GridIndex(grid, cells, clamp=model["decision"] == "calibrated")
        channels = [context.channels[name] for name in grid.channels]
        is_target = np.isin(grid.channels, [channel.name for channel in context.targets()])
        self._explainer = Explainer(grid, self._index, cells, channels, is_target)
        # States and inputs have subspaces of their own only to say when their relations cannot be judged.
        self._scored = np.r_[: model["measured"], len(channels) : len(grid)]
        for subspace in self._scored:
            names, members = grid.names(subspace), grid.members(subspace)
            measure, kind = (_LEVEL, "level") if len(names) == 1 else (_RELATION, "relation")
            if model["decision"] == "paper":
                measure = Measure(measure.name, measure.nature, Odd.OVER_ONE)
            lead = channels[max(members, key=lambda column: is_target[column])]
            self.scores.append(Score(measure, lead, key=f"{kind}:{'|'.join(sorted(names))}"))

    def coverage(self) -> Coverage:
        measured = self._grid.channels[: self._model["measured"]] if self._grid else []
        return Coverage([*measured, *self._model["states"]["channels"]], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        scores, facts = no_scores(len(self.scores), len(samples)), self._facts
        scores[:facts] = np.concatenate([self._states.process(samples), self._resets.process(samples)])
        if self._grid:
            self._recent = np.concatenate([self._recent[-_RECENT_ROWS:], samples.filled_of(self._grid.channels)])
            _pick(self._index.distances(self._recent[_RECENT_ROWS:]), self._scored, self._grid.axes, scores[facts:])
            if self._model["decision"] == "paper":
                scores[facts:] = _OUTSIDE * np.sign(scores[facts:])
        return scores

    def explain(self, offence: Offence) -> Explanation:
        if offence.score < len(self._states.scores):
            return self._states.explain(offence)
        if offence.score < self._facts:
            return self._resets.explain(offence._replace(score=offence.score - len(self._states.scores)))
        subspace = int(self._scored[offence.score - self._facts])
        recent = self._recent[offence.row + 1 :][:_RECENT_ROWS]
        distances = np.nan_to_num(self._index.distances(recent)[-offence.samples :, subspace])
        # The latest of the points that lie far out: the newest of all may be back in a nominal cell.
        after = int(np.argmax(distances[::-1] >= distances.max() / 2))
        channels, summary, evidence = self._explainer.explain(subspace, recent[: len(recent) - after])
        figures = evidence["value"], evidence["expected"], tuple(evidence["partners"])
        return Explanation(summary, evidence, *figures, channels)

    def save(self) -> Plain:
        return {"resets": self._resets.save(), "recent": self._recent[-_RECENT_ROWS:]}

    def restore(self, state: Plain) -> None:
        self._resets.restore(state["resets"])
        self._recent = state["recent"]


@kernel
def _pick(distances: Floats, subspaces: Ints, axes: Ints, scores: Singles) -> None:
    """A relation counts as kept while one of its channels is at a new level, which is a matter of its own."""
    for row in range(len(distances)):
        for place, subspace in enumerate(subspaces):
            scores[place, row] = distances[row, subspace]
            if distances[row, subspace] > 0 and axes[subspace, 1] >= 0:
                for alone in axes[subspace]:
                    if alone >= 0 and distances[row, alone] > NEAR:
                        scores[place, row] = 0
