"""Finds the stretches of contact, so that a plot can close up the gaps between them."""

import numpy as np

from groundwatch_models.telemetry import Floats

_MOST_PASSES = 2000
_GAP_STEPS = 10


def longest_step(times: Floats, gap_seconds: float) -> float:
    """As in cleaning, a pass ends after a silence longer than the setting and than ten usual steps."""
    return max(gap_seconds, _GAP_STEPS * float(np.median(np.diff(times)))) if len(times) > 1 else gap_seconds


class Passes:
    """Of very many gaps, only the longest count."""

    def __init__(self, gap_seconds: float) -> None:
        self._gap_seconds = gap_seconds
        self._runs: Floats = np.empty((0, 2))
        """Cut at every silence longer than the setting: the usual step is known only at the end."""
        self._fullest: Floats = np.empty(0)
        """The largest batch of times, by which the usual step is judged."""

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The first and last time of each."""
        if not len(self._runs):
            return []
        spans = _merged(self._runs[:, 0], self._runs[:, 1], longest_step(self._fullest, self._gap_seconds))
        return [(first, last) for first, last in spans.tolist()]

    def add(self, times: Floats) -> None:
        """The next frames, in time order."""
        self._fullest = max(self._fullest, times, key=len)
        firsts, lasts = (np.concatenate([self._runs[:, side], times]) for side in (0, 1))
        self._runs = _merged(firsts, lasts, self._gap_seconds)


def _merged(firsts: Floats, lasts: Floats, longest: float) -> Floats:
    gaps = firsts[1:] - lasts[:-1]
    breaks = np.flatnonzero(gaps > longest)
    breaks = np.sort(breaks[np.argsort(-gaps[breaks], kind="stable")[: _MOST_PASSES - 1]])
    return np.column_stack([firsts[np.append(0, breaks + 1)], lasts[np.append(breaks, -1)]])
