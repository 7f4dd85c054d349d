"""Fits the long-run rule to nominal history."""

from collections.abc import Sequence

import numpy as np

from groundwatch_models.detectors.lda.discriminant import score_windows
from groundwatch_models.detectors.lda.groups import Groups, correlations, find_groups
from groundwatch_models.detectors.lda.model import Model
from groundwatch_models.detectors.lda.scatter import common_centre, long_run_precisions
from groundwatch_models.detectors.lda.spread import learn_spread
from groundwatch_models.detectors.lda.steps import (
    FILLED,
    MOVES,
    TOTAL,
    WINDOW_STEPS,
    Stepper,
    Windows,
    slide,
    step_ratio,
)
from groundwatch_models.detectors.lda.thresholds import least_scores, mean_of_seen, shift_thresholds
from groundwatch_models.telemetry import Bools, Channel, Floats, Samples

_FOLDS = 5
_LEAST_STEP = 4
_LONG_WINDOWS = 8
_RARELY_PARTIAL = 0.01


def step_frames(frames: int, window: int) -> int:
    """A twelfth of the window, or less where the history would hold too few of the longest windows."""
    return max(min(window // int(WINDOW_STEPS[1]), frames // (_LONG_WINDOWS * int(WINDOW_STEPS[-1]))), _LEAST_STEP)


def learn(history: Samples, channels: Sequence[Channel], targets: int, window: int, budget: float) -> Model:
    """The first `targets` channels are watched, with `budget` false alarms a day; the rest are inputs."""
    names = [channel.name for channel in channels]
    step = step_frames(len(history), window)
    values, filled = history.values_of(names), history.filled_of(names)
    centre, scale = mean_of_seen(filled), np.array([channel.deviation for channel in channels])
    cadence = np.array([channel.cadence_seconds for channel in channels], dtype=np.float64)
    resolution = np.array([channel.resolution for channel in channels]) / scale

    steps = Stepper(step, centre, scale, cadence).fold(history.times, values, filled)
    step_means = step_ratio(steps, TOTAL, FILLED)
    # Two values of one step differ by twice the variance within steps, and z-scores have a variance of one.
    hold_variance = 2 * np.clip(1 - mean_of_seen(step_means**2), 1e-4, 1)
    move_rate = steps[:, MOVES].sum(axis=0, dtype=np.float64) / np.maximum(steps[:, FILLED].sum(axis=0), 1)
    windows = slide(steps, 0, step, hold_variance, move_rate)
    groups = find_groups(correlations(step_means), targets)
    step_means, window_means = _whole_means(step_means, windows, steps[:, FILLED] < step)
    rounding = resolution**2 / 12 / step
    offset = common_centre(step_means, groups)
    centre += offset * scale
    precisions = long_run_precisions(step_means - offset, window_means - offset, groups, rounding)

    held_out, halves = (
        _held_out_scores(step_means, window_means, windows, groups, rounding, folds) for folds in (_FOLDS, 2)
    )
    least = least_scores(precisions, groups, resolution)
    thresholds = shift_thresholds(held_out, halves, least, groups, history.days, budget / 2)

    spreads = learn_spread(windows.movements[..., :targets], resolution[:targets], history.days, budget / 2)
    return Model(
        names, step, centre, scale, cadence, hold_variance, move_rate, groups, precisions, thresholds, *spreads
    )


def _whole_means(step_means: Floats, windows: Windows, is_partial: Bools) -> tuple[Floats, Floats]:
    """The means to learn from. One over part of a step or window is left out, unless that is usual for the channel."""
    window_means = np.where(np.isfinite(windows.doubts), windows.means, np.nan)
    seen = np.isfinite(step_means)
    is_partial = is_partial & ((is_partial & seen).sum(axis=0) < _RARELY_PARTIAL * seen.sum(axis=0))
    partial_steps = np.cumsum(is_partial, axis=0)
    for index, length in enumerate(WINDOW_STEPS):
        earlier = np.pad(partial_steps, ((length, 0), (0, 0)))[: len(partial_steps)]
        window_means[:, index][partial_steps > earlier] = np.nan
    return np.where(is_partial, np.nan, step_means), window_means


def _held_out_scores(
    step_means: Floats, window_means: Floats, windows: Windows, groups: Groups, rounding: Floats, folds: int
) -> Floats:
    """Each contiguous part of the history, scored by a model of the windows that end outside it."""
    scores = []
    for part in np.array_split(np.arange(len(step_means)), folds):
        kept_steps, kept_windows = np.delete(step_means, part, axis=0), window_means.copy()
        for index, length in enumerate(WINDOW_STEPS):
            kept_windows[part[0] : part[-1] + length, index] = np.nan
        centre = common_centre(kept_steps, groups)
        precisions = long_run_precisions(kept_steps - centre, kept_windows - centre, groups, rounding)
        scores.append(score_windows(windows.means[part] - centre, windows.doubts[part], precisions, groups))
    return np.concatenate(scores)
