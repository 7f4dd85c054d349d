"""What is kept for each channel. Records are stored as rows of floats, and viewed by field name in the kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any
Singles = NDArray[np.float32]

INPUTS = 12
LONGEST_WINDOW = 128
PROFILE_BINS = 256


def _floats(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names])


FORM = _floats(
    "low",  # With `span`, scales values so that the history spans about 1.
    "span",
    "spacing",  # Seconds between points.
    "window",  # Points that a forecast needs.
    "period",  # In points; 0 for a channel without a profile.
    "gain",  # Scales the machine's inputs.
    "level",  # The interval's half-width, in deviations.
    "give",  # The interval widens by this many times the last points' motion.
    "adaptation",  # The weight of one point in the interval's variance.
    "hold",  # Points for which an open finding keeps the interval from widening.
    "threshold",
    "patience",  # So many points in a row outside the interval are replaced, as inputs, by their forecasts.
)
"""What training decides."""

STATE = _floats(
    "time",  # Of the last sample.
    "value",
    "begun",  # 1 once there has been a sample.
    "due",  # The time of the next point.
    "filled",  # Points of this run that the window has taken.
    "excess",  # How far the interval's variance is above the held-out one, as a share of it.
    "outside",  # Points outside the interval in a row.
    "power",  # The running mean of squared standardised errors.
    "start",
    "last",
    "suspect",  # 1 while `start` is that of the present excursion.
    "age",  # Points since the finding opened; 0 without one.
    "calm",
    "reported",
)
"""What changes while scoring. All zeros is the start."""


def as_records(rows: NDArray[np.float64], kind: np.dtype[np.void]) -> NDArray[np.void]:
    return rows.view(kind)[:, 0]


def blank(kind: np.dtype[np.void]) -> Record:
    return np.zeros(1, kind)[0]
