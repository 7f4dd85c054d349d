"""Sets each test against its thresholds. A strength is the distance beyond a band's edge, in tolerances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import Singles

CALM = 0.4
"""An offence lasts until its strength is down to this."""
_STRENGTH, _OFFENDS, _IS_CLEAR = range(3)


class Strengths(NamedTuple):
    """Each is [row, key], and tells of the key's strongest test."""

    strengths: Floats
    """NaN while a test that is not calm waits for its next mean."""
    tests: Ints
    means: Singles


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
        shape, limits = (scores.shape[1], len(self.keys)), self.thresholds
        result = Strengths(np.zeros(shape), np.zeros(shape, np.int32), np.zeros(shape, np.float32))
        layout = self._usable, self._tests, self.places
        _judge(scores, *layout, limits.edges, limits.tolerances, self._pools, self._states, *result)
        result.strengths[np.isnan(result.means)] = np.nan
        return result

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
    strongest: Ints,
    means: Singles,
) -> None:
    is_taken, before = np.zeros(scores.shape[1], np.bool_), -1
    for test in usable:
        score, window, odd, key = tests[test, SCORE], tests[test, WINDOW], tests[test, ODD], places[test]
        if score != before:
            is_taken[:], before = False, score
        own, state, high = scores[score], states[test], edges[test, 0]
        low = -edges[test, 1] if odd == Odd.EITHER else -np.inf
        for row in range(len(own)):
            # What a shorter window has clearly found is kept from the longer ones, where it would linger after its end.
            if is_taken[row]:
                forget_scores(pools, test)
                state[_STRENGTH] = state[_OFFENDS] = state[_IS_CLEAR] = 0
                continue
            mean = float(own[row])
            if not np.isnan(mean):
                mean = take_score(mean, window, odd, pools, test)
            if not np.isnan(mean):
                strength = 0.0
                if not low <= mean <= high:
                    strength = max((mean - high) / tolerances[test, 0], (low - mean) / tolerances[test, 1])
                # A long window must not open a finding on what is already over, nor keep a clear one open.
                if strength > CALM and window > 1 and (not state[_OFFENDS] or state[_IS_CLEAR]):
                    newest = newest_quarter(window, pools, test)
                    if newest <= high if mean > high else newest >= low:
                        strength = CALM / 2
                offends = strength > (CALM if state[_OFFENDS] else 1)
                state[_IS_CLEAR] = offends and (state[_IS_CLEAR] > 0 or strength > CLEAR_STRENGTH)
                state[_STRENGTH], state[_OFFENDS] = strength, offends
            if state[_STRENGTH] > 0:
                is_taken[row] = state[_IS_CLEAR] > 0
                if state[_STRENGTH] > strengths[row, key]:
                    strengths[row, key], strongest[row, key] = state[_STRENGTH], test
                    means[row, key] = mean if state[_STRENGTH] > CALM else 0
