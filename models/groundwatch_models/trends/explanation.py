"""Takes out of a channel's daily means what the modes and the season explain. The orbit is gone in a day's mean."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Floats

YEAR_DAYS = 365.25
_SHORTEST_PERIOD_DAYS = 20.0
_LEAST_CYCLES, LEAST_YEARS = 2.0, 1.25
_LEFT_BY_SEASON, _LEFT_BY_MODE = 0.6, 0.75
"""A cause is believed if it leaves no more than this share of the scatter."""
_LEAST_SHARE_OF_BENDS = 0.4
_SEASON_MISFIT = 3.5
_FAULT_MISFITS = {1: 1.2, 2: 0.7}
"""By degree, beside a season's. A line is the simpler explanation, but a parabola is how a season starts too."""
_MOST_MODES = 3
_HUBER = 1.5
_KNOT_DEGREES, _SEASON_SWINGS, _LEFT_OF_TIME = 10.0, 2.0, 0.7


class Season(NamedTuple):
    period: float
    weights: Floats

    def at(self, days: Floats) -> Floats:
        return _harmonics(days, self.period) @ self.weights


NO_SEASON = Season(YEAR_DAYS, np.zeros(4))


def scatter(residuals: Floats) -> float:
    """A standard deviation that a few wild days do not move."""
    return float(1.4826 * np.median(np.abs(residuals - np.median(residuals))))


def robust_fit(design: Floats, values: Floats) -> Floats:
    """Huber's regression, by reweighting."""
    weights = np.linalg.lstsq(design, values)[0]
    for _ in range(3):
        residuals = values - design @ weights
        if not (bound := _HUBER * scatter(residuals)):
            break
        trust = np.sqrt(bound / np.maximum(np.abs(residuals), bound))
        weights = np.linalg.lstsq(design * trust[:, None], values * trust)[0]
    return weights.astype(float)


def without_modes(values: Floats, modes: Floats) -> Floats:
    """The values as they would have been in the usual modes of the last month. `modes` is [day, mode].

    A mode's effect is learned from changes between one day and the next, in which a trend has no part.
    """
    for _ in range(_MOST_MODES if modes.shape[1] else 0):
        steps, switches = np.diff(values), np.diff(modes, axis=0)
        steps = steps - np.median(steps)
        effects = steps @ switches / np.maximum((switches**2).sum(axis=0), 1e-300)
        left = np.sqrt(((steps[:, None] - effects * switches) ** 2).sum(axis=0))
        if not left[best := int(left.argmin())] < _LEFT_BY_MODE * np.linalg.norm(steps):
            break
        values = values - effects[best] * (modes[:, best] - modes[-30:, best].mean())
    return values


