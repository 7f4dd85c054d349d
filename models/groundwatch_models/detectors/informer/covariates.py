"""Chooses the context and command channels that each target follows."""

import numpy as np

from groundwatch_models.detectors.informer.network.sizes import COVARIATES, PATCH
from groundwatch_models.telemetry.block import Floats, Ints

_LAGS = 4
_LEAST_Z = 4.0
_LEAST_CORRELATION = 0.1
_GAIN = 2.0


def choose_covariates(targets: Floats, inputs: Floats) -> tuple[Ints, Floats]:
    """For each target, the rows of `inputs` whose level or change best foretells its changes, and their signed gains.

    Both are [column, slot]. Patches are compared, at lags of up to three.
    """
    chosen, gains = np.zeros((len(targets), COVARIATES), np.int64), np.zeros((len(targets), COVARIATES))
    if not len(inputs):
        return chosen, gains
    changes = np.diff(_patch_means(targets))
    levels = np.nan_to_num(_patch_means(np.nan_to_num(inputs)))
    known = np.isfinite(changes).astype(float)
    pairs = np.maximum(known.sum(1, keepdims=True), 1)
    changes = np.nan_to_num(changes - np.nansum(changes, 1, keepdims=True) / pairs)
    best = np.zeros((len(targets), len(inputs)))
    for cause in (np.diff(levels), levels[:, 1:]):
        for lag in range(_LAGS):
            earlier = np.roll(cause, lag, axis=1).T
            variation = known @ earlier**2 - (known @ earlier) ** 2 / pairs
            spread = np.sqrt(np.maximum(variation, 1e-6) * np.maximum((changes**2).sum(1, keepdims=True), 1e-12))
            correlation = changes @ earlier / spread
            best = np.where(np.abs(correlation) > np.abs(best), correlation, best)
    order = np.argsort(-np.abs(best), axis=1, kind="stable")[:, :COVARIATES]
    best = np.take_along_axis(best, order, 1)
    is_real = np.abs(best) > np.maximum(_LEAST_Z / np.sqrt(pairs), _LEAST_CORRELATION)
    chosen[:, : order.shape[1]], gains[:, : order.shape[1]] = order, _GAIN * np.sign(best) * is_real
    return chosen, gains


def _patch_means(values: Floats) -> Floats:
    patches = values[:, : values.shape[1] // PATCH * PATCH].reshape(len(values), -1, PATCH)
    with np.errstate(invalid="ignore"):
        return np.nansum(patches, 2, dtype=float) / np.isfinite(patches).sum(2)
