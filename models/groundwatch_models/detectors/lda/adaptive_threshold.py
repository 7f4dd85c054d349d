"""Keeps thresholds clear of what has lately been nominal, so that seasons are followed.

Time is cut into epochs of one longest window. The peak strength of an epoch counts only after the next epoch has
passed without an offence, so the onset of a fault never raises the threshold against itself.
"""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.lda.blame import CALM
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS
from groundwatch_models.telemetry import Floats

_EPOCH_STEPS = int(WINDOW_STEPS[-1])
_HEADROOM = 2.0
_MOST = 4.0
_GROWTH = 1.2
_DECAY = 0.98
_FACTOR, _PEAK, _EARLIER_PEAK = range(3)


class AdaptiveThreshold:
    """A factor from 1 to 4 on the thresholds of each test."""

    def __init__(self, tests: int) -> None:
        self._state = np.zeros((3, tests))
        self._state[_FACTOR] = 1
        self._state[_PEAK] = np.inf  # A fault may be there from the first frame.
        self._age = 0

    def update(self, strengths: Floats) -> Floats:
        """The factors in force at each step, for strengths by step and test."""
        factors = np.empty(strengths.shape)
        self._age = _follow(np.ascontiguousarray(strengths), self._state, self._age, factors)
        return factors

    def save(self) -> Plain:
        return {"state": self._state, "age": self._age}

    def restore(self, state: Plain) -> None:
        self._state, self._age = state["state"].copy(), state["age"]


@kernel
def _follow(strengths: Floats, state: Floats, age: int, factors: Floats) -> int:
    for step in range(len(strengths)):
        age = (age + 1) % _EPOCH_STEPS
        for test in range(strengths.shape[1]):
            factor, strength = state[_FACTOR, test], strengths[step, test]
            factors[step, test] = factor
            if strength > state[_PEAK, test]:
                state[_PEAK, test] = np.inf if strength > factor else strength
            if age:
                continue
            peak, earlier = state[_PEAK, test], state[_EARLIER_PEAK, test]
            if peak < np.inf and earlier < np.inf:
                wanted = max(_HEADROOM * earlier, factor * _DECAY, 1.0)
                state[_FACTOR, test] = min(wanted, factor * _GROWTH, _MOST)
            state[_EARLIER_PEAK, test] = peak
            state[_PEAK, test] = np.inf if peak == np.inf and not strength <= CALM * factor else 0.0
    return age
