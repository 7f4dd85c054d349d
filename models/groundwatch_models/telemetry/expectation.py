"""What a measured channel should read at a sample, given its relatives, modes and commands."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry.block import Floats

ReadInput = Callable[[str], Floats]
"""An input's values by its name: the raw codes of a state, and NaN where it is not known."""


class Term(NamedTuple):
    channel: str
    state: float | None
    """For a mode or a command, the raw code during which the term counts. None for a measurement."""
    weight: float
    knee: float | None = None
    """For an input that acts in a bent line, as the Sun's height on a panel does: only what is above this counts."""

    def of(self, values: Floats) -> Floats:
        if self.knee is not None:
            return np.maximum(values - self.knee, 0)
        return values if self.state is None else np.where(np.isnan(values), np.nan, values == self.state)


class Band(NamedTuple):
    """By sample. Where an input is not known, these are the channel's mean and its range."""

    expected: Floats
    low: Floats
    high: Floats
    implied: Floats
    """`expected` before it is kept within the channel's range. NaN where an input is not known."""


class Expectation(NamedTuple):
    """
    >>> doubled = Expectation(5.0, 0.0, 10.0, 1.0, (Term("a", None, 2.0),), (-0.5, 0.5))
    >>> [part.tolist() for part in doubled.band(lambda _: np.array([2.0, 9.0, np.nan]), 3)]
    [[5.0, 10.0, 5.0], [4.5, 9.5, 0.0], [5.5, 10.0, 10.0], [5.0, 19.0, nan]]
    """

    mean: float
    low: float
    high: float
    offset: float
    terms: tuple[Term, ...]
    residuals: tuple[float, float]
    """How far below and above the expected value the history lay."""

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(term.channel for term in self.terms))

    def band(self, read: ReadInput, samples: int) -> Band:
        implied = np.full(samples, self.offset)
        for term in self.terms:
            implied += term.weight * term.of(read(term.channel))
        expected = np.minimum(np.maximum(implied, self.low), self.high)
        # These two pass over NaN, which leaves the range.
        low, high = np.fmax(expected + self.residuals[0], self.low), np.fmin(expected + self.residuals[1], self.high)
        return Band(np.where(np.isnan(expected), self.mean, expected), low, high, implied)
