"""Sets an alarm's samples against the cells that the subspace detector knows as nominal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from groundwatch.store.models.version import ModelVersion, detector_of
from groundwatch.web.plots.excerpt import Excerpt
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Floats

_MOST_CELLS = 4000


class Scatter(BaseModel):
    x: str
    y: str
    points: list[tuple[float, float, float]]
    """Time, x and y."""
    cell_size: tuple[float, float] | None
    cells: list[tuple[float, float]]
    """The centres of the nominal cells, seen along any other channel of the subspace."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A column for each channel, the blamed one first."""

    size: Floats
    centres: Floats


def nominal_cells(model: ModelVersion | None, channels: Sequence[str]) -> Cells | None:
    """None unless the model has a subspace of exactly these channels."""
    parts = [part for name, part in model.models.items() if detector_of(name) == "subspace"] if model else []
    found = (DETECTORS["subspace"].load().nominal_cells(part.data, channels) for part in parts)
    cells = next((cells for cells in found if cells and set(cells["channels"]) == set(channels)), None)
    if not cells or not cells["centres"]:
        return None
    order = [cells["channels"].index(name) for name in channels]
    return Cells(np.array(cells["size"])[order], np.array(cells["centres"])[:_MOST_CELLS, order])


def scatters(excerpt: Excerpt, channels: Sequence[str], cells: Cells | None) -> list[Scatter]:
    """The first channel against each of the others."""
    values, found = excerpt.together(channels), []
    for other in range(1, len(channels)):
        points = np.column_stack([excerpt.kept.times, values[:, [other, 0]]])
        if len(points := points[~np.isnan(points).any(axis=1)]):
            found.append(
                Scatter(
                    x=channels[other],
                    y=channels[0],
                    points=points.tolist(),
                    cell_size=(cells.size[other], cells.size[0]) if cells else None,
                    cells=np.unique(cells.centres[:, [other, 0]], axis=0).tolist() if cells else [],
                )
            )
    return found
