"""Faults that are put into nominal telemetry, to see whether they are found.

Each takes a stretch of one channel, in spans, and a size in spans.
"""

import numpy as np
from numpy.random import Generator

from groundwatch_models.telemetry import Floats


def step(values: Floats, size: float, _random: Generator) -> Floats:
    return values + size


def drift(values: Floats, size: float, _random: Generator) -> Floats:
    return values + np.linspace(0, size, len(values))


def noise(values: Floats, size: float, random: Generator) -> Floats:
    return values + random.normal(0, size, len(values))


def stuck(values: Floats, _size: float, _random: Generator) -> Floats:
    return values * 0 + np.nanmedian(values[:4] if np.isfinite(values[:4]).any() else np.append(values, 0))


def shape(values: Floats, size: float, _random: Generator) -> Floats:
    """Bends the values by this much in the middle of their range, and leaves its ends where they are."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    share = (values - low) / (high - low + 1e-12)
    return np.minimum(values + 4 * size * share * (1 - share), high)
