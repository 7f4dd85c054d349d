"""Ends a clear offence when the shortest window is calm again, without waiting for the longest to forget it."""

import numpy as np

from groundwatch_models.block import Floats, Ints
from groundwatch_models.kernel import kernel

_CLEAR = 2.0
_CALM = 0.5
_CALM_STEPS = 2
_PEAK, _CALM_FOR, _SINCE_END = range(3)


def no_endings(tests: int) -> Floats:
    return np.tile([0.0, 0.0, np.inf], (tests, 1))


@kernel
def silence_ended(strengths: Floats, window_steps: Ints, state: Floats) -> None:
    """Zeroes, in place, the windows that still hold an offence which has ended. By step, window length and test."""
    for step in range(strengths.shape[0]):
        for test in range(strengths.shape[2]):
            shortest = strengths[step, 0, test]
            state[test, _SINCE_END] += 1
            if shortest > _CALM:
                state[test, _PEAK], state[test, _CALM_FOR] = max(state[test, _PEAK], shortest), 0
            elif shortest <= _CALM and state[test, _PEAK] >= _CLEAR:
                state[test, _CALM_FOR] += 1
                if state[test, _CALM_FOR] >= _CALM_STEPS:
                    state[test, _PEAK], state[test, _SINCE_END] = 0, window_steps[0]
            for length in range(1, len(window_steps)):
                if state[test, _SINCE_END] < window_steps[length]:
                    strengths[step, length, test] = 0
