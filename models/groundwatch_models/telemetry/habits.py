"""A channel's level, swing and speed over whole cycles. They show a lasting change that stays inside its range."""

import numpy as np

from groundwatch_models.telemetry.block import Floats

_LEAST_SAMPLES, _MOST_SAMPLES = 32, 192
_MOST_WINDOWS = 2000


def window_samples(cycle_seconds: float, cadence_seconds: float) -> int:
    return int(np.clip(round(cycle_seconds / (cadence_seconds or 1)), _LEAST_SAMPLES, _MOST_SAMPLES))


def habits_of(windows: Floats) -> Floats:
    """The mean, the standard deviation and the mean step, along the last axis.

    >>> habits_of(np.array([1.0, 3.0, 1.0, 3.0]))
    array([2., 1., 2.])
    """
    windows = np.clip(windows, -1e150, 1e150)
    return np.array([windows.mean(axis=-1), windows.std(axis=-1), np.abs(np.diff(windows)).mean(axis=-1)])


def usual_habits(values: Floats, samples: int) -> tuple[float, ...]:
    """The three lowest figures of any window, then the three highest. Empty if there is no whole window."""
    if len(values) < samples:
        return ()
    windows = np.lib.stride_tricks.sliding_window_view(values, samples)
    figures = habits_of(windows[:: max(samples // 8, len(windows) // _MOST_WINDOWS)])
    return (*figures.min(axis=1).tolist(), *figures.max(axis=1).tolist())
