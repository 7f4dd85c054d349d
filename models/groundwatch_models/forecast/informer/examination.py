"""What a trained network does on one target's history: its errors beside the naive forecasts', and its thresholds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.block import Floats, Ints
from groundwatch_models.calibration import Tails
from groundwatch_models.forecast import baselines
from groundwatch_models.forecast.informer.forecaster import Forecaster
from groundwatch_models.forecast.informer.residuals import (
    DISTRIBUTION,
    MSE,
    PASTS,
    RUN_SLOTS,
    lasting_error,
    past_of,
    statistics,
)
from groundwatch_models.forecast.informer.sizes import LOOKBACK, PATCH, Singles
from groundwatch_models.forecast.informer.tracks import Sheet, Track, hide
from groundwatch_models.forecast.informer.windows import cut

_FLOORS = np.array([0.06, 0.03, 0.03])
"""For each statistic, the share of the channel's range under which it flags nothing, however regular the channel."""
_MARGIN = 1.25
_LASTING_MARGIN = 1.15
_LEAST_LASTING = 0.6
_LEAST_WINDOWS = 8
_DENSE_SLOTS = 8192
_MOST_DEGRADED = 200
_PAPER_P = 1


class Errors(NamedTuple):
    """Root mean squares on held-out horizons, in spans. Infinite for a forecast that cannot be made."""

    informer: float
    last_value: float
    seasonal: float


@dataclass(frozen=True, eq=False)
class Examination:
    errors: Errors
    centre: float
    limits: Floats
    lasting: float
    stillest: float

    @property
    def is_worse_than_naive(self) -> bool:
        """An error far under the floor could flag nothing, so it does not matter who has less."""
        errors = self.errors
        return errors.informer > max(min(errors.last_value, errors.seasonal), _FLOORS[MSE] / 2)


def examine(
    forecaster: Forecaster, sheet: Sheet, track: Track, *, rarity: float, paper: bool, random: np.random.Generator
) -> Examination:
    """`rarity` is how many histories may pass for each false alarm of this target."""
    horizon = sheet.wiring.horizon
    stride = PATCH if len(track.training) < _DENSE_SLOTS else horizon
    # Windows start where they would live, and a short history adds those between.
    starts = np.concatenate([track.training, track.held_out])
    starts = starts[starts % stride == 0]
    is_held_out = starts >= track.held_out[0]
    windows = cut(sheet.slots, starts, np.full(len(starts), track.column), horizon)

    def forecast(windows: Singles, starts: Ints) -> tuple[Singles, Ints]:
        expected, known = forecaster.forecast(windows, sheet.slots, starts, np.full(len(starts), track.column))
        return expected, past_of(known)

    expected, pasts = forecast(windows, starts)
    residuals = (windows[:, LOOKBACK:] - expected)[is_held_out].astype(float)
    errors = _compare(residuals, sheet.slots.values[track.column].astype(float), starts[is_held_out])
    centre = float(np.nanmedian(residuals)) if residuals.size else 0.0

    def score(windows: Singles, expected: Singles) -> Floats:
        return statistics(windows[:, LOOKBACK:].copy(), expected, np.full(len(windows), centre))

    scores = score(windows, expected)
    limits = np.full((len(PASTS), 3), np.nan)
    for past, least in enumerate(PASTS):
        held_out = scores[is_held_out & (pasts == past)]
        if past:
            # A history without gaps must still say how sure a forecast is after one.
            fuller = np.flatnonzero(is_held_out & (pasts < past))
            fuller = fuller[:: len(fuller) // _MOST_DEGRADED + 1]
            gapped = hide(windows[fuller], np.full(len(fuller), max(least, PATCH)), random)
            held_out = np.concatenate([held_out, score(gapped, forecast(gapped, starts[fuller])[0])])
        if len(held_out) >= _LEAST_WINDOWS:
            limits[past] = held_out.max(0) if paper else _limits(held_out, scores[pasts <= past], rarity)
    if paper:
        limits[:, DISTRIBUTION] = _PAPER_P * np.nanstd(residuals)
        return Examination(errors, centre, np.maximum(limits, 1e-9), math.inf, 0.0)
    limits = np.maximum(limits, _FLOORS) + track.channel.resolution / sheet.columns.span[track.column]
    is_live = starts % horizon == 0
    strengths = (scores[:, MSE] / limits[pasts, MSE])[is_live]
    whole = windows[pasts == 0, :LOOKBACK]
    stillest = float(np.nanstd(whole, axis=1).min()) if len(whole) >= _LEAST_WINDOWS else 0.0
    return Examination(errors, centre, limits, _lasting(strengths, is_held_out[is_live], horizon, rarity), stillest)


def _extrapolate(scores: Floats, rarity: float) -> Floats:
    tails = Tails.fit(scores, days=1.0)
    return tails.peak + tails.slope * math.log(max(rarity, 1.0))


def _limits(held_out: Floats, seen: Floats, rarity: float) -> Floats:
    """What happened only in the training part is nominal too."""
    return _MARGIN * np.maximum(_extrapolate(held_out, rarity), seen.max(0))


def _lasting(strengths: Floats, is_held_out: np.ndarray, horizon: int, rarity: float) -> float:
    runs = lasting_error(strengths, horizon)
    held_out = runs[is_held_out[RUN_SLOTS // horizon - 1 :]]
    if len(held_out) < _LEAST_WINDOWS:
        return math.inf
    return max(_LASTING_MARGIN * max(float(_extrapolate(held_out[:, None], rarity)[0]), runs.max()), _LEAST_LASTING)


def _compare(residuals: Floats, values: Floats, starts: Ints) -> Errors:
    """A naive forecast that covers only some slots is scaled by how the network does on those, to compare fairly."""
    horizon = residuals.shape[1]
    slots = starts[:, None] + LOOKBACK + np.arange(horizon)
    own = baselines.root_mean_square(residuals)

    def beside_own(naive: Floats) -> float:
        both = np.isfinite(naive) & np.isfinite(residuals)
        if both.sum() <= np.isfinite(residuals).sum() / 2:
            return math.inf
        own_there = baselines.root_mean_square(residuals[both])
        return baselines.root_mean_square(naive[both]) * own / max(own_there, 1e-12)

    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    last_value = values[slots] - values[latest[slots[:, :1] - 1]]
    period = baselines.estimate_period(values)
    seasonal = beside_own(baselines.seasonal_errors(values, horizon, period)[slots]) if period else math.inf
    return Errors(own, beside_own(last_value), seasonal)
