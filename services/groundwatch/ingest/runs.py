"""Splits the rows of a chunk by spacecraft."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from groundwatch_models.block import Ints

UNNAMED = "unnamed"
"""The spacecraft of a file that names none, when the user does not either."""


def runs_by_spacecraft(which: Ints, interleaved: bool) -> Iterator[tuple[int, slice | Ints]]:
    """Each spacecraft's index with its rows: all at once, or with `interleaved` each run of neighbours."""
    if not len(which):
        return
    order = None if interleaved or which.min() == which.max() else np.argsort(which, kind="stable")
    ordered = which if order is None else which[order]
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(ordered)) + 1).tolist(), len(which)]):
        yield int(ordered[start]), slice(start, end) if order is None else order[start:end]
