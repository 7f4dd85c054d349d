"""The time after which a channel repeats itself."""

import numpy as np

from groundwatch_models.telemetry.block import Floats

_LEAST_CORRELATION, _LEAST_PERIODS = 0.6, 4


def period_samples(values: Floats) -> int:
    """The first lag at which evenly spaced values are about as like themselves as at any; 0 if at none they are.

    >>> period_samples(np.resize(np.r_[np.ones(30), np.zeros(70)], 2000)), period_samples(np.arange(2000.0))
    (100, 0)
    """
    clipped = np.clip(values, *np.quantile(values, [0.005, 0.995]))
    centred = (clipped - clipped.mean()) / (np.ptp(clipped) or 1)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred) // _LEAST_PERIODS]
    if not (covariances < 0).any():
        return 0
    first = int((covariances < 0).argmax())
    later = covariances[first:] / covariances[0]
    if later.max() < _LEAST_CORRELATION:
        return 0
    rise = int((later >= 0.9 * later.max()).argmax())
    return first + rise + int(later[rise : rise + first].argmax())
