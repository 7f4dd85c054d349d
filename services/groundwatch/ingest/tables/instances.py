"""Finds the column that says which of several like units a row is about, such as two batteries."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl

from groundwatch.ingest.tables.header import Header

WHOLE_ENDING = r"[.,]0+$"
"""As a spreadsheet gives to the number of an instance."""
_MOST_INSTANCES, _LEAST_ROUNDS = 16, 4
_SURE_NAMES = ("inst", "instance")
_LIKELY_NAMES = ("i", "c", "id", "idx", "index", "num", "no", "unit", "device", "sensor", "core", "cell", "string")


def instance_column(header: Header, columns: list[int], time_columns: tuple[int, ...]) -> int | None:
    """It has a few values that take turns. Unless its name is sure, they do so within each time."""
    times = list(zip(*(header.samples[at] for at in time_columns), strict=True))
    shares_times = 3 * len(set(times)) <= 2 * len(times)
    for at in columns:
        word = ["", *re.findall("[A-Z]?[a-z]+|[A-Z]+", header.names[at])][-1].lower()
        if not (shares_times or word in _SURE_NAMES) or not _take_turns(cells := header.samples[at]):
            continue
        if word in _SURE_NAMES:
            return at
        is_key = len(set(zip(times, cells, strict=True))) == len(cells)
        if is_key and (word in _LIKELY_NAMES or any(_differs(header.samples[c], cells) for c in columns if c != at)):
            return at
    return None


def _take_turns(cells: list[str]) -> bool:
    # The last row may be one of totals.
    cells = cells[:-1] if cells and cells.count(cells[-1]) == 1 else cells
    cells = [re.sub(WHOLE_ENDING, "", cell) for cell in cells]
    counts = Counter(cells)
    if not 2 <= len(counts) <= _MOST_INSTANCES or "" in counts or min(counts.values()) < _LEAST_ROUNDS:
        return False
    return 2 * sum(one != other for one, other in pairwise(cells)) >= len(cells) and "." not in "".join(counts)


def _differs(cells: list[str], instances: list[str]) -> bool:
    """Whether a column of measurements jumps from row to row far more than within each instance."""
    values = pl.Series(cells, dtype=pl.String).cast(pl.Float64, strict=False).to_numpy()
    if not np.isfinite(values).all() or len(np.unique(values)) <= _MOST_INSTANCES:
        return False
    within = np.concatenate([np.diff(values[np.array(instances) == name]) for name in set(instances)])
    return bool(np.abs(np.diff(values)).mean() > 5 * np.abs(within).mean())
