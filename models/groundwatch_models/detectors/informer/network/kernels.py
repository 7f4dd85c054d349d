"""The network's layers for scoring. Arrays are [token, feature, window].

With windows last, every loop runs across a batch at vector speed while each window's sums keep one order. A forecast
therefore has the same bits in a batch of any size, which BLAS and torch do not promise.
"""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import Ints, Singles


@kernel
def linear(tokens: Singles, weight: Singles, bias: Singles) -> Singles:
    """The number of features is a multiple of four."""
    count, features, windows = tokens.shape
    result = np.empty((count, len(bias), windows), np.float32)
    for token in range(count):
        for output in range(len(bias)):
            total, row = result[token, output], weight[output]
            for window in range(windows):
                total[window] = bias[output]
            for at in range(0, features, 4):
                a, b, c, d = row[at], row[at + 1], row[at + 2], row[at + 3]
                w, x, y, z = tokens[token, at], tokens[token, at + 1], tokens[token, at + 2], tokens[token, at + 3]
                for window in range(windows):
                    total[window] += (a * w[window] + b * x[window]) + (c * y[window] + d * z[window])
    return result


@kernel
def normalise(tokens: Singles, weight: Singles, bias: Singles) -> None:
    """Layer norm, in place."""
    count, features, windows = tokens.shape
    share = np.float32(1 / features)
    mean, spread = np.empty(windows, np.float32), np.empty(windows, np.float32)
    for token in range(count):
        for window in range(windows):
            mean[window], spread[window] = 0, 1e-5
        for feature in range(features):
            for window in range(windows):
                mean[window] += share * tokens[token, feature, window]
        for feature in range(features):
            for window in range(windows):
                centred = tokens[token, feature, window] - mean[window]
                spread[window] += share * centred * centred
        for window in range(windows):
            spread[window] = np.float32(1) / np.sqrt(spread[window])
        for feature in range(features):
            row, gain, shift = tokens[token, feature], weight[feature], bias[feature]
            for window in range(windows):
                row[window] = (row[window] - mean[window]) * spread[window] * gain + shift


@kernel
def multiply(left: Singles, right: Singles) -> Singles:
    """A matrix product for each window: [head, i, k, window] by [head, j, k, window] gives [head, i, j, window]."""
    heads, rows, inner, windows = left.shape
    result = np.zeros((heads, rows, right.shape[1], windows), np.float32)
    for head in range(heads):
        for i in range(rows):
            for j in range(right.shape[1]):
                total = result[head, i, j]
                for k in range(inner):
                    x, y = left[head, i, k], right[head, j, k]
                    for window in range(windows):
                        total[window] += x[window] * y[window]
    return result


@kernel
def weigh(scores: Singles, sample: Ints, kept: int, causal: bool) -> None:
    """Turns [head, query, key, window] scores into ProbSparse weights, in place. A lazy query weighs keys equally."""
    heads, queries, keys, windows = scores.shape
    sparsity = np.empty((queries, windows), np.float32)
    top, total = np.empty(windows, np.float32), np.empty(windows, np.float32)
    rank = np.empty(windows, np.int32)
    for head in range(heads):
        for query in range(queries):
            for window in range(windows):
                top[window], total[window] = -np.inf, 0
            for key in sample:
                for window in range(windows):
                    top[window] = max(top[window], scores[head, query, key, window])
                    total[window] += scores[head, query, key, window]
            for window in range(windows):
                sparsity[query, window] = top[window] - total[window] / np.float32(len(sample))
        for query in range(queries):
            for window in range(windows):
                rank[window], top[window], total[window] = 0, -np.inf, 0
            for other in range(queries):
                for window in range(windows):
                    mine, theirs = sparsity[query, window], sparsity[other, window]
                    rank[window] += (theirs > mine) | ((theirs == mine) & (other < query))
            seen = query + 1 if causal else keys
            for key in range(seen):
                for window in range(windows):
                    top[window] = max(top[window], scores[head, query, key, window])
            for key in range(seen):
                row = scores[head, query, key]
                for window in range(windows):
                    row[window] = np.exp(row[window] - top[window]) if rank[window] < kept else np.float32(1)
                    total[window] += row[window]
            for key in range(keys):
                row = scores[head, query, key]
                for window in range(windows):
                    row[window] = row[window] / total[window] if key < seen else np.float32(0)


@kernel
def project(states: Singles, heads: Singles, targets: Ints) -> Singles:
    """Equation 8 with each target's head: from [window, state] to [window, slot]. A head's last row is its bias."""
    result = np.empty((len(targets), heads.shape[2]), np.float32)
    for window in range(len(targets)):
        head, total = heads[targets[window]], result[window]
        for slot in range(len(total)):
            total[slot] = head[-1, slot]
        for state, value in enumerate(states[window]):
            # Most channels leave the covariates and the network out.
            for slot in range(len(total) if value else 0):
                total[slot] += value * head[state, slot]
    return result
