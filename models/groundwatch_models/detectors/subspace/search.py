"""Subspace search (section 1.1): which channels supervise one another."""

from itertools import combinations

import numpy as np

from groundwatch_models.telemetry import Bools, Floats, Ints

BINS = 12
_DENSE_SHARE = 0.15
"""The paper's ε: a channel with less than this share of the uniform entropy stands alone."""
_LEAST_INTEREST = 0.2
"""As a share of the larger entropy. A high share is at once a high interest and a low joint entropy."""
_PARTNERS = 3
_TRIPLE_SHORTLIST = 5
_LEAST_ROWS = 50


def to_bins(scaled: Floats) -> Ints:
    """Equal intervals of [0, 1]. Values beyond fall in the end bins, and a missing one in the extra bin `BINS`."""
    return np.where(np.isnan(scaled), BINS, np.clip(scaled * BINS, 0, BINS - 1)).astype(np.int64)


def entropy(counts: Floats | Ints) -> Floats:
    """H = −Σ p ln p over the last axis. Of a flattened joint histogram, it is the joint entropy."""
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=-1)


def interest(tables: Ints) -> Floats:
    """H(X) + H(Y) − H(X, Y), for joint histograms in the last two axes."""
    joint = tables.reshape(*tables.shape[:-2], -1)
    return entropy(tables.sum(axis=-1)) + entropy(tables.sum(axis=-2)) - entropy(joint)


def is_dense(bins: Ints) -> Bools:
    """For each column, whether its values are so concentrated that it needs no partner."""
    counts = np.array([np.bincount(column, minlength=BINS + 1)[:BINS] for column in bins.T])
    return entropy(counts) < _DENSE_SHARE * np.log(BINS)


def find_relations(bins: Ints, is_target: Bools) -> list[tuple[int, ...]]:
    """Pairs of columns, then triples for the targets left over: at most `_PARTNERS` for each target.

    The rows are in time order.
    """
    sparse = np.flatnonzero(~is_dense(bins))
    columns = np.ascontiguousarray(bins.T[sparse])
    moves = np.array([np.count_nonzero(np.diff(column[column < BINS])) for column in columns])
    shares = _pair_shares(columns, moves)
    found: set[tuple[int, ...]] = set()
    for target in np.flatnonzero(is_target[sparse]).tolist():
        ranked = np.argsort(-shares[target], kind="stable")
        ranked = ranked[ranked != target]
        groups = [(other,) for other in ranked[:_PARTNERS] if shares[target, other] >= _LEAST_INTEREST]
        for others in groups or _best_triple(columns, moves, target, ranked[:_TRIPLE_SHORTLIST]):
            found.add(tuple(sorted(sparse[[target, *others]].tolist())))
    return sorted(found, key=lambda members: (len(members), members))


def _beyond_chance(tables: Ints, moves: Ints) -> Floats:
    """Interest less what unrelated channels would show by chance (Miller and Madow's correction).

    A slow channel gives a new observation only when it `moves` to another bin, however many rows there are.
    """
    rows = tables.sum(axis=(-1, -2))
    freedom = (tables.any(axis=-1).sum(axis=-1) - 1) * (tables.any(axis=-2).sum(axis=-1) - 1)
    return np.where(rows >= _LEAST_ROWS, interest(tables) - freedom / (2 * np.minimum(rows, moves).clip(1)), 0.0)


def _pair_shares(columns: Ints, moves: Ints) -> Floats:
    """The interest of every pair, as a share of its larger entropy."""
    count, side = len(columns), BINS + 1
    shares = np.zeros((count, count))
    placed = columns + side * side * np.arange(count)[:, None]
    for first in range(1, count):
        tables = np.bincount((placed[:first] + side * columns[first]).ravel(), minlength=first * side * side)
        tables = tables.reshape(first, side, side)[:, :BINS, :BINS]
        larger = np.maximum(entropy(tables.sum(axis=1)), entropy(tables.sum(axis=2)))
        shares[first, :first] = _beyond_chance(tables, np.minimum(moves[:first], moves[first])) / np.maximum(
            larger, 1e-9
        )
    return shares + shares.T


def _best_triple(columns: Ints, moves: Ints, target: int, shortlist: Ints) -> list[tuple[int, ...]]:
    """The two columns that together say most about the target, if they say enough. Bins are twice as wide."""
    side = BINS // 2
    best, best_share = [], 1.5 * _LEAST_INTEREST
    for others in combinations(shortlist.tolist(), 2):
        members = columns[[target, *others]]
        own, first, second = members[:, (members < BINS).all(axis=0)] // 2
        table = np.bincount((own * side + first) * side + second, minlength=side**3).reshape(side, -1)
        slowest = moves[[target, *others]].min() // 2
        share = float(_beyond_chance(table, slowest) / max(float(entropy(table.sum(axis=1))), 1e-9))
        if share > best_share:
            best, best_share = [others], share
    return list(best)
