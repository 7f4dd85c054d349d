"""Finds the stretch of a library that a window resembles most, whatever their levels."""

import numpy as np

from groundwatch_models.base.kernel import inlined, kernel
from groundwatch_models.telemetry import Ints
from groundwatch_models.telemetry.block import Singles

WIDTH = 16
EVERY = WIDTH // 4
"""In points: a window, and from one window to the next."""
_INFINITE_BITS = np.float32(np.inf).view(np.uint32)


@kernel
def nearest(values: Singles, channels: Ints, ends: Ints, libraries: Singles, sums: Singles) -> tuple[Ints, Singles]:
    """For each window, where its nearest neighbour starts and how far that is; -1 and NaN if it has none.

    `sums` are the `window_sums` of the libraries. A window shares three quarters with the one before it, so their sums
    of squares are kept.
    """
    starts, distances = np.full(len(ends), -1), np.full(len(ends), np.nan, np.float32)
    quarters, squares, turn = np.empty((4, libraries.shape[1]), np.float32), np.empty(sums.shape[1], np.float32), 0
    for window in range(len(ends)):
        channel, end = channels[window], ends[window]
        follows = window > 0 and channel == channels[window - 1] and end == ends[window - 1] + EVERY
        query, library = values[end - WIDTH : end], libraries[channel]
        for quarter in range(3 * follows, 4):
            turn += 1
            _square_quarter(query[4 * quarter :], library, quarters[turn % 4])
        _add_quarters(quarters, turn, query.sum(), sums[channel], squares)
        starts[window] = start = _least(squares)
        if start >= 0:
            distances[window] = _distance(query, library, start)
    return starts, distances


def window_sums(libraries: Singles) -> Singles:
    """
    >>> window_sums(np.arange(17, dtype=np.float32)).tolist()
    [120.0, 136.0]
    """
    return np.lib.stride_tricks.sliding_window_view(libraries, WIDTH, axis=-1).sum(axis=-1, dtype=np.float32)


@inlined
def _square(four: tuple[float, float, float, float], series: Singles, at: int) -> float:
    # Unsigned, so that no index is checked for counting from the end, which would keep the loop from vector speed.
    a, b = four[0] - series[np.uint64(at)], four[1] - series[np.uint64(at + 1)]
    c, d = four[2] - series[np.uint64(at + 2)], four[3] - series[np.uint64(at + 3)]
    return (a * a + b * b) + (c * c + d * d)


@kernel
def _square_quarter(query: Singles, series: Singles, squares: Singles) -> None:
    four = query[0], query[1], query[2], query[3]
    for at in range(len(series) - 3):
        squares[at] = _square(four, series, at)


@kernel
def _add_quarters(quarters: Singles, turn: int, total: float, sums: Singles, squares: Singles) -> None:
    """Less what the difference of the two windows' means adds."""
    w, x = quarters[(turn + 1) % 4], quarters[(turn + 2) % 4, 4:]
    y, z = quarters[(turn + 3) % 4, 8:], quarters[turn % 4, 12:]
    for at in range(len(squares)):
        apart = total - sums[at]
        squares[at] = abs(w[at] + x[at] + y[at] + z[at] - apart * apart * np.float32(1 / WIDTH))


@kernel
def _least(squares: Singles) -> int:
    # As whole numbers, squares keep their order with NaN last, and the loops run at vector speed.
    bits, least, first = squares.view(np.uint32), np.uint32(_INFINITE_BITS), np.uint32(len(squares))
    for at in range(len(bits)):
        least = min(least, bits[at])
    for at in range(len(bits)):
        first = min(first, np.uint32(at) if bits[at] == least else np.uint32(len(bits)))
    return int(first) if least < _INFINITE_BITS else -1


@kernel
def _distance(query: Singles, known: Singles, first: int) -> float:
    """The RMS of what a shift by up to half a point does not explain, since a sharp edge falls between samples."""
    total, offset = 0.0, (query.sum() - known[first : first + WIDTH].sum()) / WIDTH
    for at in range(first, first + WIDTH):
        before, after = (known[max(at - 1, 0)] + known[at]) / 2, (known[min(at + 1, len(known) - 1)] + known[at]) / 2
        low, high = np.fmin(known[at], np.fmin(before, after)), np.fmax(known[at], np.fmax(before, after))
        value = query[at - first] - offset
        total += max(value - high, low - value, 0) ** 2
    return float(np.sqrt(total / WIDTH))
