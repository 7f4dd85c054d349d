"""What a trained network does on one target's history: its errors beside the naive forecasts', and its thresholds."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch_models.detection.calibration import Tails
from groundwatch_models.detectors.informer.comparison import Errors, compare
from groundwatch_models.detectors.informer.forecaster import Forecaster
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, PATCH, Singles
from groundwatch_models.detectors.informer.residuals import (
    DISTRIBUTION,
    MSE,
    PASTS,
    RUN_SLOTS,
    lasting_error,
    past_of,
    statistics,
)
from groundwatch_models.detectors.informer.training_set import GroupHistory, TargetHistory, hide
from groundwatch_models.detectors.informer.windows import cut
from groundwatch_models.telemetry import Bools, Floats, Ints

_FLOORS = np.array([0.06, 0.03, 0.03])
"""For each statistic, the share of the channel's range under which it flags nothing, however regular the channel."""
_MARGIN = 1.15
_DOUBTFUL_HORIZONS = 20
_TAME_RATIO = 2.5
_WILDEST = 2.0
_WIDEST = 0.5
_LASTING_MARGIN = 1.15
_LEAST_LASTING = 0.6
_LEAST_WINDOWS = 8
_DENSE_SLOTS = 8192
_MOST_DEGRADED = 128
_PAPER_P = 1


@dataclass(frozen=True, eq=False)
class Validation:
    errors: Errors
    centre: float
    usual: Floats
    limits: Floats
    lasting: float
    stillest: float

    @property
    def is_worse_than_naive(self) -> bool:
        """An error under the floor makes no finding, so it does not matter who has less."""
        errors = self.errors
        return errors.informer > max(min(errors.last_value, errors.seasonal), _FLOORS[MSE])

    @property
    def is_erratic(self) -> bool:
        """Thresholds this wide are passed only by leaving the range, which needs no forecast."""
        return not (self.limits[:, MSE] <= _WIDEST).any()


def validate(
    forecaster: Forecaster,
    group: GroupHistory,
    track: TargetHistory,
    *,
    rarity: float,
    paper: bool,
    random: np.random.Generator,
) -> Validation:
    """`rarity` is how many histories may pass for each false alarm of this target."""
    horizon = group.wiring.horizon
    stride = PATCH if len(track.training) < _DENSE_SLOTS else horizon
    # Windows start where they would live, and a short history adds those between.
    starts = np.concatenate([track.training, track.held_out])
    starts = starts[starts % stride == 0]
    is_held_out = starts >= track.held_out[0]
    windows = cut(group.slots, starts, np.full(len(starts), track.column), horizon)

    def forecast(windows: Singles, starts: Ints) -> tuple[Singles, Ints]:
        expected, known = forecaster.forecast(windows, group.slots, starts, np.full(len(starts), track.column))
        return expected, past_of(known)

    expected, pasts = forecast(windows, starts)
    residuals = (windows[:, LOOKBACK:] - expected)[is_held_out].astype(float)
    errors = compare(residuals, starts[is_held_out], group, track.column)
    centre = float(np.nanmedian(residuals)) if residuals.size else 0.0

    def score(windows: Singles, expected: Singles) -> Floats:
        return statistics(windows[:, LOOKBACK:].copy(), expected, np.full(len(windows), centre))

    scores = score(windows, expected)
    usual, limits = np.full((2, len(PASTS), 3), np.nan)
    for past, least in enumerate(PASTS):
        held_out = scores[is_held_out & (pasts == past)]
        if past:
            # A history without gaps must still say how sure a forecast is after one.
            fuller = np.flatnonzero(is_held_out & (pasts < past))
            fuller = fuller[:: len(fuller) // _MOST_DEGRADED + 1]
            gapped = hide(windows[fuller], np.full(len(fuller), max(least, PATCH)), random)
            held_out = np.concatenate([held_out, score(gapped, forecast(gapped, starts[fuller])[0])])
        if len(held_out) >= _LEAST_WINDOWS:
            # What happened only in the training part is nominal too.
            usual[past] = np.concatenate([held_out, scores[pasts <= past]]).max(0)
            margin = _margin(held_out[:, MSE], usual[past, MSE], len(track.held_out) / horizon)
            limits[past] = margin * np.maximum(_extrapolate(held_out, rarity), usual[past])
    if paper:
        usual[:, DISTRIBUTION] = _PAPER_P * np.nanstd(residuals)
        usual = np.maximum(usual, 1e-9)
        return Validation(errors, centre, usual, usual, math.inf, 0.0)
    resolution = track.channel.resolution / group.columns.span[track.column]
    usual, limits = np.maximum(usual, _FLOORS / 2) + resolution, np.maximum(limits, _FLOORS) + resolution
    is_live = starts % horizon == 0
    strengths = (scores[:, MSE] / limits[pasts, MSE])[is_live]
    whole = windows[pasts == 0, :LOOKBACK]
    stillest = float(np.nanstd(whole, axis=1).min()) if len(whole) >= _LEAST_WINDOWS else 0.0
    return Validation(
        errors, centre, usual, limits, _lasting(strengths, is_held_out[is_live], horizon, rarity), stillest
    )


def _extrapolate(scores: Floats, rarity: float) -> Floats:
    tails = Tails.fit(scores, days=1.0)
    return tails.peak + tails.slope * math.log(max(rarity, 1.0))


def _margin(errors: Floats, highest: float, horizons: float) -> float:
    """A short history says little about the rare, the less so the further its worst horizon is from its usual one."""
    wildness = min(highest / max(float(np.median(errors)), 1e-9) / _TAME_RATIO - 1, _WILDEST)
    return _MARGIN * (1 + max(wildness, 0) * _DOUBTFUL_HORIZONS / horizons)


def _lasting(strengths: Floats, is_held_out: Bools, horizon: int, rarity: float) -> float:
    runs = lasting_error(strengths, horizon)
    held_out = runs[is_held_out[RUN_SLOTS // horizon - 1 :]]
    if len(held_out) < _LEAST_WINDOWS:
        return math.inf
    return max(_LASTING_MARGIN * max(float(_extrapolate(held_out[:, None], rarity)[0]), runs.max()), _LEAST_LASTING)
