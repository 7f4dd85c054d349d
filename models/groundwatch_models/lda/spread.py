"""The companion test for a change of variance, to which a discriminant of means is blind.

It watches the mean absolute change from one value to the next, which a slow trend or one step barely moves.
"""

import numpy as np

from groundwatch_models.block import Floats

_CUSHION = 0.01


def cushion(usual: Floats, resolution: Floats) -> Floats:
    """Added to both sides of the ratio, so that a flicker in the last bit is no change and silence is finite."""
    return np.maximum(np.maximum(_CUSHION * usual, resolution / 2), 1e-9)


def ratios(movements: Floats, usual: Floats, cushions: Floats) -> Floats:
    return (movements + cushions) / (usual + cushions)


def spread_strengths(ratio: Floats, most_rise: Floats, most_fall: Floats) -> Floats:
    """0 at the usual movement, and 1 where it has risen or fallen by the given factor."""
    return np.fmax((ratio - 1) / (most_rise - 1), (1 / ratio - 1) / (most_fall - 1))
