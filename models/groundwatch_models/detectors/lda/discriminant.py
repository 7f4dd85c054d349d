"""Fisher's discriminant for a shift of each channel alone, sample by sample.

With d the departure from the history's mean and P the inverse scatter, w = P d is the paper's direction. The shift of
channel j that best explains d is w_j / P_jj, and z_j = w_j / √P_jj says how clear it is. Both are linear in d, so the
mean of z over a window is the z of the window's mean.
"""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import Singles

_MEMORIES = (1, 32, 512)
"""In samples: the running means of z by which the channel to blame is chosen."""
_CHANCE = (16.0, 2.5, 0.5)
"""What each of those may reach with no fault."""
_LONG_LIMIT = 4.0
"""A larger z counts as this in the longest mean, or it would take all blame long after its end."""
LEAD = 1.1
"""How many times a partner's evidence takes the blame from it."""
_LEAST_NOISE = 0.003
"""In deviations of the channel. It keeps the scatter of copies and of exact sums invertible."""


def covariance(series: Floats) -> Floats:
    """Of the rows in which every column is known, or of each pair's own where those are few."""
    known = np.isfinite(series)
    whole = known.all(axis=1)
    if whole.sum() > max(len(series) / 4, 1):
        return np.atleast_2d(np.cov(series[whole], rowvar=False))
    centred = np.where(known, series - np.nansum(series, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    values, vectors = np.linalg.eigh(centred.T @ centred / np.maximum(known.T.astype(float) @ known, 1))
    return (vectors * np.abs(values)) @ vectors.T


def centres(series: Floats, groups: Groups) -> Floats:
    """[group, member]. Means over different rows would lie off the relation, so whole rows count if enough are."""
    found = np.zeros(groups.members.shape)
    for group, size in enumerate(groups.sizes):
        own = series[:, groups.of(group)]
        whole = np.isfinite(own).all(axis=1)
        own = own[whole] if whole.sum() > len(own) / 4 else own
        found[group, :size] = np.nansum(own, axis=0) / np.maximum(np.isfinite(own).sum(axis=0), 1)
    return found


def window_means(series: Floats, window: int) -> Floats:
    """Of the known values in each whole window; NaN where under half are.

    >>> window_means(np.array([[1.0], [3.0], [np.nan], [5.0], [9.0]]), 2).ravel().tolist()
    [2.0, 5.0]
    """
    windows = series[: len(series) // window * window].reshape(-1, window, series.shape[1])
    counts = np.isfinite(windows).sum(axis=1)
    return np.nansum(windows, axis=1) / np.where(2 * counts >= window, counts, np.nan)


def precisions(series: Floats, groups: Groups, steps: Floats, window: int) -> Floats:
    """P for each group, padded. `steps` are half the channels' resolutions, in their deviations.

    The scatter is that of window means, in which noise is small beside what moves slowly. Where there are few windows
    it leans on that of the samples.
    """
    means, padded = window_means(series, window), np.zeros((*groups.members.shape, groups.members.shape[1]))
    for group, size in enumerate(groups.sizes):
        members, share = groups.of(group), min(2 * size / len(means), 0.5)
        scatter = (1 - share) * covariance(means[:, members]) + share * covariance(series[:, members])
        noise = steps[members] ** 2 / 12 + _LEAST_NOISE**2
        padded[group, :size, :size] = np.linalg.inv(scatter + np.diag(noise))
    return padded


@kernel
def discriminate(
    departures: Floats,
    members: Ints,
    targets: Ints,
    sizes: Ints,
    middles: Floats,
    whole: Floats,
    least_lead: float,
    memory: Floats,
    scores: Singles,
) -> None:
    """Fills in z, [target, row]. `memory` has the running means of each target's z.

    A shift of one channel shows in the z of its partners too. Where it clearly explains more than a partner's would,
    that partner is judged without it. A channel that thus lacks a partner scores lower, as less is known about it.
    """
    width = members.shape[1]
    precision, w, evidence = np.empty((width, width)), np.empty(width), np.empty(width)
    known = np.empty(width)
    for group in range(len(members)):
        own, size, before = members[group], sizes[group], -1
        roots = np.sqrt(np.diag(whole[group]))
        for row in range(len(departures)):
            missing = 0
            for j in range(size):
                is_missing = np.isnan(departures[row, own[j]])
                known[j], missing = (
                    0 if is_missing else departures[row, own[j]] - middles[group, j],
                    missing | is_missing << j,
                )
            if missing != before:
                precision[:], before = whole[group], missing
                for j in range(size):
                    if missing >> j & 1:
                        precision -= np.outer(precision[j], precision[j]) / precision[j, j]
            lead = -1
            for j in range(targets[group]):
                if not missing >> j & 1:
                    total = 0.0
                    for k in range(size):
                        total += precision[j, k] * known[k]
                    w[j], z = total, total / np.sqrt(precision[j, j])
                    scores[own[j], row] = total / roots[j]
                    evidence[j] = 0
                    for which, samples in enumerate(_MEMORIES):
                        limit = _LONG_LIMIT if samples == _MEMORIES[-1] else np.inf
                        memory[own[j], which] += (min(max(z, -limit), limit) - memory[own[j], which]) / samples
                        evidence[j] += (memory[own[j], which] / _CHANCE[which]) ** 4
                    lead = j if lead < 0 or evidence[j] > evidence[lead] else lead
            for j in range(targets[group]):
                if not missing >> j & 1 and evidence[lead] > max(least_lead * evidence[j], 1):
                    share = precision[j, lead] / precision[lead, lead]
                    scores[own[j], row] = (w[j] - share * w[lead]) / roots[j]
