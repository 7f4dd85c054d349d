"""The subspace detector: channels at levels, or in combinations, that their history never showed."""

from collections.abc import Sequence

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Finding
from groundwatch_models.detection.states import NewStates
from groundwatch_models.detectors.subspace import indicators, training
from groundwatch_models.detectors.subspace.grid import Grid, subspace_of
from groundwatch_models.detectors.subspace.offline import Memory
from groundwatch_models.detectors.subspace.online import StrayPoints
from groundwatch_models.telemetry import Samples


class Subspace:
    """Wang, Wang and Jin's two-phase clustering in low-dimensional subspaces, and a watch for new states."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        return training.fit(history, context)

    @staticmethod
    def refresh(model: Plain, recent: Samples, context: Context) -> Plain:
        """The offline phase: a new model that has taken in the recent passes, whose alarmed values are NaN.

        Subspaces and thresholds stay as they are, so a detector's saved state also fits the new model.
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

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._targets = {channel.name for channel in context.targets()}
        self._states = NewStates(model["states"], [context.channels[name] for name in model["states"]["channels"]])
        self._points = StrayPoints(model, context) if "grid" in model else None

    def coverage(self) -> Coverage:
        measured = self._model["grid"]["channels"][: self._model["measured"]] if self._points else []
        watched = [name for name in (*measured, *self._model["states"]["channels"]) if name in self._targets]
        return Coverage(watched, self._model["skipped"])

    def process(self, samples: Samples) -> list[Finding]:
        findings = [finding for finding in self._states.process(samples) if finding.channels[0] in self._targets]
        if self._points:
            findings += self._points.process(samples)
        return sorted(findings, key=lambda finding: finding.row)

    def save(self) -> Plain:
        return {"states": self._states.save(), "points": self._points.save() if self._points else None}

    def restore(self, state: Plain) -> None:
        self._states.restore(state["states"])
        if self._points:
            self._points.restore(state["points"])
