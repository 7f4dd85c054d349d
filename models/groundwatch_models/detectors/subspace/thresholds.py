"""How far from the nominal cells is too far, judged by leaving out one stretch of the history at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.base.threads import in_threads
from groundwatch_models.detection.calibration import Tails
from groundwatch_models.detectors.subspace.grid import Grid, cell_of
from groundwatch_models.detectors.subspace.index import GridIndex, strengths
from groundwatch_models.telemetry import Floats, Ints

RAISE_AFTER = 3
FOLDS = 4
_STRETCHES_A_FOLD = 10
# The least thresholds, in spans, as (far, near). A history of days has not shown all that is nominal.
_LEAST_ALONE = np.array([[0.3], [0.15]])
_LEAST_RELATED = np.array([[0.25], [0.1]])
_MOST_WANDER = 0.5
_UNTESTED = 2.0
"""For a subspace that was seen in one fold only."""


def lasting_peaks(scores: Floats) -> Floats:
    """For each stretch and column, the highest score that `RAISE_AFTER` observations in a row all reached."""
    peaks = np.full((_STRETCHES_A_FOLD, scores.shape[1]), np.nan)
    for test, column in enumerate(scores.T):
        seen = column[np.isfinite(column)]
        if len(seen) >= RAISE_AFTER + _STRETCHES_A_FOLD:
            held = np.minimum.reduce(sliding_window_view(seen, len(seen) - RAISE_AFTER + 1))
            peaks[:, test] = np.maximum.reduceat(held, np.arange(_STRETCHES_A_FOLD) * len(held) // _STRETCHES_A_FOLD)
    return peaks


def wander(folds: Sequence[Floats], spans: Floats) -> Floats:
    """How far each channel's range moves from fold to fold, in spans. Its next range may well lie as far off."""
    moved = np.zeros(len(spans))
    for column in range(len(spans)):
        seen = [values[np.isfinite(values[:, column]), column] for values in folds]
        ends = np.array([np.quantile(values, [0.01, 0.99]) for values in seen if len(values)])
        moved[column] = np.ptp(ends, axis=0).max()
    return moved / spans


def calibrate(
    grid: Grid, folds: Sequence[Floats], points: Sequence[Ints], days: float, false_alarms_per_day: float
) -> tuple[Floats, Floats]:
    """The `far` and `near` thresholds of each subspace, given each fold's frames and the keys of its points."""
    never, unit = np.full(len(grid), np.inf), np.ones(len(grid))

    def peaks_of(held_out: int) -> tuple[Floats, Floats]:
        others = np.concatenate([keys for fold, keys in enumerate(points) if fold != held_out])
        distances = GridIndex(grid, np.unique(cell_of(others)), clamp=True).distances(folds[held_out])
        scores = strengths(distances, grid.axes, never, unit, np.zeros(len(grid)))
        return lasting_peaks(distances), lasting_peaks(scores)

    single, gathered = zip(*in_threads(peaks_of, range(len(folds))), strict=True)
    unsettled = np.minimum(wander(folds, grid.spans), _MOST_WANDER)
    unsettled = np.where(grid.axes >= 0, unsettled[grid.axes], 0).max(axis=1)
    least = np.where(grid.dimensions == 1, _LEAST_ALONE + 1.5 * unsettled, _LEAST_RELATED + 0.75 * unsettled)
    found = [Tails.fit(np.vstack(peaks), days).thresholds(false_alarms_per_day / 2) for peaks in (single, gathered)]
    far, near = np.maximum(np.nan_to_num(found, nan=_UNTESTED), least)
    return far, np.minimum(near, far)
