"""After one test has offended, the history is known not to fit, and other tests need stronger evidence for a while."""

import numpy as np

from groundwatch_models.block import Floats, Ints
from groundwatch_models.kernel import kernel
from groundwatch_models.lda.steps import WINDOW_STEPS
from groundwatch_models.plain import Plain

_WARY_STEPS = 4 * int(WINDOW_STEPS[-1])
_IN_GROUP = 2.0
_ELSEWHERE = 1.5


class Aftermath:
    """Stops one incident from opening a finding for every channel that it brushes, or for every relapse."""

    def __init__(self, group_of_test: Ints) -> None:
        self._group_of_test = group_of_test
        self._wary = np.zeros(group_of_test.max() + 1, np.int64)

    def restrain(self, strengths: Floats) -> None:
        """In place, by step and test: a strength that is too weak for the aftermath only keeps a test open."""
        _restrain(strengths, self._group_of_test, self._wary)

    def save(self) -> Plain:
        return {"wary": self._wary}

    def restore(self, state: Plain) -> None:
        self._wary = state["wary"].copy()


@kernel
def _restrain(strengths: Floats, group_of_test: Ints, wary: Ints) -> None:
    for step in range(len(strengths)):
        needed = 1.0
        for group in range(len(wary)):
            if wary[group]:
                wary[group] -= 1
                needed = _ELSEWHERE
        for test in range(len(group_of_test)):
            group = group_of_test[test]
            if strengths[step, test] > (_IN_GROUP if wary[group] else needed):
                wary[group] = _WARY_STEPS
            elif strengths[step, test] > 1:
                strengths[step, test] = 1.0
                if wary[group]:
                    wary[group] = _WARY_STEPS
