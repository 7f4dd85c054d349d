"""Forecasts any number of channels and horizons, and sums up each horizon's residuals (equations 9 to 13)."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.informer.network.inference import decode
from groundwatch_models.detectors.informer.network.kernels import project
from groundwatch_models.detectors.informer.network.sizes import PATCH, WIDTH
from groundwatch_models.detectors.informer.windows import Laid, Windows, cut, tokens_of
from groundwatch_models.telemetry import Bools, Floats, Ints
from groundwatch_models.telemetry.block import Singles

STATISTICS = ("distribution", "mean", "mse")
DISTRIBUTION, MEAN, MSE = range(3)
LEAST_OBSERVED = 8
_BATCH, _NETWORK_BATCH = 896, 224
"""Windows at once: few enough to stay in the processor's cache."""


class Forecasts(NamedTuple):
    expected: Singles
    """[window, point of the horizon], in spans."""
    statistics: Floats
    """[window, statistic]; NaN where there is no forecast."""


def head_inputs(laid: Laid, shown: Singles, windows: Windows, by_network: Bools, model: Plain) -> Singles:
    """[window, input]: the lags, then the network's states for the windows that use it."""
    states = np.zeros((len(by_network), model["horizon"] // PATCH * WIDTH), np.float32)
    chosen = np.flatnonzero(by_network)
    for first in range(0, len(chosen), _NETWORK_BATCH):
        some = windows.only(part := chosen[first : first + _NETWORK_BATCH])
        decoded = decode(model["weights"], tokens_of(laid, shown, some, model), some.targets)
        states[part] = decoded.reshape(-1, len(part)).T
    return np.hstack([windows.lags, states])


def forecast(laid: Laid, shown: Singles, targets: Ints, ends: Ints, model: Plain) -> Forecasts:
    found = Forecasts(np.empty((len(ends), model["horizon"]), np.float32), np.empty((len(ends), len(STATISTICS))))
    for first in range(0, len(ends), _BATCH):
        part = slice(first, first + _BATCH)
        own, windows = targets[part].copy(), cut(laid, shown, targets[part], ends[part], model)
        is_known, gains = windows.known >= model["least_past"][own], model["gains"][own, None]
        inputs = head_inputs(laid, shown, windows, is_known & model["by_network"][own], model)
        moves = project(inputs, model["heads"], own)
        # A head may go wild on inputs that its history lacked.
        moves = np.clip(moves, -model["largest_moves"][own, None], model["largest_moves"][own, None])
        found.expected[part] = windows.level[:, None] + moves / gains
        found.statistics[part] = np.where(is_known[:, None], statistics(windows.moves - moves) / gains, np.nan)
    return found


@kernel
def statistics(residuals: Singles) -> Floats:
    """[window, statistic], all in the residuals' unit; NaN for a horizon with too few observations.

    - distribution: the half-width pσ of the band that leaves two residuals outside;
    - mean: the size of their mean;
    - mse: the root of their mean square.

    A missing observation counts as no error, so that a short horizon is no likelier to offend than a whole one.
    """
    windows, horizon = residuals.shape
    result = np.full((windows, 3), np.nan)
    for window in range(windows):
        count, total, squares, first, second, third = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for residual in residuals[window]:
            if not np.isnan(residual):
                size = abs(np.float64(residual))
                count, total, squares = count + 1, total + residual, squares + size**2
                first, second, third = max(first, size), max(second, min(first, size)), max(third, min(second, size))
        if count >= LEAST_OBSERVED:
            result[window, DISTRIBUTION] = third
            result[window, MEAN] = abs(total) / horizon
            result[window, MSE] = np.sqrt(squares / horizon)
    return result
