"""The three indicators of each pass (table 2), and Grubbs' test on them."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace.grid import Grid, cell_of, subspace_of
from groundwatch_models.telemetry import Bools, Floats, Ints

NAMES = ("marked", "entropy", "clusters")
KEPT_PASSES = 20
_SIGNIFICANCE = 0.05


def measure(keys: Ints, weights: Floats, labels: Ints, marked_shares: Floats) -> Floats:
    """A row a subspace: the share of its samples that were marked, its clustered points' entropy, and its clusters."""
    count, clustered = len(marked_shares), labels >= 0
    subspaces, weights = subspace_of(keys[clustered]), weights[clustered]
    shares = weights / np.bincount(subspaces, weights, count)[subspaces]
    entropies = np.bincount(subspaces, -shares * np.log(shares), count)
    clusters = np.bincount(subspace_of(keys[labels == np.arange(len(keys))]), minlength=count)
    return np.column_stack([marked_shares, entropies, clusters])


def grubbs_limit(count: Ints) -> Floats:
    """The two-sided critical value for a sample of this size; NaN below three."""
    from scipy.special import stdtrit  # Slow to import, and scoring does not need it.

    count = np.where(count >= 3, count, np.nan)
    square = stdtrit(count - 2, _SIGNIFICANCE / (2 * count)) ** 2
    return (count - 1) / np.sqrt(count) * np.sqrt(square / (count - 2 + square))


def last_is_outlier(series: Floats) -> Bools:
    """Grubbs' test of the last row against each column. NaN is no observation."""
    count = np.isfinite(series).sum(axis=0)
    apart = series - np.nansum(series, axis=0) / np.maximum(count, 1)
    deviation = np.sqrt(np.nansum(apart**2, axis=0) / np.maximum(count - 1, 1))
    return np.abs(apart[-1]) > grubbs_limit(count) * deviation + 1e-6


def unusual(grid: Grid, series: Floats, new_centres: Ints) -> list[Plain]:
    """The subspaces whose last pass stood out, with the indicators that did and where each new cluster lies."""
    if not len(series):
        return []
    series = series.astype(np.float64)
    recounted = np.abs(series[-1, :, 2] - series[-2:][0, :, 2]) > 0
    flags = np.column_stack([last_is_outlier(series[:, :, 0]), last_is_outlier(series[:, :, 1]), recounted])
    flags[subspace_of(new_centres), 2] = True
    return [
        {
            "channels": grid.names(subspace),
            "unusual": {NAMES[i]: float(series[-1, subspace, i]) for i in np.flatnonzero(flags[subspace])},
            "new_clusters": [
                dict(zip(grid.names(subspace), centre.tolist(), strict=False))
                for centre in grid.centres(cell_of(new_centres[subspace_of(new_centres) == subspace]))
            ],
        }
        for subspace in np.flatnonzero(flags.any(axis=1)).tolist()
    ]
