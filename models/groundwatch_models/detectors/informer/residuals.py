"""The three statistics of a horizon's residuals (equations 9 to 13), and their thresholds."""

from dataclasses import dataclass

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, Singles
from groundwatch_models.telemetry import Floats, Ints

STATISTICS = ("distribution", "mean", "mse")
DISTRIBUTION, MEAN, MSE = range(3)
LEAST_OBSERVED = 8
PASTS = (LOOKBACK, 80, 48, 1)
"""A forecast from less of the past is less sure, so each of these least numbers of known slots has its thresholds."""
RUN_SLOTS = 192
"""The lasting test averages the squared error over this many slots."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """For each target, in spans."""

    centre: Floats
    """μ of the nominal residuals (equation 10)."""
    usual: Floats
    """[target, past, statistic]: the most that the history reached. Beyond it a horizon is flagged."""
    limits: Floats
    """The same, with the margin that a finding needs. NaN where the history had too few such windows to judge by."""
    lasting: Floats
    """Of `lasting_error`."""
    stillest: Floats
    """The least standard deviation of a whole past in the history."""

    def of(self, targets: Ints, known: Ints) -> tuple[Floats, Floats]:
        """`usual` and `limits` as [window, statistic]; NaN for a window without a forecast."""
        cells, missing = (targets, past_of(known)), np.where(known[:, None] > 0, 0, np.nan)
        return self.usual[cells] + missing, self.limits[cells] + missing


def past_of(known: Ints) -> Ints:
    """
    >>> past_of(np.array([96, 95, 80, 48, 47, 4])).tolist()
    [0, 1, 1, 2, 3, 3]
    """
    return (known[:, None] < PASTS[:-1]).sum(axis=1)


@kernel
def statistics(observed: Singles, expected: Singles, centre: Floats) -> Floats:
    """[window, statistic], all in the residuals' unit; NaN for a horizon with too few observations.

    - distribution: the half-width pσ of the band around μ that leaves two residuals outside;
    - mean: the distance of the mean from μ;
    - mse: the root of the mean squared error.

    A missing observation counts as no error, so that a short horizon is no likelier to be flagged than a whole one.
    """
    windows, horizon = expected.shape
    result = np.full((windows, 3), np.nan)
    for window in range(windows):
        count, total, squares, first, second, third = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for slot in range(horizon):
            residual = np.float64(observed[window, slot] - expected[window, slot])
            if not np.isnan(residual):
                count, total, squares = count + 1, total + residual - centre[window], squares + residual**2
                size = abs(residual - centre[window])
                first, second, third = max(first, size), max(second, min(first, size)), max(third, min(second, size))
        if count >= LEAST_OBSERVED:
            result[window, DISTRIBUTION] = third
            result[window, MEAN] = abs(total) / horizon
            result[window, MSE] = np.sqrt(squares / horizon)
    return result


def lasting_error(errors: Floats, horizon: int) -> Floats:
    """The root mean square of each run of horizons, from their `mse` strengths, one for each whole run.

    A horizon counts as at most 1, so one bad horizon does not make a run, and as 0 if it was not judged.

    >>> lasting_error(np.array([0.5, 0.5, 0.5, 0.5, np.nan, 30.0]), 48).round(3).tolist()
    [0.5, 0.433, 0.612]
    """
    run = RUN_SLOTS // horizon
    squares = np.fmin(np.fmax(errors, 0), 1) ** 2
    count = max(len(errors) - run + 1, 0)
    return np.sqrt(sum((squares[lag : lag + count] for lag in range(1, run)), squares[:count]) / run)
