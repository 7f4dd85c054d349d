"""Finds the window of a series that is most like a given one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel

Points = NDArray[np.float32]
Index = Any
"""Callers write `np.int64(0)`, since numba would compile a kernel once more for a literal 0."""

BREAK = 1e12
"""A point that no window matches: it separates passes, and fills unused memory."""
FAR = 1e9
"""Distances from here up mean that nothing matched."""
CHUNK = 64


@kernel
def nearest(
    query: Points, series: Points, first: Index, end: int, hint: Index, enough: float, squares: Points
) -> tuple[float, Index]:
    """The RMS distance to the nearest window that starts in `first:end`, and where it starts.

    The search starts at `hint` and stops at any window within `enough`, which is what makes it cheap: an ordinary
    window is matched at once. The query's length is a multiple of four.
    """
    width = len(query)
    best, best_at, limit = np.inf, -1, enough * enough * width
    at = hint if first <= hint < end else first
    left = end - first
    if left > 0:
        square = np.float32(0)
        for offset in range(width):
            difference = query[offset] - series[at + offset]
            square += difference * difference
        if square < best:
            best, best_at = float(square), at
    left, at = left - 1, at + 1
    while left > 0 and best > limit:
        at = first if at == end else at
        count = min(CHUNK, left, end - at)
        # Unsigned, an index cannot count from the end, so these loops run at vector speed.
        one, places = np.uint64(1), range(np.uint64(count))
        for place in places:
            squares[place] = 0
        for offset in range(0, width, 4):
            a, b, c, d = query[offset], query[offset + 1], query[offset + 2], query[offset + 3]
            start = np.uint64(at + offset)
            for place in places:
                w, x = a - series[start + place], b - series[start + place + one]
                y, z = c - series[start + place + one + one], d - series[start + place + one + one + one]
                squares[place] = squares[place] + w * w + x * x + y * y + z * z
        bar, is_nearer = np.float32(best), False
        for place in places:
            is_nearer |= squares[place] < bar
        for place in range(count * is_nearer):
            if squares[place] < best:
                best, best_at = float(squares[place]), at + place
        left, at = left - count, at + count
    return np.sqrt(best / width), best_at


@kernel
def nearest_other(
    series: Points, at: int, width: int, end: int, hint: Index, enough: float, squares: Points
) -> tuple[float, Index]:
    """As `nearest`, for the series' own window at `at`, among the windows that do not overlap it."""
    query = series[at : at + width]
    before = nearest(query, series, np.int64(0), max(at - width + 1, 0), hint, enough, squares)
    if before[0] <= enough:
        return before
    after = nearest(query, series, at + width, end, hint, enough, squares)
    return before if before[0] < after[0] else after
