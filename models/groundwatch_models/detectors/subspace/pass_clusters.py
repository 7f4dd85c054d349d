"""What the density-peak phase makes of one whole pass, anomalies included. The model is not changed."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace import indicators
from groundwatch_models.detectors.subspace.grid import Grid, cell_of, subspace_of
from groundwatch_models.detectors.subspace.index import NEAR, GridIndex
from groundwatch_models.detectors.subspace.offline import LEAST_DENSITY, Memory, accumulate
from groundwatch_models.detectors.subspace.peaks import Clustering, cluster
from groundwatch_models.telemetry import Floats, Ints, Samples


class NewCluster(NamedTuple):
    """Arrays have a column for each of its channels, in their units."""

    channels: list[str]
    centre: Floats
    points: Floats
    distance: float
    """From the nominal cells, in spans."""
    cell_size: Floats
    nominal: Floats
    """The centres of the nominal cells of its subspace."""


class PassClusters(NamedTuple):
    indicators: Floats
    """[subspace, indicator], as in `indicators.NAMES`."""
    unusual: list[Plain]
    new: list[NewCluster]
    """The furthest first."""


def cluster_pass(model: Plain, samples: Samples) -> PassClusters | None:
    """None if the model has no subspaces, or the pass no point in any."""
    if "grid" not in model:
        return None
    grid, memory = Grid(**model["grid"]), Memory(**model["memory"])
    values = samples.filled_of(grid.channels)
    if not ((seen := grid.locate(values)) >= 0).any():
        return None
    after = memory.after_pass(grid, seen, np.zeros(seen.shape, bool), 1, lasting=model["lasting"])
    cells = memory.cells(grid)[0]
    distances = np.nan_to_num(GridIndex(grid, cells, clamp=True).distances(values))
    is_far = distances > NEAR
    # A relation is not blamed for a channel that is at a new level by itself; and inputs are not judged.
    axes = grid.axes[grid.dimensions > 1]
    is_far[:, grid.dimensions > 1] &= ~(is_far[:, axes] & (axes >= 0)).any(axis=2)
    is_far[:, model["measured"] : len(grid.channels)] = False
    new = []
    if len(rows := np.nonzero(is_far)[0]):
        keys, weights, places = accumulate(seen[is_far], np.ones(len(rows)))
        every = np.ones(len(keys), bool)
        found = cluster(keys, weights, grid.dimensions, np.full(len(grid), LEAST_DENSITY), ~every, every)
        for centre, labels in _joined(grid, keys, found).items():
            subspace, is_own = int(subspace_of(keys[centre])), np.isin(found.labels[places], labels)
            used = grid.dimensions[subspace]
            new.append(
                NewCluster(
                    grid.names(subspace),
                    grid.centres(cell_of(keys[[centre]]))[0, :used],
                    values[rows[is_own]][:, grid.members(subspace)],
                    float(np.median(distances[is_far][is_own])),
                    grid.widths[subspace, :used],
                    grid.centres(cells[subspace_of(cells) == subspace])[:, :used],
                )
            )
    unusual = indicators.unusual(grid, after.indicators.astype(float), after.new_centres)
    return PassClusters(after.indicators[-1].astype(float), unusual, sorted(new, key=lambda one: -one.distance))


def _joined(grid: Grid, keys: Ints, found: Clustering) -> dict[int, list[int]]:
    """By centre, the labels of its cluster. One pass has few points, which the fine grid would split into many."""
    joined: dict[int, list[int]] = {}
    for centre in sorted(found.new_centres.tolist(), key=lambda centre: -found.densities[centre]):
        subspace = subspace_of(keys[centre])
        spans, own = grid.spans[grid.axes[subspace]], grid.centres(keys[[centre]])
        near = (
            other
            for other in joined
            if subspace_of(keys[other]) == subspace
            and (np.abs(grid.centres(keys[[other]]) - own) <= NEAR * spans).all()
        )
        joined.setdefault(next(near, centre), []).append(int(found.labels[centre]))
    return joined
