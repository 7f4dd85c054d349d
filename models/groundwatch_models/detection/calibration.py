"""Thresholds that hold a false-alarm rate, from scores on held-out nominal history.

Scores of neighbouring samples move together, so only the peak of each stretch counts. The highest peaks get an
exponential tail (peaks over threshold), which says how far beyond the history a rarer peak would lie.
"""

from dataclasses import asdict, dataclass

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Floats

_STRETCHES = 40
_TAIL_PEAKS = 10
_LEAST_SLOPE = 0.04
"""As a share of the highest peak: a history that never passed some score does not prove a hard ceiling."""


@dataclass(frozen=True)
class Tails:
    """For each test, a score of `peak + slope * ln(k)` is expected once in `k * days`."""

    peak: Floats
    slope: Floats
    days: float

    @classmethod
    def fit(cls, scores: Floats, days: float) -> "Tails":
        """`scores` has a row a step and a column a test: 0 is ordinary, more is odder, NaN is no observation."""
        peak, slope = np.full((2, scores.shape[1]), np.nan)
        for test, column in enumerate(np.ascontiguousarray(scores.T)):
            seen = column[np.isfinite(column)]
            if len(seen) < 2:
                continue
            count = min(_STRETCHES, len(seen))
            starts = np.arange(count) * (len(seen) // count) + np.minimum(np.arange(count), len(seen) % count)
            highest = np.sort(np.maximum.reduceat(seen, starts))[-_TAIL_PEAKS - 1 :]
            peak[test] = highest[-1]
            slope[test] = max(float(np.mean(highest[1:] - highest[0])), _LEAST_SLOPE * highest[-1])
        return cls(peak, slope, days)

    def thresholds(self, false_alarms_per_day: float) -> Floats:
        """The scores that all the tests together pass this often. NaN for a test that was never observed."""
        tests = max(int(np.isfinite(self.peak).sum()), 1)
        histories_per_false_alarm = tests / (false_alarms_per_day * self.days)
        return self.peak + self.slope * max(float(np.log(histories_per_false_alarm)), 0.0)

    def to_plain(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Plain) -> "Tails":
        return cls(**plain)
