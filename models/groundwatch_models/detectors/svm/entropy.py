"""Huffman multi-scale entropy (equations 9 to 17). Each row of a matrix is one signal."""

import math
from collections.abc import Sequence

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Floats, Ints

PAPER_SCALES = range(10, 301, 10)
_LIFT = 0.01
"""A signal that is not positive is raised until its lowest value is this share of its range."""


def multiscale_entropy(
    signals: Floats,
    scales: Sequence[int] = PAPER_SCALES,
    *,
    huffman: bool = True,
    order: int = 2,
    tolerance: float = 0.15,
) -> Floats:
    """A column for each scale. `tolerance` is in standard deviations of the signal before coarse-graining."""
    signals = np.ascontiguousarray(signals, np.float64)
    count, length = signals.shape
    if length // max(scales) < order + 2:
        raise ValueError(f"scale {max(scales)} needs {max(scales) * (order + 2)} samples, not {length}")
    low, span = signals.min(axis=1, keepdims=True), np.ptp(signals, axis=1, keepdims=True)
    positive = np.where(low > 0, signals, signals - low + np.where(span > 0, _LIFT * span, 1.0))
    radii = tolerance * signals.std(axis=1)
    columns = []
    for scale in scales:
        pieces = positive[:, : length - length % scale].reshape(-1, scale)
        means = huffman_means(pieces) if huffman else pieces.mean(axis=1)
        columns.append(sample_entropy(means.reshape(count, length // scale), radii, order))
    return np.column_stack(columns)


def huffman_means(pieces: Floats) -> Floats:
    """Each row's positive values, averaged with the lengths of their Huffman codes as weights (equation 17)."""
    if pieces.shape[1] <= 2:
        return pieces.mean(axis=1)
    ascending = np.sort(pieces, axis=1)
    lengths = code_lengths(ascending)
    return (ascending * lengths).sum(axis=1) / lengths.sum(axis=1)


@kernel
def code_lengths(ascending: Floats) -> Floats:
    """Huffman code lengths for rows of two or more sorted weights. In a tie a symbol goes before a merged node.

    Merged nodes arise in ascending order, so two queues do the work of a heap.
    """
    count, symbols = ascending.shape
    lengths, merged = np.empty((count, symbols)), np.empty(symbols - 1)
    parents, depths = np.empty(2 * symbols - 1, np.int64), np.empty(symbols - 1)
    for row in range(count):
        symbol = waiting = 0
        for node in range(symbols - 1):
            weight = 0.0
            for _ in range(2):
                if symbol < symbols and (waiting == node or ascending[row, symbol] <= merged[waiting]):
                    weight += ascending[row, symbol]
                    parents[symbol] = node
                    symbol += 1
                else:
                    weight += merged[waiting]
                    parents[symbols + waiting] = node
                    waiting += 1
            merged[node] = weight
        depths[symbols - 2] = 0
        for node in range(symbols - 3, -1, -1):
            depths[node] = depths[parents[symbols + node]] + 1
        for symbol in range(symbols):
            lengths[row, symbol] = depths[parents[symbol]] + 1
    return lengths


def sample_entropy(signals: Floats, radii: Floats, order: int = 2) -> Floats:
    """-ln of the share of matches of `order` samples that also match in the next (equation 14).

    Where nothing matches it is undefined, and the largest value that the length allows stands in.
    """
    templates = signals.shape[1] - order
    return _entropy(np.ascontiguousarray(signals), np.argsort(signals[:, :templates], axis=1), radii, order)


@kernel
def _entropy(signals: Floats, ranked: Ints, radii: Floats, order: int) -> Floats:
    count, templates = ranked.shape
    entropies, columns = np.empty(count), np.empty((order + 1, templates))
    for row in range(count):
        for place in range(order + 1):
            for rank in range(templates):
                columns[place, rank] = signals[row, ranked[row, rank] + place]
        radius, shorter, longer, end = radii[row], 0, 0, 0
        for one in range(templates):
            # Sorted by their first sample, only the next few templates can match.
            while end < templates and columns[0, end] - columns[0, one] <= radius:
                end += 1
            for other in range(one + 1, end):
                matches = True
                for place in range(1, order):
                    matches &= abs(columns[place, one] - columns[place, other]) <= radius
                shorter += matches
                longer += matches & (abs(columns[order, one] - columns[order, other]) <= radius)
        entropies[row] = math.log(shorter / longer if longer else templates * (templates - 1) / 2)
    return entropies
