"""A straight-line relation that leaves little of a channel's swing."""

from collections.abc import Sequence

import numpy as np

from groundwatch_models.telemetry.block import Floats


def close_relation(values: Floats, names: Sequence[str], *, least_rows: int, closeness: float) -> dict[str, float]:
    """The weights of the named columns, after the channel's own. Empty unless they cut its deviation so many times.

    >>> others = np.array([0.0, 1, 2, 3])
    >>> round(close_relation(np.c_[5 + 2 * others, others], ["heat"], least_rows=4, closeness=2)["heat"], 6)
    2.0
    >>> close_relation(np.c_[[0.0, 1, 1, 0], others], ["heat"], least_rows=4, closeness=2)
    {}
    """
    values = values[np.isfinite(values).all(axis=1)]
    if not names or len(values) < least_rows:
        return {}
    centred = values - values.mean(axis=0)
    weights = np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0]
    is_close = (centred[:, 0] - centred[:, 1:] @ weights).std() < centred[:, 0].std() / closeness
    return dict(zip(names, weights.tolist(), strict=True)) if is_close else {}
