"""Finds a channel's period. Over whole periods, its features do not depend on where a window starts."""

import numpy as np

from groundwatch_models.telemetry import Floats

_LEAST_CORRELATION = 0.3
_LEAST_SWING = 0.6


def find_period(values: Floats, longest: int) -> float | None:
    """The first high peak of the autocorrelation, in samples, refined at its multiples.

    A jagged wave of a few samples may give a whole multiple of its period, which serves as well.

    >>> round(find_period(np.sin(np.arange(4000) * 2 * np.pi / 90.4), 500), 1)
    90.4
    """
    count = len(values)
    power = np.abs(np.fft.rfft(values - values.mean(), 1 << (2 * count - 1).bit_length())) ** 2
    covariance = np.fft.irfft(power)[: count // 2] / (count - np.arange(count // 2))
    if covariance[0] <= 0:
        return None
    correlation = covariance / covariance[0]
    near = correlation[: longest + 1]
    swing = near - np.minimum.accumulate(near)
    heights = np.where((swing > _LEAST_SWING) & (near > _LEAST_CORRELATION), near, 0.0)
    if not heights.any():
        return None
    first = int(np.argmax(heights >= 0.8 * heights.max()))
    period = float(first + correlation[first : first + first // 3 + 1].argmax())
    if period >= longest:
        return None
    multiple = 2
    while multiple <= 32 and (multiple + 1) * period < len(correlation):
        leeway = min(period / 4, 2 + period / 25)
        low, high = round(multiple * period - leeway), round(multiple * period + leeway)
        peak = low + int(correlation[low : high + 1].argmax())
        if correlation[peak] < 0.7 * heights.max():
            break
        period, multiple = peak / multiple, 2 * multiple
    return period
