"""Finds the stretches of contact, so that a plot can close up the gaps between them."""

import numpy as np

from groundwatch_models.block import Floats

_MOST_PASSES = 150
_GAP_STEPS = 10


def longest_step(times: Floats, gap_seconds: float) -> float:
    """As in cleaning, a pass ends after a silence longer than the setting and than ten usual steps."""
    return max(gap_seconds, _GAP_STEPS * float(np.median(np.diff(times)))) if len(times) > 1 else gap_seconds


class Passes:
    """Of very many gaps, only the longest count."""

    def __init__(self, gap_seconds: float) -> None:
        self._gap_seconds = gap_seconds
        self._longest_step: float | None = None
        self._spans: Floats = np.empty((0, 2))

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The first and last time of each."""
        return [(first, last) for first, last in self._spans.tolist()]

    def add(self, times: Floats) -> None:
        """The next frames, in time order."""
        if self._longest_step is None or len(times) > _GAP_STEPS:
            self._longest_step = longest_step(times, self._gap_seconds)
        firsts, lasts = (np.concatenate([self._spans[:, side], times]) for side in (0, 1))
        gaps = firsts[1:] - lasts[:-1]
        is_break = gaps > self._longest_step
        is_break[: max(len(self._spans) - 1, 0)] = True
        breaks = np.flatnonzero(is_break)
        breaks = np.sort(breaks[np.argsort(-gaps[breaks], kind="stable")[: _MOST_PASSES - 1]])
        self._spans = np.column_stack([firsts[np.append(0, breaks + 1)], lasts[np.append(breaks, -1)]])
