"""The companion test for a change of variance, to which a discriminant of means is blind.

It watches the mean absolute change from one value to the next, which a slow trend or one step barely moves.
"""

import numpy as np

from groundwatch_models.detectors.lda.thresholds import drift, mean_of_seen, tail_thresholds
from groundwatch_models.telemetry import Floats

_CUSHION = 0.01
_LEAST_FACTOR = 2.0
_BEYOND_HISTORY = 1.5
_FALL_TAIL = 3.0


def learn_spread(
    movements: Floats, resolution: Floats, days: float, false_alarms_per_day: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """By window length and target: the usual movement, its cushion, and the factors by which it may rise and fall."""
    usual = mean_of_seen(movements)
    # On both sides of the ratio, so that a flicker in the last bit is no change and silence is finite.
    cushion = np.maximum(np.maximum(_CUSHION * usual, resolution / 2), 1e-9)
    logs = np.log(ratios(movements, usual, cushion))
    factors = []
    # A fall ends at silence, which an unbounded tail would put out of reach.
    for side, longest_tail in ((np.maximum(logs, 0), np.inf), (np.maximum(-logs, 0), np.log(_FALL_TAIL))):
        beyond = np.fmax.reduce(side, axis=0) + np.log(_BEYOND_HISTORY)
        limit = np.clip(tail_thresholds(side, days, false_alarms_per_day / 2), beyond, beyond + longest_tail)
        factors.append(np.maximum(np.exp(limit + 2 * drift(logs)), _LEAST_FACTOR))
    return usual, cushion, factors[0], factors[1]


def ratios(movements: Floats, usual: Floats, cushions: Floats) -> Floats:
    return (movements + cushions) / (usual + cushions)


def spread_strengths(ratio: Floats, most_rise: Floats, most_fall: Floats) -> Floats:
    """0 at the usual movement, and 1 where it has risen or fallen by the given factor."""
    return np.fmax((ratio - 1) / (most_rise - 1), (1 / ratio - 1) / (most_fall - 1))
