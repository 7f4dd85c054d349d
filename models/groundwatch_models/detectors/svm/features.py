"""The 13 time and 12 frequency features of the paper's Table 1. Each row of a matrix is one signal."""

import math

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Floats

TIME_FEATURES = (
    "peak",
    "peak-to-peak",
    "mean",
    "absolute mean",
    "root amplitude",
    "standard deviation",
    "root mean square",
    "skewness",
    "kurtosis",
    "peak index",
    "impulse factor",
    "margin index",
    "waveform index",
)
FREQUENCY_FEATURES = (
    "mean height",
    "height variance",
    "height skewness",
    "height kurtosis",
    "centre frequency",
    "bandwidth",
    "root mean square frequency",
    "upper frequency",
    "regularity",
    "relative bandwidth",
    "frequency skewness",
    "frequency kurtosis",
)
"""F1 to F12."""

_FOURIER_BATCH = 16


def time_frequency_features(signals: Floats) -> Floats:
    """All 25 features. A ratio with nothing to divide by is 0."""
    signals = np.ascontiguousarray(signals, np.float64)
    spectra = np.sqrt(power_spectra(signals))
    return np.hstack([time_features(signals), frequency_features(spectra, signals.shape[1])])


def power_spectra(signals: Floats) -> Floats:
    """Squared amplitudes at 1, 2, ... cycles a signal. The line at 0 is left out: it would drown the others."""
    count, length = signals.shape
    # The transform takes rows in vectors and the remainder singly. With no remainder, no row depends on its batch.
    padded = np.zeros((count + -count % _FOURIER_BATCH, length))
    np.subtract(signals, signals[:, :1], out=padded[:count])
    lines = np.fft.rfft(padded)[:count, 1:]
    return (lines.real**2 + lines.imag**2) * (2 / length) ** 2


@kernel
def time_features(signals: Floats) -> Floats:
    count, length = signals.shape
    features = np.empty((count, 13))
    for row in range(count):
        origin = high = low = signals[row, 0]
        total = absolute = roots = squares = second = third = fourth = 0.0
        for value in signals[row]:
            high, low = max(high, value), min(low, value)
            total += value - origin
            absolute += abs(value)
            roots += math.sqrt(abs(value))
            squares += value * value
        mean = origin + total / length
        for value in signals[row]:
            square = (value - mean) * (value - mean)
            second += square
            third += square * (value - mean)
            fourth += square * square
        absolute, root, rms = absolute / length, (roots / length) ** 2, math.sqrt(squares / length)
        deviation = math.sqrt(_ratio(second, length - 1.0))
        out = features[row]
        out[0], out[1], out[2], out[3], out[4], out[5], out[6] = high, high - low, mean, absolute, root, deviation, rms
        out[7], out[8] = _ratio(third / length, deviation**3), _ratio(fourth / length, deviation**4)
        out[9], out[10], out[11] = _ratio(high, rms), _ratio(high, absolute), _ratio(high, root)
        out[12] = _ratio(rms, absolute)
    return features


@kernel
def frequency_features(spectra: Floats, length: int) -> Floats:
    """Line k, counted from 1, lies at k / `length` cycles a sample."""
    count, lines = spectra.shape
    features, spacing = np.empty((count, 12)), 1 / length
    for row in range(count):
        total = by_f = by_f2 = by_f4 = 0.0
        for line in range(lines):
            height, frequency = spectra[row, line], (line + 1) * spacing
            total += height
            by_f += height * frequency
            by_f2 += height * frequency**2
            by_f4 += height * frequency**4
        mean, centre = total / lines, _ratio(by_f, total)
        height2 = height3 = height4 = spread2 = spread3 = spread4 = 0.0
        for line in range(lines):
            height, offset = spectra[row, line], (line + 1) * spacing - centre
            height2 += (height - mean) ** 2
            height3 += (height - mean) ** 3
            height4 += (height - mean) ** 4
            spread2 += height * offset**2
            spread3 += height * offset**3
            spread4 += height * offset**4
        variance, width = _ratio(height2, lines - 1.0), math.sqrt(spread2 / lines)
        out = features[row]
        out[0], out[1], out[4], out[5] = mean, variance, centre, width
        out[2], out[3] = _ratio(height3, lines * math.sqrt(variance) ** 3), _ratio(height4, lines * variance**2)
        out[6], out[7] = math.sqrt(_ratio(by_f2, total)), math.sqrt(_ratio(by_f4, by_f2))
        out[8], out[9] = _ratio(by_f2, math.sqrt(total * by_f4)), _ratio(width, centre)
        out[10], out[11] = _ratio(spread3, lines * width**3), _ratio(spread4, lines * width**4)
    return features


@kernel
def _ratio(above: float, below: float) -> float:
    return above / below if below else 0.0
