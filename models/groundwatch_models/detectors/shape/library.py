"""Learns, for each channel and size of window, a library of nominal shapes and how far apart they usually lie."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.shape.search import BREAK, CHUNK, FAR, Points, nearest, nearest_other
from groundwatch_models.telemetry import Bools, Floats

STRETCHES = 8
"""The reference of a test is the highest distance in this many stretches."""
_RECENT_POINTS = 2048
_RARE_POINTS = 768
_LEAST_WINDOWS = 4
_HABIT_QUANTILE = 0.5
_REPEATS = 3
_REPEAT_SHARE = 0.5


class WindowSize(NamedTuple):
    step: int
    """Samples averaged into one point."""
    width: int
    """Points in a window: a multiple of four."""
    stretch: int
    """Points in a stretch."""


SIZES = (WindowSize(1, 4, 176), WindowSize(2, 16, 88), WindowSize(8, 16, 22))


class Library(NamedTuple):
    points: Points
    peaks: Floats
    """The highest distance in each of the history's last stretches."""
    habit: float
    """The distance that its stretches usually reach."""


def to_points(values: Floats, breaks: Bools, step: int) -> Points:
    """Means of `step` samples, with a `BREAK` wherever `breaks` starts a new run.

    >>> to_points(np.arange(7.0), np.arange(7) == 3, 2)[[0, 2, 3]]
    array([0.5, 3.5, 5.5], dtype=float32)
    """
    starts = np.flatnonzero(np.r_[True, breaks[1:]])
    run = np.cumsum(np.r_[True, breaks[1:]]) - 1
    ends = np.flatnonzero((np.arange(len(values)) - starts[run] + 1) % step == 0)
    means = sum(values[ends - back] for back in range(step)) / step
    return np.insert(np.asarray(means, np.float32), np.flatnonzero(np.diff(run[ends])) + 1, BREAK)


def learn_library(points: Points, size: WindowSize) -> Library | None:
    """The latest points, and before them the older windows that those lack. None if there are too few windows."""
    recent = points[-_RECENT_POINTS:]
    distances = _distances_within(recent, size.width, size.stretch)
    distances = distances[distances < FAR]
    if len(distances) < _LEAST_WINDOWS * size.width:
        return None
    peaks = np.maximum.reduceat(distances[::-1], np.arange(0, len(distances), size.stretch))
    habit = float(np.quantile(peaks, _HABIT_QUANTILE))
    older = points[: -_RECENT_POINTS + size.width] if len(points) > _RECENT_POINTS else points[:0]
    library, surprises = _with_rare_windows(recent, older, size.width, size.stretch, float(peaks.max()))
    # What has surprised this often will again.
    repeated = np.sort(np.r_[peaks, surprises])[-_REPEATS:][0]
    habit = max(habit, _REPEAT_SHARE * float(repeated))
    return Library(library, np.resize(peaks, STRETCHES)[::-1], habit)


@kernel
def _distances_within(points: Points, width: int, stretch: int) -> Floats:
    """From each window to its nearest other. Only the highest of each stretch, counted from the end, is exact."""
    windows = max(len(points) - width + 1, 0)
    distances, scratch = np.full(windows, np.inf), np.empty(CHUNK, np.float32)
    peak, hint, counted = 0.0, np.int64(0), 0
    for at in range(windows - 1, -1, -1):
        if points[at : at + width].max() < FAR:
            if counted % stretch == 0:
                peak = 0.0
            distances[at], hint = nearest_other(points, at, width, windows, hint - 1, peak, scratch)
            if distances[at] < FAR:
                peak, counted = max(peak, distances[at]), counted + 1
    return distances


@kernel
def _with_rare_windows(recent: Points, older: Points, width: int, stretch: int, usual: float) -> tuple[Points, Floats]:
    """The library, and for each stretch of `older` the distance of its oddest window from the library till then."""
    surprises = np.zeros(len(older) // stretch + 1)
    library = np.full(_RARE_POINTS + len(recent), BREAK, np.float32)
    for place in range(len(recent)):
        library[_RARE_POINTS + place] = recent[place]
    scratch = np.empty(CHUNK, np.float32)
    first, hint, at, stride = np.int64(_RARE_POINTS), np.int64(0), len(older) - width, max(width // 4, 1)
    while at >= 0 and first > 2 * width + stride:
        query = older[at : at + width]
        if query.max() < FAR:
            end = len(library) - width + 1
            distance, hint = nearest(query, library, first, end, hint - stride, usual, scratch)
            if distance > usual:
                surprises[at // stretch] = max(surprises[at // stretch], distance)
                snippet = older[max(at - width, 0) : at + width + stride]
                first -= len(snippet) + 1
                for place in range(len(snippet)):
                    library[first + place] = snippet[place]
        at -= stride
    return library[first:], surprises
