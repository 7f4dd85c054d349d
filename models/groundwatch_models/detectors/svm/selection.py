"""Feature selection by Laplacian score and Relief-F (equations 5 to 8). Features should be on like scales."""

import numpy as np

from groundwatch_models.telemetry import Floats, Ints

_MOST_ROWS = 2000


def select_features(features: Floats, classes: Ints, count: int) -> Ints:
    """The `count` columns with the best sum of ranks under the two scores, in their order."""
    if len(features) > _MOST_ROWS:
        rows = np.argsort(classes, kind="stable")[np.linspace(0, len(features) - 1, _MOST_ROWS).astype(int)]
        features, classes = features[rows], classes[rows]
    ranks = _ranks(laplacian_scores(features, classes)) + _ranks(-relief_scores(features, classes))
    return np.sort(np.argsort(ranks, kind="stable")[:count])


def laplacian_scores(features: Floats, classes: Ints, *, heat: float | None = None) -> Floats:
    """Lower is better; infinite for a constant. Edges join the samples of a class.

    `heat` is the kernel's t, by default the mean squared length of an edge.
    """
    distances = _squared_distances(features)
    joined = (classes[:, None] == classes) & ~np.eye(len(classes), dtype=bool)
    scores = np.full(features.shape[1], np.inf)
    if not joined.any():
        return scores
    weights = np.exp(-distances / (heat or distances[joined].mean() or 1.0)) * joined
    degrees = weights.sum(axis=1)
    centred = features - np.average(features, axis=0, weights=degrees)
    variance = np.einsum("i,ij->j", degrees, centred**2)
    roughness = variance - (centred * np.einsum("ik,kj->ij", weights, centred)).sum(axis=0)
    return np.divide(roughness, variance, out=scores, where=(np.ptp(features, axis=0) > 0) & (variance > 0))


def relief_scores(features: Floats, classes: Ints) -> Floats:
    """Higher is better: a feature should differ from the nearest sample of each other class, and not of its own."""
    distances = _squared_distances(features)
    np.fill_diagonal(distances, np.inf)
    scores = np.zeros(features.shape[1])
    for label in np.unique(classes):
        members = classes == label
        nearest = features[members][distances[:, members].argmin(axis=1)]
        scores += (np.where(members, -1.0, members.mean())[:, None] * (features - nearest) ** 2).sum(axis=0)
    return scores


def _squared_distances(features: Floats) -> Floats:
    # Not by matrix product, whose bits depend on the number of threads.
    from scipy.spatial.distance import pdist, squareform

    return squareform(pdist(features, "sqeuclidean"))


def _ranks(scores: Floats) -> Ints:
    return np.argsort(np.argsort(scores, kind="stable"))
