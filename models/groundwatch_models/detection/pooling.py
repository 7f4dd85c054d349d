"""Pools scores over time. A test is the mean of one score over one window, taken each quarter of that window."""

from collections.abc import Iterable, Sequence

import numpy as np

from groundwatch_models.base.kernel import inlined, kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.scores import Odd, Score
from groundwatch_models.telemetry import Ints
from groundwatch_models.telemetry.block import Singles

_STRETCHES = 32
SCORE, WINDOW, ODD = range(3)
_QUARTERS = 4
_SUM, _COUNT = range(_QUARTERS, _QUARTERS + 2)
_LARGEST = 1e9


def list_tests(scores: Sequence[Score]) -> Ints:
    """A row a test: its score, its window, and which means are odd."""
    tests = [(place, window, s.measure.odd) for place, s in enumerate(scores) for window in s.measure.windows]
    return np.array(tests, np.int64).reshape(-1, 3)


def empty_pools(tests: int) -> Singles:
    pools = np.zeros((tests, _COUNT + 1), np.float32)
    pools[:, :_QUARTERS] = np.nan
    return pools


def calibrate(scores: Sequence[Score], held_out: Iterable[Singles], rows: int) -> Plain:
    """The highest and the lowest mean of each test in each stretch of the history, and how many scores it had."""
    tests, first = list_tests(scores), 0
    pools, counts = empty_pools(len(tests)), np.zeros(len(tests), np.int64)
    highs, lows = np.full((2, len(tests), _STRETCHES), np.nan, np.float32)
    for piece in held_out:
        stretches = (first + np.arange(piece.shape[1])) * _STRETCHES // rows
        _find_extremes(piece, stretches, tests, pools, highs, lows, counts)
        first += piece.shape[1]
    return {"highs": highs, "lows": lows, "counts": counts}


@inlined
def take_score(score: float, window: int, odd: int, pools: Singles, test: int) -> float:
    """The window's mean if this score completes a quarter of it, else NaN."""
    score = min(max(abs(score) if odd == Odd.LARGE else score, -_LARGEST), _LARGEST)
    if window == 1:
        return score
    pools[test, _SUM] += score
    pools[test, _COUNT] += 1
    if pools[test, _COUNT] * _QUARTERS < window:
        return np.nan
    total = pools[test, _SUM]
    for quarter in range(_QUARTERS - 1):
        pools[test, quarter] = pools[test, quarter + 1]
        total += pools[test, quarter]
    pools[test, _QUARTERS - 1] = pools[test, _SUM]
    pools[test, _SUM] = pools[test, _COUNT] = 0
    return total / window


@inlined
def newest_quarter(window: int, pools: Singles, test: int) -> float:
    """The mean of the quarter that was last completed."""
    return float(pools[test, _QUARTERS - 1] * _QUARTERS / window)


@inlined
def forget_scores(pools: Singles, test: int) -> None:
    for quarter in range(_QUARTERS):
        pools[test, quarter] = np.nan
    pools[test, _SUM] = pools[test, _COUNT] = 0


@kernel
def _find_extremes(
    scores: Singles, stretches: Ints, tests: Ints, pools: Singles, highs: Singles, lows: Singles, counts: Ints
) -> None:
    for test in range(len(tests)):
        own, window, odd = scores[tests[test, SCORE]], tests[test, WINDOW], tests[test, ODD]
        for row in range(len(own)):
            if np.isnan(own[row]):
                continue
            counts[test] += 1
            mean, cell = take_score(own[row], window, odd, pools, test), (test, stretches[row])
            if not np.isnan(mean):
                highs[cell], lows[cell] = np.fmax(highs[cell], mean), np.fmin(lows[cell], mean)
