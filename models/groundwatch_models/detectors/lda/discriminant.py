"""Fisher's discriminant between a window and the history, and the single-channel shifts that explain it.

With d the window's mean less the history's and P the inverse long-run covariance, w = P d and J = d'w. The shift of
channel j alone that best explains the window is w[j] / P[j, j]; it accounts for z² = w[j]² / P[j, j] of J.
"""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.telemetry import Floats, Ints

_TAIL_FREEDOM = 4.0


@kernel
def loosen(precision: Floats, size: int, member: int, doubt: float) -> None:
    """Add `doubt` to one member's variance, in place (Sherman-Morrison). An infinite doubt removes the member."""
    pivot = precision[member, member]
    if pivot <= 0:
        return
    gain = 1 / (pivot + 1 / doubt)
    for row in range(size):
        if row != member:
            factor = precision[row, member] * gain
            for column in range(size):
                precision[row, column] -= factor * precision[member, column]
    for column in range(size):
        precision[member, column] /= 1 + pivot * doubt
        precision[column, member] = precision[member, column]


@kernel
def load(precision: Floats, members: Ints, size: int, doubts: Floats, loosened: Floats) -> None:
    """Copy a group's precision into `loosened`, allowing for what the window lacks."""
    for row in range(size):
        for column in range(size):
            loosened[row, column] = precision[row, column]
    for member in range(size):
        if doubts[members[member]] > 0:
            loosen(loosened, size, member, doubts[members[member]])


@kernel
def project(precision: Floats, members: Ints, size: int, means: Floats, scores: Floats) -> float:
    """Return J, and put each member's signed z into `scores`: NaN for one that was removed."""
    separation = 0.0
    for row in range(size):
        weight = 0.0
        for column in range(size):
            weight += precision[row, column] * means[members[column]]
        separation += weight * means[members[row]]
        scores[row] = weight / np.sqrt(precision[row, row]) if precision[row, row] > 0 else np.nan
    return separation


@kernel
def temper(z: float, separation: float, size: int) -> float:
    """Discount z where the other members are odd too: a relation is not to be trusted far from where it was learned.

    This is the conditional scale of a multivariate t distribution, never taken below the Gaussian's.
    """
    widening = (_TAIL_FREEDOM + separation - z * z) / (_TAIL_FREEDOM + size - 1)
    return z / np.sqrt(widening) if widening > 1 else z


@kernel
def inputs_share(precision: Floats, members: Ints, size: int, targets: int, means: Floats, scores: Floats) -> float:
    """The part of J that the inputs have by themselves, which is no fault. Removes the targets from `precision`."""
    if size == targets:
        return 0.0
    for member in range(targets):
        loosen(precision, size, member, np.inf)
    return project(precision, members, size, means, scores)


def score_windows(means: Floats, doubts: Floats, precisions: Floats, groups: Groups) -> Floats:
    """By step and window length: the tempered z of each target, then the root of J of each group of targets."""
    scores = np.full((*means.shape[:2], int(groups.targets.sum()) + len(groups.sizes)), np.nan)
    _score(means, doubts, precisions, *groups, np.empty(precisions.shape[2:]), np.empty(precisions.shape[2]), scores)
    return scores


@kernel
def _score(
    means: Floats,
    doubts: Floats,
    precisions: Floats,
    members: Ints,
    targets: Ints,
    sizes: Ints,
    precision: Floats,
    z: Floats,
    scores: Floats,
) -> None:
    first_joint = scores.shape[2] - len(sizes)
    for step in range(means.shape[0]):
        for length in range(means.shape[1]):
            mean, doubt = means[step, length], doubts[step, length]
            for group in range(len(sizes)):
                own, size = members[group], sizes[group]
                load(precisions[length, group], own, size, doubt, precision)
                separation = project(precision, own, size, mean, z)
                seen = 0
                for member in range(targets[group]):
                    scores[step, length, own[member]] = temper(z[member], separation, size)
                    seen += z[member] == z[member]
                if seen > 1:
                    separation -= inputs_share(precision, own, size, targets[group], mean, z)
                    scores[step, length, first_joint + group] = np.sqrt(abs(separation))
