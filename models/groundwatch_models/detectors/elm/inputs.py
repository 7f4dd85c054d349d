"""What the machine reads: the past of a channel, against its latest point, and coarser the older it is."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Ints
from groundwatch_models.telemetry.block import Singles

LOOKBACK = 128
_EDGES = np.array([1, 2, 3, 4, 6, 8, 12, *range(16, LOOKBACK + 1, 8)])
"""An input is the mean of the points from one of these lags up to the next."""
LAGS = len(_EDGES) - 1
NEAR_LAGS = 8
"""The hidden layer reads this many. All go straight to the output as well, so a linear forecast is its worst case."""
_FARTHEST = 8.0


@kernel
def design(values: Singles, runs: Ints, gain: float, layer: Singles) -> Singles:
    """[input, origin] for every point but the first `LOOKBACK`: the lags, the hidden nodes, and a row of ones."""
    count, nodes = len(values) - LOOKBACK, layer.shape[1]
    inputs = np.zeros((LAGS + nodes + 1, count), np.float32)
    latest, known, limit = values[LOOKBACK:], runs[LOOKBACK:], np.float32(_FARTHEST)
    for lag in range(LAGS):
        own, end = inputs[lag], _EDGES[lag + 1]
        for back in range(_EDGES[lag], end):
            past = values[LOOKBACK - back :]
            for at in range(count):
                own[at] += past[at] - latest[at]
        share = np.float32(gain / (end - _EDGES[lag]))
        for at in range(count):
            own[at] = min(max(own[at] * share, -limit), limit) if known[at] >= end else np.float32(0)
    for node in range(nodes):
        own = inputs[LAGS + node]
        own[:] = layer[-1, node]
        for lag in range(NEAR_LAGS):
            weight, source = layer[lag, node], inputs[lag]
            for at in range(count):
                own[at] += weight * source[at]
        for at in range(count):
            # Padé's approximation of the sigmoid, less a half. It is within 0.012, and runs at vector speed.
            x = min(max(own[at], np.float32(-6)), np.float32(6))
            own[at] = x * (np.float32(108) + x * x) / (np.float32(432) + np.float32(36) * x * x)
    inputs[-1] = 1
    return inputs


@kernel
def forecast(inputs: Singles, weights: Singles) -> Singles:
    """[lead, origin]. Each sum keeps one order, so it has the same bits however many origins there are."""
    moves = np.zeros((weights.shape[1], inputs.shape[1]), np.float32)
    for lead in range(len(moves)):
        for place in range(len(inputs)):
            total, weight, source = moves[lead], weights[place, lead], inputs[place]
            for at in range(len(total)):
                total[at] += weight * source[at]
    return moves
