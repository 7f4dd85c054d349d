"""Turns an operator's example of a fault, however short, into many windows in which it recurs."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from groundwatch_models.block import Floats
from groundwatch_models.classify.baseline import Baseline
from groundwatch_models.classify.windows import HOP, ORIGIN, POINTS, SPAN, STEP, to_points

_LARGEST = 1e4
_GAIN = 0.25
"""A recurrence may be this much weaker or stronger, as a logarithm."""


def recurrences(values: Floats, baseline: Baseline, count: int, random: Generator) -> Floats:
    """`count` windows of the channel with a part of the example in each. `values` has no NaN, and is not empty.

    One example does not say whether the fault replaces the signal or adds to it, nor whether it keeps to a phase.
    So its difference from the closest nominal stretch is put back there, or added elsewhere, or it is pasted whole.
    """
    origin, span, step = baseline.layout[[ORIGIN, SPAN, STEP]]
    with np.errstate(over="ignore"):
        scaled = np.clip((values - origin) / span, -_LARGEST, _LARGEST)
    longest = math.ceil(POINTS * step) + 1
    windows = np.empty((count, POINTS))
    for window, host in zip(windows, baseline.stretches(count, random), strict=True):
        first = random.integers(max(len(scaled) - longest, min(int(step), len(scaled) - 1)) + 1)
        piece = to_points(scaled[first : first + longest], step)[:POINTS]
        if len(piece) < HOP and random.random() < 0.3:
            # It may last longer next time.
            piece = np.resize(piece, random.integers(len(piece), min(3 * len(piece), POINTS) + 1))
        at = _closest(piece, baseline.points)
        difference = piece - baseline.points[at : at + len(piece)]

        # Mostly the window holds all of the piece; otherwise at least half.
        overhang = len(piece) // 2 if random.random() < 0.3 else 0
        place = int(random.integers(-overhang, POINTS - len(piece) + overhang + 1))
        inside = slice(max(place, 0), min(place + len(piece), POINTS))
        shown = slice(inside.start - place, inside.stop - place)
        gain, way = math.exp(random.uniform(-_GAIN, _GAIN)), random.integers(3)
        if way == 0:
            window[:] = baseline.points.take(at - place + np.arange(POINTS), mode="clip")
            window[inside] += gain * difference[shown]
        elif way == 1 and len(piece) < POINTS:
            window[:] = host
            window[inside] += gain * difference[shown]
        else:
            window[:] = host
            window[inside] = piece[shown]
    return windows


def _closest(piece: Floats, points: Floats) -> int:
    """Where the nominal points best match the piece, whatever its level, with a window's room on both sides."""
    first = max(len(points) - 8 * POINTS, POINTS)
    differences = sliding_window_view(points[first:-POINTS], len(piece)) - piece
    return first + int((differences.var(axis=1) + 0.05 * differences.mean(axis=1) ** 2).argmin())
