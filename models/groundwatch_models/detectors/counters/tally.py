"""Reads events from counts: how many were counted, and whether the counter was reset. It counts across passes."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import TEXT_FLOOR, Floats

STEPS, RESETS, BEFORE, COUNT = range(4)
FRESH = (np.nan, np.nan, np.nan)


@kernel
def tally(raw: Floats, directions: Floats, floors: Floats, latest: Floats) -> Floats:
    """[figure, counter, row], with NaN where there is no sample. A row tells of the sample before it.

    The count is the median of three, which one corrupt value does not move. It goes back by a reset only if it loses
    half of what it had gained on its floor; a smaller step back comes of frames that are out of order.

    >>> raw = np.array([[5.0, 5, 99, 5, 5, 7, 7, 0, 1, 2]]).T.copy()
    >>> tally(raw, np.ones(1), np.zeros(1), np.array([FRESH]))[[STEPS, RESETS], 0, 3:].tolist()
    [[0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]]
    """
    figures = np.full((4, raw.shape[1], raw.shape[0]), np.nan)
    for counter, own in enumerate(latest):
        for row in range(raw.shape[0]):
            if not abs(raw[row, counter]) < TEXT_FLOOR:
                continue
            older, old, new, before = own[0], own[1], raw[row, counter] * directions[counter], own[2]
            own[0], own[1] = old, new
            if np.isnan(older):
                continue
            count = max(min(older, old), min(max(older, old), new))
            before = count if np.isnan(before) else before
            is_reset = count < before and count - floors[counter] <= (before - floors[counter]) / 2
            own[2] = count if is_reset else max(count, before)
            figures[STEPS, counter, row], figures[RESETS, counter, row] = max(count - before, 0), is_reset
            figures[BEFORE, counter, row] = before * directions[counter]
            figures[COUNT, counter, row] = count * directions[counter]
    return figures
