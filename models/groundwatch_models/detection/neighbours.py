"""Finds the stretch that a window resembles most, in a library of pieces and in the points just before it."""

import numpy as np

from groundwatch_models.base.kernel import inlined, kernel
from groundwatch_models.telemetry import Ints
from groundwatch_models.telemetry.block import Singles

WIDTH, EVERY = 16, 4
"""In points: a window, and from one window to the next, which is a quarter of it."""
NONE, UNKNOWN = -1, -2
_INFINITE_BITS = 0x7F800000


@kernel
def distances(values: Singles, channels: Ints, ends: Ints, libraries: Singles, recent: int, twins: Ints) -> Singles:
    """From each window to its nearest neighbour, less that neighbour's own distance, or half.

    `twins` remembers, for each window of each library, its nearest there. A window shares three quarters with the one
    before it, so their sums of squares are kept too.
    """
    result, size = np.full(len(ends), np.nan, np.float32), libraries.shape[1]
    known, squares = np.empty(size + recent, np.float32), np.empty(size + recent, np.float32)
    quarters, turn = np.full((4, size + recent), np.nan, np.float32), 0
    for window in range(len(ends)):
        channel, end = channels[window], ends[window]
        follows = window > 0 and channel == channels[window - 1] and end == ends[window - 1] + EVERY
        if not follows:
            _copy(libraries[channel], known)
        query, before = values[end - WIDTH : end], values[end - WIDTH - recent : end - WIDTH]
        _copy(before, known[size:])
        for quarter in range(3 * follows, 4):
            turn += 1
            own = query[4 * quarter :]
            _square_quarter(own, known[:size], quarters[turn % 4])
            _square_quarter(own, before[4 * quarter :][: max(recent - 12, 0)], quarters[turn % 4, size:])
        _add_quarters(quarters, turn, size, squares)
        at = _least(squares)
        if at == NONE:
            continue
        result[window] = _distance(query, known, at)
        other = _twin(known, size, at, twins[channel], squares) if recent else NONE
        if other != NONE:
            result[window] = max(result[window] - _distance(known[at:], known, other), result[window] / 2)
    return result


@kernel
def nearest(query: Singles, known: Singles, own: int, squares: Singles) -> int:
    """Where the nearest window starts that does not overlap the one at `own`. `squares` is room to work in."""
    count = max(len(known) - WIDTH + 1, 0)
    w, x, y, z = _four(query, 0), _four(query, 4), _four(query, 8), _four(query, 12)
    for at in range(count):
        squares[at] = (
            _square(w, known, at) + _square(x, known, at + 4) + _square(y, known, at + 8) + _square(z, known, at + 12)
        )
    squares[max(own - WIDTH + 1, 0) : max(own + WIDTH, 0)] = np.nan
    return _least(squares[:count])


@kernel
def _twin(known: Singles, size: int, own: int, twins: Ints, squares: Singles) -> int:
    """As `nearest` for the window at `own`, where the first `size` points are the library."""
    if own >= size:
        return nearest(known[own:], known, own, squares)
    if twins[own] == UNKNOWN:
        twins[own] = nearest(known[own:], known[:size], own, squares)
    old, new = twins[own], nearest(known[own:], known[size:], -WIDTH, squares)
    if old == NONE or new == NONE:
        return old if new == NONE else size + new
    least = squares[new]
    nearest(known[own:], known[old : old + WIDTH], -WIDTH, squares)
    return size + new if least < squares[0] else old


@inlined
def _four(query: Singles, at: int) -> tuple[float, float, float, float]:
    return query[at], query[at + 1], query[at + 2], query[at + 3]


@inlined
def _square(four: tuple[float, float, float, float], series: Singles, at: int) -> float:
    # Unsigned, so that no index is checked for counting from the end, which would keep the loop from vector speed.
    a, b = four[0] - series[np.uint64(at)], four[1] - series[np.uint64(at + 1)]
    c, d = four[2] - series[np.uint64(at + 2)], four[3] - series[np.uint64(at + 3)]
    return (a * a + b * b) + (c * c + d * d)


@kernel
def _square_quarter(query: Singles, series: Singles, squares: Singles) -> None:
    four = _four(query, 0)
    for at in range(len(series) - 3):
        squares[at] = _square(four, series, at)


@kernel
def _add_quarters(quarters: Singles, turn: int, size: int, squares: Singles) -> None:
    """A library stands still, so each quarter lies four places on there. The recent points move with the window."""
    for first, end, shift in ((0, size, 4), (size, len(squares), 0)):
        total = squares[first:end]
        w, x = quarters[(turn + 1) % 4, first:], quarters[(turn + 2) % 4, first + shift :]
        y, z = quarters[(turn + 3) % 4, first + 2 * shift :], quarters[turn % 4, first + 3 * shift :]
        for at in range(len(total) - WIDTH + 1):
            total[at] = w[at] + x[at] + y[at] + z[at]
        total[1 - WIDTH :] = np.nan


@kernel
def _least(squares: Singles) -> int:
    # As whole numbers, squares keep their order with NaN last, and the loops run at vector speed.
    bits, least, first = squares.view(np.uint32), np.uint32(_INFINITE_BITS), np.uint32(len(squares))
    for at in range(len(bits)):
        least = min(least, bits[at])
    for at in range(len(bits)):
        first = min(first, np.uint32(at) if bits[at] == least else np.uint32(len(bits)))
    return int(first) if least < _INFINITE_BITS else NONE


@kernel
def _copy(source: Singles, target: Singles) -> None:
    """Several times faster than assigning to a slice."""
    for at in range(len(source)):
        target[at] = source[at]


@kernel
def _distance(query: Singles, known: Singles, first: int) -> float:
    """The RMS of what a shift by up to half a point does not explain, since a sharp edge falls between samples."""
    total = 0.0
    for at in range(first, first + WIDTH):
        before, after = (known[max(at - 1, 0)] + known[at]) / 2, (known[min(at + 1, len(known) - 1)] + known[at]) / 2
        low, high = np.fmin(known[at], np.fmin(before, after)), np.fmax(known[at], np.fmax(before, after))
        total += max(query[at - first] - high, low - query[at - first], 0) ** 2
    return float(np.sqrt(total / WIDTH))
