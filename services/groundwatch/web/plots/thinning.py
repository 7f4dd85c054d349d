"""Thins any number of frames in bounded memory, and never loses a spike."""

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.telemetry import Floats, Ints


def extreme_rows(buckets: Ints, values: Floats) -> Ints:
    """The rows that hold each column's lowest and highest value in each bucket. `buckets` never falls.

    >>> extreme_rows(np.array([0, 0, 0, 1]), np.array([[2.0], [9.0], [1.0], [np.nan]])).tolist()
    [1, 2]
    """
    keep = np.zeros(len(buckets), bool)
    for column in values.T:
        if not len(rows := np.flatnonzero(~np.isnan(column))):
            continue
        present = column[rows]
        starts = np.diff(buckets[rows], prepend=-1) > 0
        group = np.cumsum(starts) - 1
        for extreme in (np.minimum, np.maximum):
            hits = np.flatnonzero(present == extreme.reduceat(present, np.flatnonzero(starts))[group])
            keep[rows[hits[np.diff(group[hits], prepend=-1) > 0]]] = True
    return np.flatnonzero(keep)


class Thinner:
    """Buckets hold equally many frames, so passes keep their detail however long the gaps between them are.

    They double in size as frames come. Each is then the union of two earlier ones, so its extremes are exact.
    """

    def __init__(self, columns: int, points: int, labels: int = 0) -> None:
        self.labels = np.empty((0, labels), object)
        """They go along with their rows."""
        self.times: Floats = np.empty(0)
        self.values: Floats = np.empty((0, columns))
        self._ranks: Ints = np.empty(0, np.int64)
        self._points = points
        self._frames = 0
        self._stride = 1

    @property
    def is_thinned(self) -> bool:
        return self._stride > 1

    def add(self, times: Floats, values: Floats, labels: NDArray[np.object_] | None = None) -> None:
        self.labels = np.concatenate([self.labels, np.empty((len(times), 0)) if labels is None else labels])
        self._ranks = np.concatenate([self._ranks, self._frames + np.arange(len(times))])
        self.times, self.values = np.concatenate([self.times, times]), np.concatenate([self.values, values])
        self._frames += len(times)
        if self._frames > self._points:
            while -(-self._frames // self._stride) > self._points // 2:
                self._stride *= 2
            rows = extreme_rows(self._ranks // self._stride, self.values)
            self._ranks, self.times, self.values = self._ranks[rows], self.times[rows], self.values[rows]
            self.labels = self.labels[rows]

    def rows_of(self, column: int) -> Ints:
        """The kept rows that one column needs: `points` at most."""
        return extreme_rows(self._ranks // self._stride, self.values[:, [column]])
