"""Finds the channels whose changes of level the passes have missed."""

import numpy as np

from groundwatch_models.telemetry.block import Floats, Ints

_LEAST_HOLE = 0.25
"""Of the channel's range."""
_LEAST_UNSEEN, _ENOUGH_SEEN = 4, 30
"""A few crossings do not show the errors that one makes at every place in a pass."""


def jumps_unseen(values: Floats, passes: Ints) -> bool:
    """Whether a hole parts the values, and the channel crosses it often, but seldom within a pass.

    The passes may miss the edge of an eclipse for weeks, and the first that shows it is no fault.

    >>> values = np.repeat([0.0, 1.0] * 5, 20)
    >>> jumps_unseen(values, np.arange(200) // 20), jumps_unseen(values, np.arange(200) // 30)
    (True, False)
    """
    if np.isnan(values).all() or (hole := _find_hole(values)) is None:
        return False
    seen = ~np.isnan(values)
    crosses, is_between = np.diff(values[seen] > hole), np.diff(passes[seen]) > 0
    unseen = crosses[is_between].sum()
    return bool(unseen >= _LEAST_UNSEEN and crosses[~is_between].sum() < min(unseen, _ENOUGH_SEEN))


def _find_hole(values: Floats) -> float | None:
    """The middle of a wide gap in which the channel hardly ever lies.

    >>> _find_hole(np.resize([0.0, 0.1, 1.0], 300)), _find_hole(np.arange(300.0))
    (0.55, None)
    """
    levels = np.nanquantile(values, np.linspace(0.02, 0.98, 97), method="nearest")
    place = int(np.diff(levels).argmax())
    low, high = levels[place : place + 2].tolist()
    return (low + high) / 2 if high - low > _LEAST_HOLE * np.ptp(levels) else None
