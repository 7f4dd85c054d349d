"""Describes windows by features that mean the same on every channel, once set against its nominal range."""

import math

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.svm.entropy import multiscale_entropy
from groundwatch_models.detectors.svm.features import (
    FREQUENCY_FEATURES,
    TIME_FEATURES,
    frequency_features,
    power_spectra,
    time_features,
)
from groundwatch_models.telemetry import Bools, Floats

POINTS = 128
HOP = POINTS // 2
_SCALES = (1, 2, 3, 4, 6)
NAMES = (
    *TIME_FEATURES,
    *(f"amplitude spectrum's {name}" for name in FREQUENCY_FEATURES),
    # The mean height of a power spectrum says no more than the standard deviation.
    *(f"power spectrum's {name}" for name in FREQUENCY_FEATURES[1:]),
    *(f"entropy at scale {scale}" for scale in _SCALES),
)
_PLAIN = len(NAMES) - len(_SCALES)
MEAN, _DEVIATION = NAMES.index("mean"), NAMES.index("standard deviation")
_SIGNED = np.array(["skewness" in name for name in NAMES[:_PLAIN]])

SLACK = np.array(
    [0.1, 0.1, 0.15, 0.1, 0.1, 0.1, 0.1, 0.1, 0.05, 0.05, 0.06, 0.08, 0.02]
    + [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.15, 0.2]
    + [0.1, 0.1, 0.1, 0.05, 0.15, 0.1, 0.15, 0.15, 0.15, 0.3, 0.4]
    + [0.2] * len(_SCALES)
)
"""For each feature, a change too small to matter however steady the channel: in spans for the mean, else relative."""

# Any fixed noise will do, but a stored model needs the same for ever, which NumPy's generators do not promise.
_DITHER = np.array([pow(75, 1000 + 37 * place**2, 65_537) for place in range(POINTS)], np.float64)
_DITHER = (_DITHER - _DITHER.mean()) / _DITHER.std()


def describe(windows: Floats, grains: Floats) -> Floats:
    """The features of `NAMES`, most of them as logarithms. Only the mean depends on a window's level.

    Noise the size of each window's grain is added first. It drowns what is too small to matter, and gives a flat
    window a spectrum.
    """
    means = windows.mean(axis=1)
    centred = windows - means[:, None] + grains[:, None] * _DITHER
    in_time = time_features(centred)
    in_time[:, MEAN] = means
    power = power_spectra(centred) / np.maximum(in_time[:, _DEVIATION, None] ** 2, 1e-30)
    features = np.hstack(
        [in_time, frequency_features(np.sqrt(power), POINTS), frequency_features(power, POINTS)[:, 1:]]
    )
    _compress(features, _SIGNED, MEAN)
    return np.hstack([features, multiscale_entropy(centred, _SCALES, tolerance=0.2)])


def normalise(described: Floats, centres: Floats, reaches: Floats) -> Floats:
    """The classifier's input: nominal windows lie within about 1 of 0, and large departures are compressed."""
    departures = (described - centres) / reaches
    return departures / np.sqrt(1 + np.abs(departures))


def oddness(described: Floats, centres: Floats, reaches: Floats) -> Floats:
    """The largest departure of a feature. Up to 1 is within the channel's nominal range."""
    return (np.abs(described - centres) / reaches).max(axis=1)


@kernel
def _compress(features: Floats, signed: Bools, spared: int) -> None:
    for row in range(features.shape[0]):
        for column in range(features.shape[1]):
            value = features[row, column]
            if signed[column]:
                features[row, column] = math.asinh(value)
            elif column != spared:
                features[row, column] = math.log(max(value, 1e-30))
