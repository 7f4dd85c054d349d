"""Thresholds from held-out history, with allowances for what a short history cannot show."""

import numpy as np

from groundwatch_models.detection.calibration import Tails
from groundwatch_models.detectors.lda.groups import Groups
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS
from groundwatch_models.telemetry import Floats

_LEAST_Z = 5.5
"""The budget is a ceiling: where frames are few, it is not spent on plain noise."""
_LEAST_SHIFT = 0.005
_LEAST_LOOSE_SHIFT = 0.2
_LEAST_LONE_SHIFT = 0.5


def mean_of_seen(rows: Floats) -> Floats:
    """The mean over the first axis; 0 where nothing was seen."""
    seen = np.isfinite(rows)
    return np.where(seen, rows, 0.0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)


def tail_thresholds(scores: Floats, days: float, false_alarms_per_day: float) -> Floats:
    """For scores by step, window length and test. The tail is fitted to squares, where a Gaussian's is exponential."""
    squares = np.square(scores).reshape(len(scores), -1)
    return np.sqrt(Tails.fit(squares, days).thresholds(false_alarms_per_day)).reshape(scores.shape[1:])


def gaussian_bound(trials: float) -> float:
    """A z that fewer than one of so many Gaussian trials exceeds in size (Chernoff's bound)."""
    return float(np.sqrt(2 * np.log(max(2 * trials, np.e))))


def drift(scores: Floats) -> Floats:
    """The larger mean score of the history's two halves, each scored by a model of the other."""
    first, second = np.array_split(scores, 2)
    return np.maximum(np.abs(mean_of_seen(first)), np.abs(mean_of_seen(second)))


def least_scores(precisions: Floats, groups: Groups, resolution: Floats) -> Floats:
    """By window length and target, the z of the smallest shift that is worth a finding.

    In deviations of the channel, that is 0.005 where its relation leaves white noise, up to 0.2 where the relation
    wandered in the history, 0.5 for a channel watched alone, and never less than its resolution.
    """
    least = np.empty((len(WINDOW_STEPS), groups.targets.sum()))
    for group, count in enumerate(groups.targets):
        own = groups.of(group)[:count]
        information = np.diagonal(precisions[:, group], axis1=1, axis2=2)[:, :count]
        wander = information[0] / information[-1] * WINDOW_STEPS[-1] / WINDOW_STEPS[0]
        related = np.clip(_LEAST_SHIFT * wander**2 / 2, _LEAST_SHIFT, _LEAST_LOOSE_SHIFT)
        shift = _LEAST_LONE_SHIFT if groups.sizes[group] == 1 else related
        least[:, own] = np.maximum(shift, resolution[own]) * np.sqrt(information)
    return least


def shift_thresholds(
    held_out: Floats, halves: Floats, least: Floats, groups: Groups, days: float, false_alarms_per_day: float
) -> Floats:
    """By window length and test, from the scores of held-out folds and halves."""
    targets = least.shape[1]
    thresholds = tail_thresholds(held_out, days, false_alarms_per_day)
    # A long window is seen too few times for its tail, or even its variance, to be trusted alone.
    variance = np.maximum(mean_of_seen(held_out[..., :targets] ** 2), 1)
    gaussian = max(gaussian_bound(held_out.size / (days * false_alarms_per_day)), _LEAST_Z) * np.sqrt(variance)
    # The halves of a stationary history differ too, with a variance of 4 / windows. Twice that is put down to chance.
    chance = 8 * variance * WINDOW_STEPS[:, None] / len(held_out)
    allowance = np.sqrt(np.maximum(drift(halves[..., :targets]) ** 2 - chance, 0))
    thresholds[:, :targets] = np.maximum(np.maximum(thresholds[:, :targets], gaussian) + allowance, least)
    for group, count in enumerate(groups.targets):
        # J has a degree of freedom a target, and is no more certain than the least certain of them.
        joint = np.sqrt(thresholds[:, groups.of(group)[:count]].max(axis=1) ** 2 + 2 * count)
        thresholds[:, targets + group] = np.maximum(thresholds[:, targets + group], joint)
    return thresholds
