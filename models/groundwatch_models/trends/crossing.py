"""When a channel's trend will take it across a limit."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Floats
from groundwatch_models.trends.explanation import LEAST_YEARS, YEAR_DAYS, may_be_a_season, robust_fit, scatter
from groundwatch_models.trends.record import LEAST_DAYS, Record

_WINDOWS = (14, 20, 28, 40, 56, 80, 112, 160, 224, 320)
_LEAST_TRAVEL, _LEAST_STEADY_TRAVEL = 0.9, 2.0
"""A channel must have come this many times the way still to go: the second, if it may be a season's first sweep."""
_LEAST_SEASON_TRAVEL = 0.3
_CLEAR_BEND, _BEND_WINDOWS = 3.0, (14, 28, 56)
_FALL_SHARE, _LEAST_SWINGS = 0.5, 0.15
_LEAST_SCATTERS = 6.0
_MISFIT = 1.25
_DEVIATIONS = 1.3
_SOONER, _LATER, _LATEST, _SLACK_DAYS = 0.22, 0.45, 3.5, 1.5
"""A trend may change its pace, so the interval is widened by these shares, up to this multiple of the days left.
The day that tips it over is a matter of chance, which the slack allows for."""
_SWING_DAYS, _SWING_SHARE = 30, 0.8
_REACH = 3
"""In horizons."""


class Crossing(NamedTuple):
    """Days are counted from the middle of the record's last."""

    days: float
    earliest: float
    latest: float
    rate: float
    """The trend's change a day, now."""
    level: float
    """The daily extreme on the side of the limit, now."""


class _Curve(NamedTuple):
    ahead: Floats
    doubt: Floats
    rate: float
    bend: float
    """The second derivative, in its own standard deviations."""


def foretell(
    record: Record, limit: float, side: int, horizon_days: float, *, is_known: bool = False
) -> Crossing | None:
    """`side` is 1 for an upper limit and -1 for a lower. A trend that `is_known` already needs less evidence."""
    if len(record) < LEAST_DAYS:
        return None
    record = record.steadiest[side]
    extremes = side * (record.highs if side > 0 else record.lows)
    swings = (extremes - side * record.means)[-_SWING_DAYS:]
    room = side * limit - float(np.quantile(swings, _SWING_SHARE))
    least_travel = _LEAST_TRAVEL / (1 + is_known)
    # The raw means are asked first, since finding a season takes a hundred times as long.
    if np.median(extremes[-3:]) > side * limit or not _has_travelled(side * record.means, room, least_travel):
        return None
    # The fit of the Sun's share is rough, so the values themselves must bear a first forecast out.
    gained = side * record.since_like_season[side > 0]
    if not is_known and gained < _LEAST_SEASON_TRAVEL * (side * limit - extremes[-1]):
        return None
    ago, values = record.days - record.days[-1], side * record.unexplained
    ahead = np.arange(0, _REACH * horizon_days, 0.25)
    room_ahead = room - side * record.season.at(record.days[-1] + ahead)
    noise = max(scatter(np.diff(values[-60:])) / np.sqrt(2), 1e-6 * abs(room), 1e-30)
    # A limit may lie just beyond a floor, so that the least stir would seem to be half of the way there.
    if values[-3:].mean() - values.min() < _LEAST_SWINGS * np.median((record.highs - record.lows)[-_SWING_DAYS:]):
        return None
    least_room = room_ahead[ahead <= horizon_days].min()
    if not _has_travelled(values, least_room, least_travel, beyond_swings=not is_known):
        return None
    # A step can pass for two cycles of a season on a ramp.
    is_season_sure = -ago[0] >= min(3 * record.season.period, LEAST_YEARS * YEAR_DAYS)
    if not (
        is_known or (_keeps_rising(values, noise) and (is_season_sure or _keeps_rising(side * record.means, noise)))
    ):
        return None
    line, parabola = (_fit(ago, values, degree, noise, ahead) for degree in (1, 2))

    def day_of(curve: _Curve, deviations: float) -> float:
        is_across = curve.ahead + deviations * curve.doubt >= room_ahead
        return float(ahead[is_across.argmax()]) if is_across.any() else np.inf

    best = parabola if abs(parabola.bend) > _CLEAR_BEND else line
    if not is_known and -ago[0] < LEAST_YEARS * YEAR_DAYS:
        # This may be the first sweep of a season.
        recent = [_fit(ago[-window:], values[-window:], 2, noise, ahead) for window in _BEND_WINDOWS]
        is_quickening = parabola.bend > _CLEAR_BEND and min(curve.bend for curve in recent) > 1
        if not (is_quickening or _has_travelled(values, least_room, _LEAST_STEADY_TRAVEL, beyond_swings=True)):
            return None
        if may_be_a_season(record.days, side * record.in_usual_modes, room, noise):
            return None
    if (days := day_of(best, 0)) > horizon_days * (1.5 if is_known else 1) or best.rate <= 0:
        return None
    # The noise of the last days may itself reach the limit.
    early = min(day_of(curve._replace(doubt=curve.doubt + noise), _DEVIATIONS) for curve in (best, line, parabola))
    late = max(day_of(curve._replace(doubt=curve.doubt + noise), -_DEVIATIONS) for curve in (best, line))
    level = side * (best.ahead[0] + side * limit - room_ahead[0])
    earliest, latest = early * (1 - _SOONER) - _SLACK_DAYS, min(late * (1 + _LATER), _LATEST * days) + 2 * _SLACK_DAYS
    return Crossing(days, max(earliest, 0.0), latest, side * best.rate, float(level))


