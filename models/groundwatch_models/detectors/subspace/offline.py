"""The weighted points, and what happens to them after each pass: decay, clustering, and new lists of cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace import indicators
from groundwatch_models.detectors.subspace.grid import Grid, cell_of, subspace_of
from groundwatch_models.detectors.subspace.peaks import cluster, density_quantile
from groundwatch_models.telemetry import Bools, Floats, Ints

DECAY = 0.9
"""The paper's λ."""
LEAST_WEIGHT = 0.7
"""The paper's γ."""
LEAST_DENSITY = 3.0
"""Without a floor, ρ_α sinks until every stray point is a cluster."""
_CHUNK_KEYS = 1 << 18


def pass_starts(times: Floats, after_gap: Bools, seconds: float) -> Ints:
    """The first row of each pass. One starts after a gap, and again each time it has lasted `seconds`."""
    after_gap = after_gap | (np.arange(len(times)) == 0)
    periods = (times - times[after_gap][np.cumsum(after_gap) - 1]) // seconds
    return np.flatnonzero(after_gap | (np.diff(periods, prepend=0) != 0))


def accumulate(keys: Ints, weights: Floats) -> tuple[Ints, Floats, Ints]:
    """Equal points become one, with the sum of their weights. The last result says where each one went."""
    starts, lengths = _runs(keys)
    points, positions = np.unique(keys[starts], return_inverse=True)
    positions = np.repeat(positions, lengths)
    return points, np.bincount(positions, weights, len(points)).astype(np.float64), positions


def count_points(grid: Grid, values: Floats) -> tuple[Ints, Floats]:
    """The distinct points of any number of frames, and how often each was seen."""
    chunks = np.array_split(values, len(values) * len(grid) // _CHUNK_KEYS + 1)
    counted = [np.unique(grid.locate(chunk).T, return_counts=True) for chunk in chunks]
    keys, counts = map(np.concatenate, zip(*counted, strict=True))
    return accumulate(keys[keys >= 0], counts[keys >= 0])[:2]


def list_cells(keys: Ints, dimensions: Ints) -> tuple[Ints, Bools]:
    """The cells that hold these points, and which are dense: covered by more than half (definitions 1 and 2)."""
    cells, points = np.unique(cell_of(keys), return_counts=True)
    return cells, 2 * points > 2 ** dimensions[subspace_of(cells)]


@dataclass(frozen=True, eq=False)
class Memory:
    """All that the offline phase keeps. The first four arrays have an entry a point, in the order of the keys."""

    keys: Ints
    weights: NDArray[np.float32]
    clustered: Bools
    nominal: Bools
    quantiles: Floats
    """ρ_α by subspace."""
    indicators: NDArray[np.float32]
    """By pass, subspace and indicator."""
    new_centres: Ints
    """The keys of the clusters that the last pass brought."""

    @classmethod
    def of_history(cls, grid: Grid, keys: Ints, counts: Floats, passes: int, *, lasting: bool) -> "Memory":
        """Each point starts with the weight at which its share of every pass would balance the decay."""
        weights = counts * min(1 / (passes * (1 - DECAY)), 1.0)
        kept = lasting | (weights >= LEAST_WEIGHT)
        keys, weights = keys[kept], np.maximum(weights[kept], LEAST_WEIGHT)
        every = np.ones(len(keys), bool)
        found = cluster(keys, weights, grid.dimensions, np.full(len(grid), LEAST_DENSITY), ~every, every)
        clustered = found.labels >= 0
        quantiles = density_quantile(found.densities[clustered], subspace_of(keys[clustered]), len(grid))
        no_passes = np.empty((0, len(grid), len(indicators.NAMES)), np.float32)
        return cls(keys, weights.astype(np.float32), clustered, lasting | clustered, quantiles, no_passes, keys[:0])

    def cells(self, grid: Grid) -> tuple[Ints, Bools]:
        """The nominal cells, and which of them are dense."""
        return list_cells(self.keys[self.nominal], grid.dimensions)

    def after_pass(self, grid: Grid, seen: Ints, explained: Bools, passes: int, *, lasting: bool) -> "Memory":
        """Take in the keys `seen` (from `Grid.locate`) of a pass, or of several that count as one.

        A lasting memory keeps every nominal point, and adds a clustered one only where it is `explained`.
        """
        present = seen >= 0
        # By subspace, so that a point's repeats stay together.
        seen, explained = seen.T[present.T], explained.T[present.T]
        cells, dense = self.cells(grid)
        starts, lengths = _runs(cell_of(seen))
        marked = np.repeat(~_among(cell_of(seen[starts]), cells[dense]), lengths)
        with np.errstate(invalid="ignore"):
            marked_shares = np.bincount(subspace_of(seen), marked, len(grid)) / present.sum(axis=0)

        decayed = self.weights * DECAY**passes
        kept = (decayed >= LEAST_WEIGHT) | (lasting & self.nominal)
        keys, weights, positions = accumulate(
            np.concatenate([self.keys[kept], seen]),
            np.concatenate([np.maximum(decayed[kept], LEAST_WEIGHT), np.ones(len(seen))]),
        )
        old, new = np.split(positions, [kept.sum()])

        def flags(points: Ints) -> Bools:
            return np.bincount(points, minlength=len(keys)) > 0

        # An unvisited cluster decays just as the threshold does, so rounding must not decide.
        least = np.maximum(DECAY**passes * self.quantiles * (1 - 1e-5), LEAST_DENSITY)
        found = cluster(keys, weights, grid.dimensions, least, flags(old[self.clustered[kept]]), flags(new[marked]))
        clustered = found.labels >= 0
        nominal = flags(old[self.nominal[kept]]) | (clustered & flags(new[explained])) if lasting else clustered
        latest = indicators.measure(keys, weights, found.labels, marked_shares).astype(np.float32)
        return Memory(
            keys,
            weights.astype(np.float32),
            clustered,
            nominal,
            density_quantile(found.densities[clustered], subspace_of(keys[clustered]), len(grid)),
            np.concatenate([self.indicators[1 - indicators.KEPT_PASSES :], latest[None]]),
            keys[found.new_centres],
        )

    def to_plain(self) -> Plain:
        return dict(vars(self))


def _runs(keys: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal keys starts, and its length. Telemetry lingers, so runs are much fewer than keys."""
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return starts, np.diff(starts, append=len(keys))


def _among(keys: Ints, ordered: Ints) -> Bools:
    return np.append(ordered, -1)[np.searchsorted(ordered, keys)] == keys
