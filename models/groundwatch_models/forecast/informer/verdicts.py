"""Judges horizons: all at once from the observations, then again where forecasts stand in for flagged ones."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.block import Bools, Floats, Ints
from groundwatch_models.forecast.informer.grid import Slots
from groundwatch_models.forecast.informer.model import Group
from groundwatch_models.forecast.informer.residuals import MSE, RUN_SLOTS, lasting_error, statistics
from groundwatch_models.forecast.informer.sizes import LOOKBACK, Singles
from groundwatch_models.forecast.informer.windows import cut
from groundwatch_models.plain import Plain


class Verdicts(NamedTuple):
    """Each is [horizon, target, ...]."""

    windows: Singles
    """As observed."""
    expected: Singles
    limits: Floats
    strengths: Floats
    """Each statistic over its limit; NaN where the horizon could not be judged."""
    lasting: Floats
    """The strength of the run of horizons that ends here."""


class Judge:
    def __init__(self, group: Group, substituted_horizons: int) -> None:
        self._group, self._bound = group, substituted_horizons
        self._horizon, targets = group.forecaster.wiring.horizon, len(group.targets)
        self._errors = np.zeros((RUN_SLOTS // self._horizon - 1, targets))
        self._stand_ins: dict[int, Singles] = {}
        """For a target with any, the forecasts that replace observations in its past; NaN elsewhere."""
        self._flagged = np.zeros(targets, np.int64)
        """Horizons flagged since the target last had a whole past without one."""
        self._calm = np.zeros(targets, np.int64)

    def judge(self, slots: Slots) -> Verdicts:
        horizons, targets = len(slots.rows), len(self._flagged)
        steps, columns = np.divmod(np.arange(horizons * targets), targets)
        windows = cut(slots, steps * self._horizon, columns, self._horizon)
        expected, limits, strengths = self._score(windows, slots, steps * self._horizon, columns)
        errors = np.concatenate([self._errors, strengths[:, MSE].reshape(horizons, targets)])
        self._errors = errors[horizons:].copy()
        windows, expected, limits, strengths = (
            part.reshape(horizons, targets, -1) for part in (windows, expected, limits, strengths)
        )
        lasting = lasting_error(errors, self._horizon) / self._group.thresholds.lasting
        verdicts = Verdicts(windows, expected, limits, strengths, lasting)
        any_flagged = (strengths > 1).any(axis=(1, 2)).tolist()
        is_troubled = self._flagged.any()
        for step in range(horizons):
            if is_troubled or any_flagged[step]:
                self._judge_again(verdicts, slots, step)
                self._substitute((strengths[step] > 1).any(axis=1), expected[step])
                is_troubled = self._flagged.any()
        return verdicts

    def _score(self, windows: Singles, slots: Slots, starts: Ints, targets: Ints) -> tuple[Singles, Floats, Floats]:
        thresholds = self._group.thresholds
        expected, known = self._group.forecaster.forecast(windows, slots, starts, targets)
        limits = thresholds.of(targets, known)
        return expected, limits, statistics(windows[:, LOOKBACK:].copy(), expected, thresholds.centre[targets]) / limits

    def _judge_again(self, verdicts: Verdicts, slots: Slots, step: int) -> None:
        """Equation 14. The limits widen with the share of the past that is forecast, as errors feed on errors."""
        if not self._stand_ins:
            return
        targets, stand_ins = np.array(list(self._stand_ins)), np.array(list(self._stand_ins.values()))
        windows, replaced = verdicts.windows[step, targets], ~np.isnan(stand_ins)
        windows[:, :LOOKBACK][replaced] = stand_ins[replaced]
        expected, limits, strengths = self._score(windows, slots, np.full(len(targets), step * self._horizon), targets)
        widening = 1 + replaced.sum(axis=1, keepdims=True) / LOOKBACK
        verdicts.expected[step, targets] = expected
        verdicts.limits[step, targets], verdicts.strengths[step, targets] = limits * widening, strengths / widening

    def _substitute(self, flagged: Bools, expected: Singles) -> None:
        """Past the bound, the observations return, so that a channel that has moved on for good can be followed."""
        self._calm = np.where(flagged, 0, np.minimum(self._calm + self._horizon, LOOKBACK))
        self._flagged = np.where(self._calm < LOOKBACK, self._flagged + flagged, 0)
        nothing = np.full(LOOKBACK, np.nan, np.float32)
        self._stand_ins = {
            target: np.concatenate(
                [
                    self._stand_ins.get(target, nothing)[self._horizon :],
                    expected[target] if flagged[target] else nothing[: self._horizon],
                ]
            )
            for target in np.flatnonzero((self._flagged > 0) & (self._flagged <= self._bound)).tolist()
        }

    def save(self) -> Plain:
        stand_ins = list(self._stand_ins.items())
        return {"errors": self._errors, "stand_ins": stand_ins, "flagged": self._flagged, "calm": self._calm}

    def restore(self, state: Plain) -> None:
        self._errors, self._flagged, self._calm = state["errors"], state["flagged"], state["calm"]
        self._stand_ins = dict(state["stand_ins"])
