"""Ridge regression for the forecasters, with the fits that leave out one fold of the history each."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.detection.scores import FOLDS
from groundwatch_models.telemetry import Floats, Ints

_RIDGES = (1e-5, 1e-3, 0.03, 1.0)
"""As shares of the inputs' mean square."""
_FAR = 4.0


class Regression(NamedTuple):
    weights: Floats
    """[fold, input, output]: without each fold, and last with all."""
    errors: Floats
    """[example, output]: the size of each error under the fit that left it out; NaN where there is no output."""

    @property
    def rms(self) -> Floats:
        """For each example."""
        return np.sqrt(np.nanmean(self.errors**2, axis=1))


def regress(inputs: Floats, outputs: Floats, folds: Ints) -> Regression:
    """A row is an example, and NaN is an output that was not seen. The ridge is the one that does best held out."""
    is_seen = ~np.isnan(outputs)
    outputs, used = np.nan_to_num(outputs), np.flatnonzero(inputs.any(axis=0))
    # Least squares would chase the few jumps that nothing foretells.
    sizes = np.sqrt((outputs**2).mean(axis=1))
    shares = 1 / np.maximum(sizes / (_FAR * np.quantile(sizes, 0.9) + 1e-9), 1)[:, None]
    parts = [
        (inputs[folds == fold][:, used], (outputs * shares)[folds == fold], shares[folds == fold])
        for fold in range(FOLDS)
    ]
    grams = np.array([(x * share).T @ (x * share) for x, _, share in parts])
    crosses = np.array([(x * share).T @ y for x, y, share in parts])
    grams, crosses = (np.concatenate([both.sum(axis=0) - both, both.sum(axis=0)[None]]) for both in (grams, crosses))
    unit, best = np.eye(len(used)) * (np.trace(grams[-1]) / len(used) + 1e-12), None
    for ridge in _RIDGES:
        weights, errors = np.zeros((FOLDS + 1, inputs.shape[1], outputs.shape[1])), np.empty_like(outputs)
        weights[:, used] = np.linalg.solve(grams + ridge * unit, crosses)
        for fold, (x, _, _) in enumerate(parts):
            errors[folds == fold] = x @ weights[fold, used] - outputs[folds == fold]
        found = Regression(weights, np.where(is_seen, np.abs(errors), np.nan))
        best = found if best is None or found.rms.mean() < best.rms.mean() else best
    assert best
    return best


def folds_of(rows: Ints, count: int) -> Ints:
    """The fold of each of these rows, in a history of `count`.

    >>> folds_of(np.arange(10), 10).tolist()
    [0, 0, 1, 1, 1, 2, 2, 3, 3, 3]
    """
    return (np.arange(1, FOLDS) * count // FOLDS).searchsorted(rows, side="right")


def least_past(runs: Ints, fewest: int, most: int) -> int:
    """How many unbroken points a forecast needs. From fewer than the history often had, its errors are not known."""
    usable = runs[runs >= fewest]
    return int(min(np.quantile(usable, 0.1, method="lower"), most)) if len(usable) else most
