"""The two naive forecasts that a learned one must beat. Series are evenly spaced, with NaN where a value is missing."""

import math

import numpy as np

from groundwatch_models.telemetry import Floats

_LEAST_PAIRS = 16
_LEAST_DIP = 0.5
"""A period must take the squared difference under this share of its mean over all shorter lags."""
_NEAR_BEST = 0.05


def estimate_period(values: Floats, longest: int | None = None) -> float | None:
    """The shortest lag, in samples and not always whole, at which the series repeats; None if it does not.

    The lag is a dip of the cumulative-mean-normalised difference function (de Cheveigné and Kawahara's YIN), which a
    trend does not have. The series must hold two periods.

    >>> round(estimate_period(np.sin(2 * np.pi * np.arange(2000) / 90.5)), 2)
    90.5
    """
    half = len(values) // 2
    seen = values[np.isfinite(values)]
    if len(seen) < 2 * _LEAST_PAIRS or seen.min() == seen.max():
        return None
    differences = _squared_differences((values - seen.mean()) / np.ptp(seen), half + 1)
    known = np.isfinite(differences)
    with np.errstate(invalid="ignore", divide="ignore"):
        dips = differences * (np.cumsum(known) - 1) / np.nancumsum(differences)
    dips = np.nan_to_num(dips, nan=np.inf, posinf=np.inf)[: min(longest or half, half) + 1]
    if len(dips) < 3 or dips[2:].min() > _LEAST_DIP:
        return None
    first = 2 + int(np.argmax(dips[2:] <= 1.1 * dips[2:].min() + _NEAR_BEST))
    period = _bottom(differences, first, first + first // 4)
    # An error in the period adds up over its multiples, so these measure it more finely.
    multiple = 2
    while (multiple + 0.25) * period < half and multiple <= 16:
        finer = _bottom(differences, round((multiple - 0.25) * period), round((multiple + 0.25) * period))
        if not differences[round(finer)] <= 2 * differences[round(period)] + 1e-3:
            break
        period, multiple = finer / multiple, 2 * multiple
    return max(period, 2.0)


def last_value_errors(values: Floats, lead: int) -> Floats:
    """Each value less the one `lead` rows before it; NaN where either is missing. Rows are the first axis.

    >>> last_value_errors(np.array([1.0, 2.0, 4.0, 8.0]), 2)
    array([nan, nan,  3.,  6.])
    """
    return values - _delayed(values, lead)


def seasonal_errors(values: Floats, lead: int, period: float) -> Floats:
    """Each value less the one at its phase in the latest period known `lead` rows before, interpolated if need be."""
    lag = period * math.ceil(lead / period)
    whole, part = int(lag), lag % 1
    earlier = _delayed(values, whole)
    return values - (earlier + part * (_delayed(values, whole + 1) - earlier) if part else earlier)


def root_mean_square(errors: Floats) -> float:
    """Over the errors that are known; infinite if none is, so that a forecast that cannot be made never wins."""
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.inf


def _delayed(values: Floats, lag: int) -> Floats:
    delayed = np.full(values.shape, np.nan)
    delayed[lag:] = values[: max(len(values) - lag, 0)]
    return delayed


def _squared_differences(values: Floats, lags: int) -> Floats:
    """The mean of (x[t + lag] - x[t])² over the pairs that are present, for each lag from 0."""
    present = np.isfinite(values)
    zeroed = np.where(present, values, 0.0)
    size = 1 << (len(values) + lags).bit_length()
    mask, plain, square = np.fft.rfft([present, zeroed, zeroed**2], size)
    pairs = np.fft.irfft(np.abs(mask) ** 2, size)[:lags].round()
    sums = np.fft.irfft(2 * (mask.conj() * square).real - 2 * np.abs(plain) ** 2, size)[:lags]
    return np.where(pairs >= max(_LEAST_PAIRS, pairs[0] / 10), np.maximum(sums, 0) / np.maximum(pairs, 1), np.nan)


def _bottom(curve: Floats, first: int, last: int) -> float:
    """Where the curve is lowest from `first` to `last`, by a parabola through the lowest point and its neighbours."""
    lowest = first + int(np.argmin(np.nan_to_num(curve[first : last + 1], nan=np.inf)))
    if lowest + 1 < len(curve):
        before, here, after = curve[lowest - 1 : lowest + 2]
        if before > here < after:
            return lowest + float((before - after) / (2 * (before - 2 * here + after)))
    return float(lowest)