def without_sun(days: Floats, levels: Floats, beta: Floats) -> Floats:
    """The daily means, lows and highs as they would have been at the last day's beta angle.

    Until the angle has turned back, a trend cannot be told from it, and is taken for a season. A channel that has
    gone much further than it swings in a day is left as it is: no season does that.
    """
    swing = float(np.max(levels[:, 2] - levels[:, 1]))
    if (
        not np.ptp(beta[np.isfinite(beta)] if np.isfinite(beta).any() else 0) >= _KNOT_DEGREES
        or np.ptp(levels[:, 0]) > _SEASON_SWINGS * swing
    ):
        return levels
    beta = np.interp(days, days[np.isfinite(beta)], beta[np.isfinite(beta)])
    knots = np.linspace(beta.min(), beta.max(), int(np.ptp(beta) // _KNOT_DEGREES) + 1)
    hats = np.column_stack([np.interp(beta, knots, own) for own in np.eye(len(knots))])
    ago = days - days[-1]
    can_tell = (ago - hats @ np.linalg.lstsq(hats, ago)[0]).std() > _LEFT_OF_TIME * ago.std()
    design = np.column_stack([hats, ago]) if can_tell else hats
    seasons = np.column_stack([hats @ robust_fit(design, own)[: len(knots)] for own in levels.T])
    return levels - seasons + seasons[-1]


def find_season(days: Floats, values: Floats) -> Season:
    """The cycle that has clearly repeated, beside a trend that may bend about once in each of its periods."""
    length = days[-1] - days[0]
    longest = min(length / _LEAST_CYCLES, 1.1 * YEAR_DAYS)
    periods = 1 / np.arange(1 / longest, 1 / _SHORTEST_PERIOD_DAYS, 1 / (4 * length))
    rivals = [YEAR_DAYS] * bool(length >= LEAST_YEARS * YEAR_DAYS)
    for octave in np.unique(octaves := np.ceil(np.log2(periods))):
        own = periods[octaves == octave]
        best = own[_shares_left(days, values, own).argmin()]
        for closeness in (6, 30):
            nearby = 1 / (1 / best + np.linspace(-1, 1, 7) / (closeness * length))
            best = nearby[_shares_left(days, values, nearby).argmin()]
        rivals.append(best)
    left = {period: float(_shares_left(days, values, np.array([period]))[0]) for period in rivals}
    if (least := min(left.values(), default=1.0)) >= _LEFT_BY_SEASON:
        return NO_SEASON
    # Twice the period fits as well, by its second harmonic.
    period = min(period for period in rivals if left[period] <= 1.1 * least)
    weights = robust_fit(np.column_stack([_harmonics(days, period), _bending_trend(days, period)]), values)
    season, trend = Season(float(period), weights[:4]), _bending_trend(days, period) @ weights[4:]
    # The spline misses a longer cycle by a small ripple, which is no season.
    bends = trend - np.polyval(np.polyfit(days - days[0], trend, 1), days - days[0])
    return season if np.ptp(season.at(days)) >= _LEAST_SHARE_OF_BENDS * np.ptp(bends) else NO_SEASON


def may_be_a_season(days: Floats, values: Floats, ceiling: float, noise: float) -> bool:
    """Whether a season that stays under the ceiling fits well, and no fault is as good an explanation."""
    season = _misfit_of_season(days, values, ceiling, noise)
    return season < _SEASON_MISFIT * noise and all(
        _misfit_of_fault(days, values, degree) > share * season for degree, share in _FAULT_MISFITS.items()
    )


def _misfit_of_fault(days: Floats, values: Floats, degree: int) -> float:
    """The RMS that is left by the best polynomial which starts on some day from a steady level."""
    onsets = np.linspace(days[0], days[-7], 30)
    designs = (np.maximum(days - onset, 0)[:, None] ** np.arange(degree + 1) for onset in onsets)
    return min(float(np.std(values - design @ np.linalg.lstsq(design, values)[0])) for design in designs)


def _misfit_of_season(days: Floats, values: Floats, ceiling: float, noise: float) -> float:
    """The RMS that is left by the best season, however little of it has been seen, that stays under the ceiling.

    Part of a cycle leaves its weights open, so they are drawn towards 0, and those of the second harmonic more.
    """
    least, doubts = np.inf, 3 * noise / max(np.ptp(values), noise) * np.array([0, 1, 4, 1, 4])
    for period in np.geomspace(_SHORTEST_PERIOD_DAYS, 1.1 * YEAR_DAYS, 140):
        design = np.column_stack([np.ones(len(days)), _harmonics(days, period)])
        weights = np.linalg.solve(design.T @ design + np.diag(doubts**2), design.T @ values)
        if weights[0] + Season(period, weights[1:]).at(np.linspace(0, period, 48)).max() < ceiling:
            least = min(least, float(np.std(values - design @ weights)))
    return least


def _shares_left(days: Floats, values: Floats, periods: Floats) -> Floats:
    """For each period, the share of the scatter about the trend that a cycle does not explain."""
    trend = np.linalg.qr(_bending_trend(days, periods.max()))[0]
    waves = np.stack([_harmonics(days, period) for period in periods])
    own, waves = (part - trend @ (trend.T @ part) for part in (values, waves))
    shared = own @ waves
    weights = np.linalg.solve(waves.transpose(0, 2, 1) @ waves + 1e-9 * np.eye(4), shared[..., None])[..., 0]
    return np.sqrt(np.maximum(1 - (weights * shared).sum(axis=1) / (own @ own + 1e-300), 0))


def _harmonics(days: Floats, period: float) -> Floats:
    angles = 2 * np.pi * days[:, None] / period * [1, 2]
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _bending_trend(days: Floats, period: float) -> Floats:
    """A quadratic spline, whose knots are counted back from the latest day."""
    length = days[-1] - days[0]
    share, step = (days - days[0]) / length, max(period, length / 8) / length
    knots = np.arange(1 - step, step / 2, -step)
    return np.column_stack([share[:, None] ** [0, 1, 2], np.maximum(share[:, None] - knots, 0) ** 2])
