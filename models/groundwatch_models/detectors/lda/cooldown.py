"""After one test has offended the history is known not to fit, so other tests need stronger evidence for a while."""

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS
from groundwatch_models.telemetry import Floats, Ints

_WARY_STEPS = 4 * int(WINDOW_STEPS[-1])
_LASTING_STEPS = int(WINDOW_STEPS[-1])
_IN_GROUP = 2.0
_EACH_GROUP = 0.5
_MOST = 4.0


class Cooldown:
    """Stops one incident from opening a finding for every channel that it brushes, or for every relapse."""

    def __init__(self, group_of_test: Ints) -> None:
        self._group_of_test = group_of_test
        self._wary = np.zeros(group_of_test.max() + 1, np.int64)
        self._streak = np.zeros(len(group_of_test), np.int64)
        """Steps in a row at 1 or more; negative for steps under 1."""

    def restrain(self, strengths: Floats) -> None:
        """Change strengths by step and test in place.

        Each group that has lately offended raises the strength needed, and lasting for a longest window halves it.
        An offence that falls short becomes 1, which only keeps a test open. A strength that stays under 1 for a
        longest window becomes 0, so that no test stays open on hysteresis alone.
        """
        _restrain(strengths, self._group_of_test, self._wary, self._streak)

    def save(self) -> Plain:
        return {"wary": self._wary, "streak": self._streak}

    def restore(self, state: Plain) -> None:
        self._wary, self._streak = state["wary"].copy(), state["streak"].copy()


@kernel
def _restrain(strengths: Floats, group_of_test: Ints, wary: Ints, streak: Ints) -> None:
    for step in range(len(strengths)):
        elsewhere = 1.0
        for group in range(len(wary)):
            if wary[group]:
                wary[group] -= 1
                elsewhere = min(elsewhere + _EACH_GROUP, _MOST)
        for test in range(len(group_of_test)):
            group, strength = group_of_test[test], strengths[step, test]
            if strength < 1:
                streak[test] = min(streak[test], 0) - 1
                strengths[step, test] = 0.0 if -streak[test] > _LASTING_STEPS else strength
            elif strength >= 1:
                streak[test] = max(streak[test], 0) + 1
                needed = max(elsewhere, _IN_GROUP) if wary[group] else elsewhere
                if streak[test] > _LASTING_STEPS:
                    needed = max(needed / 2, 1.0)
                if strength <= needed:
                    strengths[step, test] = 1.0
                if strength > (1.0 if wary[group] else needed):
                    wary[group] = _WARY_STEPS
