"""The long-run covariance: how the means of nominal windows scatter, however the frames within them depend."""

import numpy as np

from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS
from groundwatch_models.detectors.lda.thresholds import mean_of_seen
from groundwatch_models.telemetry import Floats

_RIDGE = 1e-7
_LEAST_COMPLETE = 0.25


def complete_rows(rows: Floats) -> Floats:
    """Only the complete rows, if enough are: filling in the others would blur tight relations."""
    complete = np.isfinite(rows).all(axis=1)
    return rows[complete] if complete.sum() > _LEAST_COMPLETE * len(rows) else rows


def common_centre(step_means: Floats, groups: Groups) -> Floats:
    """Each channel's mean over the steps that its group shares. Means of different times would break a relation."""
    centre = mean_of_seen(step_means)
    for group, count in enumerate(groups.targets):
        targets, inputs = np.split(groups.of(group), [count])
        rows = complete_rows(step_means[:, groups.of(group)])
        means = mean_of_seen(rows)
        centre[targets] = means[:count]
        if len(inputs):
            # Inputs serve several groups and keep their centre, so the targets move along the relation to meet it.
            scatter = covariance(rows - means)
            slopes = scatter[:count, count:] @ np.linalg.pinv(scatter[count:, count:], 1e-6)
            centre[targets] += slopes @ (centre[inputs] - means[count:])
    return centre


def covariance(rows: Floats) -> Floats:
    """The mean outer product of centred rows, positive semi-definite even where values are missing."""
    rows = complete_rows(rows)
    seen = np.isfinite(rows)
    counts = seen.sum(axis=0)
    scaled = np.where(seen, rows, 0.0) / np.sqrt(np.maximum(counts, 1))
    return scaled.T @ scaled + np.diag((counts == 0).astype(float))


def shrink(measured: Floats, windows: float, prior: Floats) -> Floats:
    """Blend the covariance of so many independent windows with a prior worth two windows a channel."""
    weight = 2 * len(prior)
    return (windows * measured + weight * prior) / (windows + weight)


def long_run_precisions(step_means: Floats, window_means: Floats, groups: Groups, noise_floor: Floats) -> Floats:
    """The inverse covariance of centred window means, by window length and group.

    Each length is shrunk towards what the next shorter one implies for independent windows. The usual target, a
    diagonal, would erase the tight relations in which small faults show. `noise_floor` is the least variance of a
    step's mean, and keeps constant and collinear channels invertible.
    """
    width = groups.members.shape[1]
    precisions = np.zeros((len(WINDOW_STEPS), len(groups.sizes), width, width))
    for group, size in enumerate(groups.sizes):
        members = groups.of(group)
        floor = np.diag(noise_floor[members] + _RIDGE)
        scatter, shorter = covariance(step_means[:, members]), 1
        for index, length in enumerate(WINDOW_STEPS):
            means = window_means[:, index, members]
            means = means[np.isfinite(means).any(axis=1)]
            scatter = shrink(covariance(means), len(means) / length, scatter * shorter / length)
            precisions[index, group, :size, :size] = np.linalg.inv(scatter + floor / length)
            shorter = length
    return precisions
