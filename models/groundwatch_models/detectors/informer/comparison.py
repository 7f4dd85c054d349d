"""The network's errors beside those of the two naive forecasts, on the same horizons."""

import math
from typing import NamedTuple

import numpy as np

from groundwatch_models.detection.naive_forecasts import estimate_period, root_mean_square, seasonal_errors
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK
from groundwatch_models.detectors.informer.training_set import GroupHistory
from groundwatch_models.telemetry import Floats, Ints

_LONGEST_CALENDAR = 65_536


class Errors(NamedTuple):
    """Root mean squares, in spans. Infinite for a forecast that cannot be made."""

    informer: float
    last_value: float
    seasonal: float


def compare(residuals: Floats, starts: Ints, group: GroupHistory, column: int) -> Errors:
    """Where the value a period earlier was not received, the seasonal forecast falls back on the last value."""
    values, horizon = group.slots.values[column].astype(float), group.wiring.horizon
    slots = starts[:, None] + LOOKBACK + np.arange(horizon)
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    last_value = values[slots] - values[latest[slots[:, :1] - 1]]
    seasonal = _seasonal(values, group.slots.times, group.columns.step_seconds, horizon)[slots]
    best_guess = np.where(np.isnan(seasonal), last_value, seasonal)
    seasonal_error = root_mean_square(best_guess) if np.isfinite(seasonal).any() else math.inf
    return Errors(root_mean_square(residuals), root_mean_square(last_value), seasonal_error)


def _seasonal(values: Floats, times: Floats, step: float, horizon: int) -> Floats:
    """The grid shortens long silences, which a period must span at their true length."""
    places = np.concatenate([[0], np.cumsum(np.maximum(np.round(np.diff(times) / step), 1))]).astype(np.int64)
    first = places.searchsorted(places[-1] - _LONGEST_CALENDAR)
    places = places[first:] - places[first]
    calendar, errors = np.full(places[-1] + 1, np.nan), np.full(len(values), np.nan)
    calendar[places] = values[first:]
    if period := estimate_period(calendar):
        errors[first:] = seasonal_errors(calendar, horizon, period)[places]
    return errors
