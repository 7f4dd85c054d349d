"""Sets each test against two bands: all that it has done, and what it has done lately. Both follow it while it is calm.

A strength is the distance beyond a band's edge, in tolerances.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.pooling import (
    ODD,
    RECENT_SAMPLES,
    SCORE,
    WINDOW,
    empty_pools,
    forget_scores,
    list_tests,
    newest_quarter,
    take_score,
)
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Odd, Score
from groundwatch_models.detection.tolerances import PEAKS, set_tolerances
from groundwatch_models.detection.tuning import Tuning
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import Singles

_LEAST_DELAY_SAMPLES = 32
_NEAR_STRENGTH, _CLEAR_STRENGTH = 0.85, 2.0

# Of a test's rule. Durations count its means.
_WIDTH, _SPREAD, _FLOOR, _RECENT, _CALM, _DELAY, _DELAYS_A_PEAK, _HOLD, _SETTLING, _MAY_MISFIT = range(10)
# Of the fixed figures of each side.
_ALLOWANCE, _LAPSE, _FURTHEST, _GROSS = range(4)
# Of the state of each side. A mean waits in two stages before it widens a band, or an onset would excuse itself.
_EDGE, _RECENT_EDGE, _RECENT_TOLERANCE, _NEWER, _OLDER, _PEAK = range(6)
# Of the rest of a test's state.
_STRENGTH, _OFFENDED, _IS_CLEAR, _MEANS, _WAITED, _DELAYS = range(6)


class Strengths(NamedTuple):
    """Each is [finding, row], and tells of the finding's strongest test."""

    strengths: Singles
    tests: Ints
    """Which test that is, if its mean is new at this row; else -1."""
    figures: Singles
    """[finding, row, 3]: its mean, and the low and the high edge of the band."""


