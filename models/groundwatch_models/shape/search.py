"""Finds the window of a series that is most like a given one."""

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.kernel import kernel

Points = NDArray[np.float32]

BREAK = 1e12
"""A point that no window matches: it separates passes, and fills unused memory."""
FAR = 1e9
"""Distances from here up mean that nothing matched."""
CHUNK = 64


@kernel
def nearest(
    query: Points, series: Points, first: int, end: int, hint: int, enough: float, squares: Points
) -> tuple[float, int]:
    """The RMS distance to the nearest window that starts in `first:end`, and where it starts.

    The search starts at `hint` and stops at any window within `enough`, which is what makes it cheap: an ordinary
    window is matched at once.
    """
    width = len(query)
    best, best_at, limit = np.inf, -1, enough * enough * width
    at = hint if first <= hint < end else first
    left, count = end - first, 1
    while left > 0 and best > limit:
        count = min(count, left, end - at)
        for place in range(count):
            squares[place] = 0
        for offset in range(width):
            point, others = query[offset], series[at + offset : at + offset + count]
            for place in range(count):
                difference = point - others[place]
                squares[place] += difference * difference
        for place in range(count):
            if squares[place] < best:
                best, best_at = squares[place], at + place
        left -= count
        at = first if at + count == end else at + count
        count = CHUNK
    return np.sqrt(best / width), best_at


@kernel
def nearest_other(
    series: Points, at: int, width: int, end: int, hint: int, enough: float, squares: Points
) -> tuple[float, int]:
    """As `nearest`, for the series' own window at `at`, among the windows that do not overlap it."""
    query = series[at : at + width]
    before = nearest(query, series, np.int64(0), max(at - width + 1, 0), hint, enough, squares)
    if before[0] <= enough:
        return before
    after = nearest(query, series, at + width, end, hint, enough, squares)
    return before if before[0] < after[0] else after
