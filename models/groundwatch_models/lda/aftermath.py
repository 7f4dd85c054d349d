"""After one test has offended the history is known not to fit, so other tests need stronger evidence for a while."""

import numpy as np

from groundwatch_models.block import Floats, Ints
from groundwatch_models.kernel import kernel
from groundwatch_models.lda.steps import WINDOW_STEPS
from groundwatch_models.plain import Plain

_WARY_STEPS = 4 * int(WINDOW_STEPS[-1])
_LINGER_STEPS = int(WINDOW_STEPS[-1])
_IN_GROUP = 2.0
_ELSEWHERE = 1.5


class Aftermath:
    """Stops one incident from opening a finding for every channel that it brushes, or for every relapse."""

    def __init__(self, group_of_test: Ints) -> None:
        self._group_of_test = group_of_test
        self._wary = np.zeros(group_of_test.max() + 1, np.int64)
        self._lingered = np.zeros(len(group_of_test), np.int64)

    def restrain(self, strengths: Floats) -> None:
        """Change strengths by step and test in place.

        An offence too weak for the aftermath becomes 1, which only keeps a test open. A strength that has stayed
        under 1 for a longest window becomes 0, so that no test stays open on hysteresis alone.
        """
        _restrain(strengths, self._group_of_test, self._wary, self._lingered)

    def save(self) -> Plain:
        return {"wary": self._wary, "lingered": self._lingered}

    def restore(self, state: Plain) -> None:
        self._wary, self._lingered = state["wary"].copy(), state["lingered"].copy()


@kernel
def _restrain(strengths: Floats, group_of_test: Ints, wary: Ints, lingered: Ints) -> None:
    for step in range(len(strengths)):
        needed = 1.0
        for group in range(len(wary)):
            if wary[group]:
                wary[group] -= 1
                needed = _ELSEWHERE
        for test in range(len(group_of_test)):
            group, strength = group_of_test[test], strengths[step, test]
            if strength < 1:
                lingered[test] += 1
                strengths[step, test] = 0.0 if lingered[test] > _LINGER_STEPS else strength
            elif strength >= 1:
                lingered[test] = 0
                if strength <= (_IN_GROUP if wary[group] else needed):
                    strengths[step, test] = 1.0
                if strength > (1.0 if wary[group] else needed):
                    wary[group] = _WARY_STEPS
