"""Judges horizons: all at once from the observations, then again where forecasts stand in for flagged ones."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.informer.model import Group
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, Singles
from groundwatch_models.detectors.informer.resampling import Slots
from groundwatch_models.detectors.informer.residuals import DISTRIBUTION, MSE, RUN_SLOTS, lasting_error, statistics
from groundwatch_models.detectors.informer.windows import cut
from groundwatch_models.telemetry import Bools, Floats, Ints

_ASTRAY = 1.25
_FORGOTTEN = np.inf


class Scores(NamedTuple):
    expected: Singles
    strengths: Floats
    """Each statistic over its limit; NaN where the horizon could not be judged."""
    flagged: Bools
    usual_band: Floats
    band: Floats
    """Half the width of the distribution test's band: the most in the history, and with a finding's margin."""


class ScoredHorizons(NamedTuple):
    """All arrays are [horizon, target, ...]."""

    windows: Singles
    """As observed."""
    scores: Scores
    lasting: Floats
    """The strength of the run of horizons that ends here."""


class HorizonScorer:
    def __init__(self, group: Group, substituted_horizons: int) -> None:
        self._group, self._bound = group, substituted_horizons
        self._horizon, targets = group.forecaster.wiring.horizon, len(group.targets)
        self._errors = np.zeros((RUN_SLOTS // self._horizon - 1, targets))
        self._stand_ins: dict[int, Singles] = {}
        """For a target with any, the forecasts that replace observations in its past; NaN where those are kept."""
        self._flagged = np.zeros(targets, np.int64)
        """Horizons flagged since the target last had a whole past without one."""
        self._calm = np.zeros(targets, np.int64)

    def scorer(self, slots: Slots) -> ScoredHorizons:
        horizons, targets = len(slots.rows), len(self._flagged)
        steps, columns = np.divmod(np.arange(horizons * targets), targets)
        windows = cut(slots, steps * self._horizon, columns, self._horizon)
        scores = self._score(windows, slots, steps * self._horizon, columns, np.ones((len(windows), 1)))
        scores = Scores._make(part.reshape(horizons, targets, *part.shape[1:]) for part in scores)
        unaided = scores.strengths[:, :, MSE].copy()
        windows = windows.reshape(horizons, targets, -1)
        is_troubled = self._flagged.any()
        for step, any_flagged in enumerate(np.count_nonzero(scores.flagged, axis=1).tolist()):
            if is_troubled or any_flagged:
                self._scorer_again(windows[step], scores, slots, step)
                self._substitute(scores.flagged[step], scores.expected[step])
                is_troubled = self._flagged.any()
        # Widened thresholds must not hide a mild anomaly from the lasting test.
        errors = np.concatenate([self._errors, np.fmax(unaided, scores.strengths[:, :, MSE])])
        self._errors = errors[horizons:].copy()
        return ScoredHorizons(windows, scores, lasting_error(errors, self._horizon) / self._group.thresholds.lasting)

    def _score(self, windows: Singles, slots: Slots, starts: Ints, targets: Ints, widening: Floats) -> Scores:
        thresholds = self._group.thresholds
        expected, known = self._group.forecaster.forecast(windows, slots, starts, targets)
        usual, limits = (widening * part for part in thresholds.of(targets, known))
        figures = statistics(windows[:, LOOKBACK:].copy(), expected, thresholds.centre[targets])
        # An anomaly that begins in the last slots moves no statistic yet, but would mislead the next forecast.
        ends_astray = np.abs(windows[:, -1] - expected[:, -1]) > _ASTRAY * usual[:, DISTRIBUTION]
        flagged = (figures > usual).any(axis=1) | (ends_astray & ~np.isnan(figures[:, MSE]))
        return Scores(expected, figures / limits, flagged, usual[:, DISTRIBUTION], limits[:, DISTRIBUTION])

    def _scorer_again(self, observed: Singles, scores: Scores, slots: Slots, step: int) -> None:
        """Equation 14. The thresholds widen with the share of the past that is forecast, as errors feed on errors."""
        if not self._stand_ins:
            return
        targets, stand_ins = np.array(list(self._stand_ins)), np.array(list(self._stand_ins.values()))
        windows, replaced = observed[targets], ~np.isnan(stand_ins)
        windows[:, :LOOKBACK][replaced] = np.where(stand_ins == _FORGOTTEN, np.nan, stand_ins)[replaced]
        widening = 1 + np.isfinite(stand_ins).sum(axis=1, keepdims=True) / LOOKBACK
        again = self._score(windows, slots, np.full(len(targets), step * self._horizon), targets, widening)
        for whole, part in zip(scores, again, strict=True):
            np.asarray(whole)[step, targets] = part

    def _substitute(self, flagged: Bools, expected: Singles) -> None:
        """Past the bound, the network starts again from the latest horizon as observed, as it would after a gap.

        So it can follow a channel that has moved on for good, and an anomaly that is over does not echo.
        """
        self._calm = np.where(flagged, 0, np.minimum(self._calm + self._horizon, LOOKBACK))
        self._flagged = np.where(self._calm < LOOKBACK, self._flagged + flagged, 0)
        keep, stand_ins = np.full(LOOKBACK, np.nan, np.float32), {}
        for target in np.flatnonzero(self._flagged).tolist() if self._bound else []:
            older, newest = self._stand_ins.get(target, keep)[self._horizon :], keep[: self._horizon]
            if flagged[target] and self._flagged[target] <= self._bound:
                newest = expected[target]
            elif flagged[target] and self._flagged[target] == self._bound + 1:
                older = np.full_like(older, _FORGOTTEN)
            if not np.isnan(past := np.concatenate([older, newest])).all():
                stand_ins[target] = past
        self._stand_ins = stand_ins

    def save(self) -> Plain:
        stand_ins = list(self._stand_ins.items())
        return {"errors": self._errors, "stand_ins": stand_ins, "flagged": self._flagged, "calm": self._calm}

    def restore(self, state: Plain) -> None:
        self._errors, self._flagged, self._calm = state["errors"], state["flagged"], state["calm"]
        self._stand_ins = dict(state["stand_ins"])
