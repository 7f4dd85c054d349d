"""The kinds of fault. Each takes a stretch of one channel and a size, both in spans, and stays inside its range."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from groundwatch_models.detection import insertion
from groundwatch_models.telemetry import Floats

SIZES = (0.1, 0.25, 0.6)


def goes_quiet(values: Floats, size: float, _random: Generator) -> Floats:
    """The largest size leaves a twentieth of its swing."""
    middle = np.nanmedian(values)
    return middle + (values - middle) * np.exp(-5 * size)


def turns_ragged(values: Floats, size: float, random: Generator) -> Floats:
    return np.clip(insertion.noise(values, size / 2, random), np.nanmin(values), np.nanmax(values))


def upper_level_creeps(values: Floats, size: float, _random: Generator) -> Floats:
    return values - np.linspace(0, size, len(values)) * _height(values) ** 2


def floor_lifts(values: Floats, size: float, _random: Generator) -> Floats:
    return np.maximum(values, np.nanquantile(values, 0.02) + size)


def peak_changes(values: Floats, size: float, _random: Generator) -> Floats:
    return values - size / 2 * _height(values) ** 2


def glitch(values: Floats, size: float, _random: Generator) -> Floats:
    return values + size * (1 if np.nanmean(values) < 0 else -1)


def _height(values: Floats) -> Floats:
    low, high = np.nanquantile(values, [0.02, 0.98])
    return np.clip((values - low) / (high - low + 1e-12), 0, 1)


KINDS: dict[str, tuple[Callable[[Floats, float, Generator], Floats], int]] = {
    "goes quiet": (goes_quiet, 1000),
    "turns ragged": (turns_ragged, 400),
    "upper level creeps": (upper_level_creeps, 1000),
    "floor lifts": (floor_lifts, 100),
    "peak changes": (peak_changes, 1000),
    "glitch": (glitch, 8),
    "step": (insertion.step, 400),
    "changed shape": (insertion.shape, 600),
}
"""With the samples for which each lasts."""
