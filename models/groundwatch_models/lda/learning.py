"""Fits the long-run rule to nominal history."""

from collections.abc import Sequence

import numpy as np

from groundwatch_models.block import Floats
from groundwatch_models.channel import Channel
from groundwatch_models.lda.discriminant import score_windows
from groundwatch_models.lda.groups import Groups, correlations, find_groups
from groundwatch_models.lda.model import Model
from groundwatch_models.lda.scatter import long_run_precisions
from groundwatch_models.lda.spread import learn_spread
from groundwatch_models.lda.steps import FILLED, MOVES, TOTAL, WINDOW_STEPS, Stepper, Windows, slide, step_ratio
from groundwatch_models.lda.thresholds import least_scores, mean_of_seen, shift_thresholds
from groundwatch_models.samples import Samples

_FOLDS = 5
_LEAST_STEP = 4
_LONG_WINDOWS = 8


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
    rounding = resolution**2 / 12 / step
    precisions = long_run_precisions(step_means, _seen_means(windows), groups, rounding)

    held_out = _held_out_scores(step_means, windows, groups, rounding, _FOLDS)
    halves = _held_out_scores(step_means, windows, groups, rounding, 2)
    least = least_scores(precisions, groups, resolution)
    thresholds = shift_thresholds(held_out, halves, least, groups, history.days, budget / 2)

    spreads = learn_spread(windows.movements[..., :targets], resolution[:targets], history.days, budget / 2)
    return Model(
        names, step, centre, scale, cadence, hold_variance, move_rate, groups, precisions, thresholds, *spreads
    )


def _seen_means(windows: Windows) -> Floats:
    return np.where(np.isfinite(windows.doubts), windows.means, np.nan)


def _held_out_scores(step_means: Floats, windows: Windows, groups: Groups, rounding: Floats, folds: int) -> Floats:
    """Each contiguous part of the history, scored by a model of the windows that end outside it."""
    scores = []
    for part in np.array_split(np.arange(len(step_means)), folds):
        kept_steps, kept_windows = np.delete(step_means, part, axis=0), _seen_means(windows)
        for index, length in enumerate(WINDOW_STEPS):
            kept_windows[part[0] : part[-1] + length, index] = np.nan
        centre = mean_of_seen(kept_steps)
        precisions = long_run_precisions(kept_steps - centre, kept_windows - centre, groups, rounding)
        scores.append(score_windows(windows.means[part] - centre, windows.doubts[part], precisions, groups))
    return np.concatenate(scores)