class Bands:
    """The tests of one detector."""

    def __init__(
        self, scores: Sequence[Score], calibration: Plain, false_alarms_per_day: float, tuning: Tuning
    ) -> None:
        self.tests = list_tests(scores)
        own = [scores[place] for place in self.tests[:, SCORE]]
        keys = [score.key or score.channel.name for score in own]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        self.keys = list(places)
        set_up = set_tolerances(scores, calibration, false_alarms_per_day, tuning)
        self.samples = set_up.samples
        self.findings = np.array([places[key] for key in keys], np.int64)
        """For each test, its place in `keys`."""
        self._usable = np.flatnonzero(set_up.is_usable)

        stride = np.maximum(self.tests[:, WINDOW] // 4, 1) * np.array([score.measure.every for score in own], int)
        delay = np.ceil(np.maximum(set_up.samples, _LEAST_DELAY_SAMPLES) / stride)
        may_misfit, spares = (
            np.array([getattr(s.measure, flag) for s in own], bool) for flag in ("may_misfit", "spares_incidents")
        )
        is_behaviour, is_fact = (
            np.array([s.measure.nature is nature for s in own], bool) for nature in (Nature.BEHAVIOUR, Nature.FACT)
        )
        # A first history may be old, or a sister's, so how the channels behave is also taken from the stream's start.
        settles = (is_behaviour | is_fact) & ~spares & calibration["is_first"]
        settling = np.minimum(set_up.history / 8, tuning.settling_samples) * (may_misfit | is_fact)
        self._rules = np.column_stack(
            np.broadcast_arrays(
                set_up.margins * tuning.width,
                set_up.margins * tuning.spread,
                set_up.floors + 1e-9,
                tuning.recent,
                tuning.calm,
                delay,
                np.ceil(RECENT_SAMPLES / PEAKS / stride / delay),
                tuning.hold_samples / stride,
                settles * np.ceil((set_up.samples + np.maximum(settling, _LEAST_DELAY_SAMPLES)) / stride),
                may_misfit,
            )
        )
        width, spread, floor = (self._rules[:, [column]] for column in (_WIDTH, _SPREAD, _FLOOR))
        tolerances = width * set_up.edges.sum(axis=1, keepdims=True) + spread * set_up.tails + floor
        furthest = set_up.edges + tuning.creep * tolerances
        unsettling = np.array([tuning.unsettling.get(score.measure.name, np.inf) for score in own])
        # A stand grows sample by sample, so a band that followed it would never be left.
        furthest[spares | is_fact] = set_up.edges[spares | is_fact]
        self._fixed = np.stack(
            [
                spread * set_up.tails + floor,
                tuning.lapse * set_up.lapses,
                furthest,
                set_up.edges + unsettling[:, None] * tolerances,
            ],
            axis=2,
        )

        self._pools = empty_pools(len(own))
        self._sides = np.full((len(own), 2, _PEAK + PEAKS), -np.inf, np.float32)
        self._sides[:, :, _EDGE], self._sides[:, :, _PEAK:] = set_up.edges, set_up.recent_peaks
        self._states = np.zeros((len(own), _DELAYS + 1), np.float32)

    def judge(self, scores: Singles) -> Strengths:
        shape = (len(self.keys), scores.shape[1])
        result = Strengths(np.zeros(shape, np.float32), np.full(shape, -1, np.int32), np.empty((*shape, 3), np.float32))
        state = self._pools, self._sides, self._states
        _judge(scores, self._usable, self.tests, self.findings, self._rules, self._fixed, *state, *result)
        return result

    def save(self) -> Plain:
        return {"pools": self._pools, "sides": self._sides, "states": self._states}

    def restore(self, state: Plain) -> None:
        self._pools, self._sides, self._states = (state[name].copy() for name in ("pools", "sides", "states"))


@kernel
def _judge(
    scores: Singles,
    usable: Ints,
    tests: Ints,
    findings: Ints,
    rules: Floats,
    fixed: Floats,
    pools: Singles,
    sides: Singles,
    states: Singles,
    strengths: Singles,
    strongest: Ints,
    figures: Singles,
) -> None:
    is_taken, before = np.zeros(scores.shape[1], np.bool_), -1
    for test in usable:
        score, window, odd, finding = tests[test, SCORE], tests[test, WINDOW], tests[test, ODD], findings[test]
        if score != before:
            is_taken[:], before = False, score
        own, rule, limits, side, state = scores[score], rules[test], fixed[test], sides[test], states[test]
        if not state[_MEANS]:
            _set_recent_band(rule, limits, side)
        for row in range(len(own)):
            # What a shorter window has clearly found is kept from the longer ones, where it would linger after its end.
            if is_taken[row]:
                forget_scores(pools, test)
                state[_STRENGTH] = state[_OFFENDED] = state[_IS_CLEAR] = 0
                continue
            mean, edge = float(own[row]), _EDGE
            if not np.isnan(mean):
                mean = take_score(mean, window, odd, pools, test)
            if np.isnan(mean):
                if state[_STRENGTH] <= 0:
                    continue
            elif odd == Odd.OVER_ONE:
                state[_STRENGTH] = mean
            elif state[_MEANS] < rule[_SETTLING] and mean <= limits[0, _GROSS]:
                state[_MEANS] += 1
                _settle(mean, rule, limits, side)
            else:
                lasting = recent = 0.0
                for which in range(1 + (odd == Odd.EITHER)):
                    value = -mean if which else mean
                    if value > side[which, _RECENT_EDGE]:
                        recent = (value - side[which, _RECENT_EDGE]) / side[which, _RECENT_TOLERANCE]
                    if value > side[which, _EDGE]:
                        tolerance = rule[_WIDTH] * (side[0, _EDGE] + side[1, _EDGE]) + limits[which, _ALLOWANCE]
                        lasting = (value - side[which, _EDGE]) / tolerance
                edge = _EDGE if lasting >= recent else _RECENT_EDGE
                state[_STRENGTH], state[_MEANS] = max(lasting, recent), rule[_SETTLING] + 1
                # A long window must not open a finding on what is already over, nor keep a clear one open.
                if (not state[_OFFENDED] or state[_IS_CLEAR]) and window > 1 and state[_STRENGTH] > rule[_CALM]:
                    newest = newest_quarter(window, pools, test)
                    if newest <= side[0, edge] if mean > side[0, edge] else -newest <= side[1, edge]:
                        state[_STRENGTH] = rule[_CALM] / 2
                is_offending = state[_STRENGTH] > (rule[_CALM] if state[_OFFENDED] else 1)
                state[_OFFENDED] = state[_OFFENDED] + 1 / state[_STRENGTH] if is_offending else 0
                state[_IS_CLEAR] = is_offending and (state[_IS_CLEAR] > 0 or state[_STRENGTH] > _CLEAR_STRENGTH)
                if is_offending:
                    is_kept_out = state[_OFFENDED] < rule[_HOLD] or (lasting > rule[_CALM] and not rule[_MAY_MISFIT])
                else:
                    # A fault that only just missed would be learned, and would then hide each larger repeat.
                    is_kept_out = lasting > _NEAR_STRENGTH
                if is_kept_out:
                    side[0, _NEWER] = side[1, _NEWER] = side[0, _OLDER] = side[1, _OLDER] = -np.inf
                else:
                    side[0, _NEWER], side[1, _NEWER] = (
                        max(side[0, _NEWER], mean),
                        max(side[1, _NEWER], -mean * (odd == Odd.EITHER)),
                    )
                    state[_WAITED] += 1
                    if state[_WAITED] >= rule[_DELAY]:
                        _follow(rule, limits, side, state)
            is_taken[row] = state[_IS_CLEAR] > 0
            if state[_STRENGTH] > strengths[finding, row]:
                strengths[finding, row] = state[_STRENGTH]
                strongest[finding, row] = -1 if np.isnan(mean) else test
                figures[finding, row, 0] = mean
                figures[finding, row, 1], figures[finding, row, 2] = -side[1, edge], side[0, edge]


@kernel
def _settle(mean: float, rule: Floats, limits: Floats, side: Singles) -> None:
    for which, value in enumerate((mean, -mean)):
        side[which, _EDGE] = max(side[which, _EDGE], value)
        side[which, _PEAK + PEAKS - 1] = max(side[which, _PEAK + PEAKS - 1], value)
    _set_recent_band(rule, limits, side)


@kernel
def _follow(rule: Floats, limits: Floats, side: Singles, state: Singles) -> None:
    """Takes the means that have waited long enough into both bands."""
    if side[0, _OLDER] > -np.inf:
        delays, each = int(state[_DELAYS]), int(rule[_DELAYS_A_PEAK])
        for which in range(2):
            older, peak = side[which, _OLDER], _PEAK + delays // each
            side[which, peak] = max(side[which, peak], older) if delays % each else older
            # An offence that has outlasted its hold may be the model's own.
            furthest = np.inf if rule[_MAY_MISFIT] and state[_OFFENDED] else limits[which, _FURTHEST]
            side[which, _EDGE] = max(side[which, _EDGE], min(older, furthest))
        state[_DELAYS] = (delays + 1) % (each * PEAKS)
        _set_recent_band(rule, limits, side)
    for which in range(2):
        side[which, _OLDER], side[which, _NEWER] = side[which, _NEWER], -np.inf
    state[_WAITED] = 0


@kernel
def _set_recent_band(rule: Floats, limits: Floats, side: Singles) -> None:
    for which in range(2):
        highest, total = -np.inf, 0.0
        for peak in range(_PEAK, _PEAK + PEAKS):
            highest, total = max(highest, side[which, peak]), total + side[which, peak]
        side[which, _RECENT_EDGE], side[which, _RECENT_TOLERANCE] = highest, rule[_SPREAD] * (highest - total / PEAKS)
    width = side[0, _RECENT_EDGE] + side[1, _RECENT_EDGE]
    for which in range(2):
        usual = side[which, _RECENT_TOLERANCE] + rule[_WIDTH] * width + rule[_FLOOR]
        side[which, _RECENT_TOLERANCE] = rule[_RECENT] * usual + limits[which, _LAPSE]
