"""Sets each test against its thresholds. A strength is the distance beyond a band's edge, in tolerances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.pooling import (
    ODD,
    SCORE,
    WINDOW,
    empty_pools,
    forget_scores,
    list_tests,
    newest_quarter,
    take_score,
)
from groundwatch_models.detection.protocol import CLEAR_STRENGTH
from groundwatch_models.detection.scores import Odd, Score
from groundwatch_models.detection.thresholds import Thresholds
from groundwatch_models.telemetry import Bools, Floats, Ints
from groundwatch_models.telemetry.block import Singles

CALM = 0.4
"""An offence lasts until its strength is down to this."""
_STRENGTH, _OFFENDS, _IS_CLEAR = range(3)


class Strengths(NamedTuple):
    """Each matrix is [row, key], and tells of the key's strongest test."""

    strengths: Floats
    """NaN while a test that is not calm waits for its next mean."""
    tests: NDArray[np.int32]
    means: Singles
    is_calm: Bools
    """For each key, whether it was in all the rows."""


class Tests:
    """The tests of one detector. All that they remember is the scores in their windows, and whether they offend."""

    def __init__(self, scores: Sequence[Score], thresholds: Thresholds) -> None:
        self.thresholds, self._tests = thresholds, list_tests(scores)
        self.scores = self._tests[:, SCORE]
        """For each test, its place among the scores."""
        keys = [scores[place].key or scores[place].channel.name for place in self.scores]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        self.keys, self.places = list(places), np.array([places[key] for key in keys], np.int64)
        """And its place in `keys`."""
        self._usable = np.flatnonzero(thresholds.is_usable)
        self._pools, self._states = empty_pools(len(keys)), np.zeros((len(keys), _IS_CLEAR + 1), np.float32)

    @property
    def latest(self) -> Singles:
        """The strength of each key at the last row."""
        latest = np.zeros(len(self.keys), np.float32)
        np.maximum.at(latest, self.places, self._states[:, _STRENGTH])
        return latest

    def judge(self, scores: Singles) -> Strengths:
        shape, limits, is_calm = (len(self.keys), scores.shape[1]), self.thresholds, np.ones(len(self.keys), bool)
        strengths, tests, means = np.zeros(shape), np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        layout = self._usable, self._tests, self.places, limits.edges, limits.tolerances
        _judge(scores, *layout, self._pools, self._states, strengths, tests, means, is_calm)
        for key in np.flatnonzero(~is_calm):
            strengths[key, np.isnan(means[key])] = np.nan
        return Strengths(strengths.T, tests.T, means.T, is_calm)

    def save(self) -> Plain:
        return {"pools": self._pools, "states": self._states}

    def restore(self, state: Plain) -> None:
        # Earlier releases kept more about each test.
        self._pools, self._states = state["pools"].copy(), state["states"][:, : _IS_CLEAR + 1].copy()


@kernel
def _judge(
    scores: Singles,
    usable: Ints,
    tests: Ints,
    places: Ints,
    edges: Floats,
    tolerances: Floats,
    pools: Singles,
    states: Singles,
    strengths: Floats,
    strongest: NDArray[np.int32],
    means: Singles,
    is_calm: Bools,
) -> None:
    count, before, is_any_taken = scores.shape[1], -1, False
    is_taken, next_scored = np.zeros(count, np.bool_), np.full(count + 1, count)
    for test in usable:
        score, window, odd, key = tests[test, SCORE], tests[test, WINDOW], tests[test, ODD], places[test]
        if score != before:
            is_taken[:], before, is_any_taken = False, score, False
            for row in range(count - 1, -1, -1):
                next_scored[row] = next_scored[row + 1] if np.isnan(scores[score, row]) else row
        high, low = edges[test, 0], -edges[test, 1] if odd == Odd.EITHER else -np.inf
        strength, offends, is_clear = states[test, _STRENGTH], states[test, _OFFENDS] > 0, states[test, _IS_CLEAR] > 0
        row = -1
        # Most scores are in few of the rows, and a test that is within its band has nothing to do in the others.
        while (row := row + 1 if strength > 0 or is_any_taken else next_scored[row + 1]) < count:
            # What a shorter window has clearly found is kept from the longer ones, where it would linger after its end.
            if is_taken[row]:
                forget_scores(pools, test)
                strength, offends, is_clear = np.float32(0), False, False
                continue
            mean = float(scores[score, row])
            if not np.isnan(mean):
                mean = take_score(mean, window, odd, pools, test)
            if not np.isnan(mean):
                beyond = 0.0
                if not low <= mean <= high:
                    beyond = max((mean - high) / tolerances[test, 0], (low - mean) / tolerances[test, 1])
                # A long window must not open a finding on what is already over, nor keep a clear one open.
                if beyond > CALM and window > 1 and (not offends or is_clear):
                    newest = newest_quarter(window, pools, test)
                    if newest <= high if mean > high else newest >= low:
                        beyond = CALM / 2
                offends = beyond > (CALM if offends else 1)
                strength, is_clear = np.float32(beyond), offends and (is_clear or beyond > CLEAR_STRENGTH)
            if strength > 0:
                is_taken[row], is_any_taken = is_clear, is_any_taken or is_clear
                if strength > strengths[key, row]:
                    strengths[key, row], strongest[key, row] = strength, test
                    means[key, row] = mean if strength > CALM else 0
                    is_calm[key] &= strength <= CALM
        states[test, _STRENGTH], states[test, _OFFENDS], states[test, _IS_CLEAR] = strength, offends, is_clear