def _has_travelled(values: Floats, room: float, least: float, *, beyond_swings: bool = False) -> bool:
    """From its lowest recent week. Or, `beyond_swings`, from the highest before that, since a way back is no travel;
    and further than a share of the largest fall, since what came and went may do so again.
    """
    count = len(values) // 7
    weeks, now = np.median(values[-7 * count :].reshape(count, 7), axis=1), float(np.median(values[-3:]))
    lowest = max(count - _WINDOWS[-1] // 7, 0) + int(weeks[-(_WINDOWS[-1] // 7) :].argmin())
    if not beyond_swings:
        return bool(now - weeks[lowest] >= least * (room - now))
    fall = (np.maximum.accumulate(weeks) - weeks).max()
    return bool(now - weeks[: lowest + 1].max() >= max(least * (room - now), _FALL_SHARE * fall))


def _keeps_rising(values: Floats, noise: float) -> bool:
    """In each quarter of some window, which a step or a swing does not."""
    for window in (window for window in _WINDOWS if window <= len(values)):
        rises = np.diff([np.median(part) for part in np.array_split(values[-window:], 4)])
        if rises.sum() >= _LEAST_SCATTERS * noise and rises.min() >= rises.sum() / 10:
            return True
    return False


def _fit(ago: Floats, values: Floats, degree: int, noise: float, ahead: Floats) -> _Curve:
    """A polynomial over the longest window that it fits as well as the noise allows."""
    curve, powers = None, np.arange(degree + 1)
    for window in (window for window in _WINDOWS if window <= len(values)):
        length = -ago[-window]
        design = (ago[-window:, None] / length) ** powers
        weights = robust_fit(design, values[-window:])
        residuals = values[-window:] - design @ weights
        left, latest = scatter(residuals), abs(float(np.median(residuals[-7:])))
        if curve and (left > _MISFIT * noise or latest > noise):
            break
        covariance = np.linalg.inv(design.T @ design) * max(left, noise) ** 2
        future = (ahead[:, None] / length) ** powers
        doubt = np.sqrt(((future @ covariance) * future).sum(axis=1))
        curve = _Curve(future @ weights, doubt, weights[1] / length, weights[-1] / np.sqrt(covariance[-1, -1]))
    assert curve
    return curve
