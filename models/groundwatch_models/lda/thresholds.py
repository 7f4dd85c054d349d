"""Thresholds from held-out history, with allowances for what a short history cannot show."""

import numpy as np

from groundwatch_models.block import Floats
from groundwatch_models.calibration import Tails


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
