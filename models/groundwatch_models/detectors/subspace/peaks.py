"""Density-peak clustering of weighted points (section 1.2.2), for all subspaces at once."""

from itertools import product
from typing import NamedTuple

import numpy as np

from groundwatch_models.detectors.subspace.grid import AXIS_SHIFTS, MAX_AXES, coordinates_of, subspace_of
from groundwatch_models.telemetry import Bools, Floats, Ints

CANDIDATES = 5
"""The paper's m."""
_QUANTILE = 0.05
"""The paper's α."""

# By axis, the differences of keys that lead forwards to a neighbour and move along no later axis.
_STEPS = [
    np.array([(*earlier, 1) for earlier in product((-1, 0, 1), repeat=axis)]) @ (1 << AXIS_SHIFTS[: axis + 1])
    for axis in range(MAX_AXES)
]


class Clustering(NamedTuple):
    labels: Ints
    """For each point, the position of its cluster's first core point, or -1."""
    densities: Floats
    new_centres: Ints
    """The position of the densest centre of each cluster that was not there before."""


def neighbours(keys: Ints, dimensions: Ints) -> tuple[Ints, Ints]:
    """Each pair of points closer than d_c, both ways round. As points lie d_c / 2 apart, those are adjacent."""
    firsts, seconds = [], []
    axes = dimensions[subspace_of(keys)]
    for axis, steps in enumerate(_STEPS):
        points = np.flatnonzero(axes > axis)
        wanted = steps[:, None] + keys[points]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        step, point = np.nonzero(keys[found] == wanted)
        firsts.append(points[point])
        seconds.append(found[step, point])
    return np.concatenate(firsts + seconds), np.concatenate(seconds + firsts)


def local_density(weights: Floats, first: Ints, second: Ints) -> Floats:
    """ρ (step 1). A point's own weight counts, for it stands for that many samples."""
    return weights + np.bincount(first, weights[second], len(weights))


def density_quantile(densities: Floats, subspaces: Ints, count: int) -> Floats:
    """ρ_α (step 2) for each of `count` subspaces, or 0 where one has no points."""
    sizes = np.bincount(subspaces, minlength=count)
    ordered = np.append(densities[np.lexsort((densities, subspaces))], 0.0)
    return np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + (_QUANTILE * sizes).astype(np.int64)], 0.0)


def separation(places: Floats | Ints, densities: Floats, points: Ints) -> Floats:
    """δ of the given points: the distance to the nearest denser one, or for the densest to the furthest.

    Of two equally dense points, the earlier counts as denser.
    """
    apart = np.sqrt(np.square(places[points, None] - places).sum(axis=2))
    own = densities[points, None]
    denser = (densities > own) | ((densities == own) & (np.arange(len(places)) < points[:, None]))
    return np.where(denser.any(axis=1), np.where(denser, apart, np.inf).min(axis=1), apart.max(axis=1))


def candidate_centres(places: Floats | Ints, densities: Floats, points: Ints) -> Ints:
    """The given points with the largest δ × ρ (step 3)."""
    return points[np.argsort(-separation(places, densities, points) * densities[points], kind="stable")[:CANDIDATES]]


def merge(count: int, first: Ints, second: Ints) -> Ints:
    """For each point, the lowest point that links lead to: where the queue of steps 4 to 6 ends up."""
    labels = np.arange(count)
    while len(first):
        np.minimum.at(labels, first, second)
        while not np.array_equal(shorter := labels[labels], labels):
            labels = shorter
        first, second = labels[first], labels[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return labels


def cluster(keys: Ints, weights: Floats, dimensions: Ints, least: Floats, seeds: Bools, marked: Bools) -> Clustering:
    """Cluster sorted points. Those as dense as `least` (by subspace) are core points; the others only join as borders.

    A linked group of core points is a cluster if it holds a seed, which is a point clustered before, or a candidate
    centre chosen from the marked points.
    """
    subspaces = subspace_of(keys)
    first, second = neighbours(keys, dimensions)
    densities = local_density(weights, first, second)
    core = densities >= least[subspaces]
    linked = core[first] & core[second]
    groups = merge(len(keys), first[linked], second[linked])
    is_cluster = np.zeros(len(keys), bool)
    is_cluster[groups[core & seeds]] = True

    # A centre inside an old cluster would only merge with it, so δ is needed for the other groups' peaks alone.
    unclaimed = np.flatnonzero(core & marked & ~is_cluster[groups])
    unclaimed = unclaimed[np.argsort(-densities[unclaimed], kind="stable")]
    peaks = unclaimed[np.unique(groups[unclaimed], return_index=True)[1]]
    chosen = [peaks[:0]]
    for subspace in np.unique(subspaces[peaks]):
        own = peaks[subspaces[peaks] == subspace]
        if len(own) > CANDIDATES:
            rivals = np.flatnonzero(core & (subspaces == subspace))
            own = rivals[candidate_centres(coordinates_of(keys[rivals]), densities[rivals], rivals.searchsorted(own))]
        chosen.append(own)
    centres = np.concatenate(chosen)
    is_cluster[groups[centres]] = True

    labels = np.where(core & is_cluster[groups], groups, -1)
    joins = ~core[first] & (labels[second] >= 0)
    np.maximum.at(labels, first[joins], labels[second[joins]])
    return Clustering(labels, densities, centres)
