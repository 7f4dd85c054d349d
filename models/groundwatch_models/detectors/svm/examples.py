"""Turns an operator's example of a fault, however short, into many windows in which it recurs."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from groundwatch_models.detectors.svm.baseline import Baseline
from groundwatch_models.detectors.svm.description import HOP, POINTS
from groundwatch_models.telemetry import Floats

_LARGEST = 1e4
_GAIN = 0.25
"""A recurrence may be this much weaker or stronger, as a logarithm."""


def recurrences(values: Floats, baseline: Baseline, count: int, random: Generator) -> tuple[Floats, Floats]:
    """`count` windows with a part of the example in each: as it was seen, and as it may recur.

    `values` has no NaN, and is not empty.

    One example does not say whether the fault replaces the signal or adds to it, nor whether it keeps to a phase.
    So its difference from the closest nominal stretch is put back there, or added elsewhere, or it is pasted whole.
    """
    origin, span, step = baseline.origin, baseline.span, baseline.step
    with np.errstate(over="ignore"):
        scaled = np.clip((values - origin) / span, -_LARGEST, _LARGEST)
    # Averaging samples into points gives other points from another start.
    starts = np.linspace(0, min(step, len(scaled) - 1), 4, endpoint=False).astype(int)
    versions = [_to_points(scaled[start:], step) for start in starts]
    seen, windows = np.empty((count, POINTS)), baseline.stretches(count, random)
    for index, window in enumerate(windows):
        fault = versions[index % len(versions)]
        if len(fault) < POINTS and random.random() < 0.25:
            # It may last longer next time.
            fault = np.resize(fault, random.integers(len(fault), 2 * len(fault) + POINTS))
        least = min((len(fault) + 1) // 2, HOP // 2)
        first = int(random.integers(least - POINTS, len(fault) - least + 1))
        piece, place = fault[max(first, 0) : first + POINTS], max(-first, 0)
        inside, at = slice(place, place + len(piece)), _closest(piece, baseline.points)
        difference = (piece - baseline.points[at : at + len(piece)]) * math.exp(random.uniform(-_GAIN, _GAIN))
        seen[index] = baseline.points[at - place : at - place + POINTS]
        way = random.choice(["in phase", "added", "pasted"])
        if way == "in phase":
            window[:] = seen[index]
        window[inside] = piece if way == "pasted" else window[inside] + difference
        seen[index, inside] = piece
    return seen, windows


def _to_points(values: Floats, step: int) -> Floats:
    starts = np.arange(0, len(values), step)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _closest(piece: Floats, points: Floats) -> int:
    """Where the nominal points best match the piece, whatever its level, with a window's room on both sides."""
    first = max(len(points) - 8 * POINTS, POINTS)
    differences = sliding_window_view(points[first:-POINTS], len(piece)) - piece
    return first + int((differences.var(axis=1) + 0.05 * differences.mean(axis=1) ** 2).argmin())
