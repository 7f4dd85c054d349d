"""Follows each target from its first flagged horizon until it has been calm for a whole past."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.block import Floats
from groundwatch_models.detector import Phase
from groundwatch_models.forecast.informer.residuals import DISTRIBUTION, RUN_SLOTS, Thresholds
from groundwatch_models.forecast.informer.sizes import LOOKBACK, Singles
from groundwatch_models.forecast.informer.verdicts import Verdicts
from groundwatch_models.plain import Plain

_CALM_BELOW = 0.8
_TOO_STILL = 0.85
_OUT_OF_RANGE = 0.1
_LONGEST_OUT_OF_RANGE = 192


@dataclass
class Offence:
    start: float
    last: float
    reported: float
    calm_slots: int = 0
    outside_slots: int = 0
    is_open: bool = True


class Turn(NamedTuple):
    step: int
    target: int
    phase: Phase
    start: float
    last: float
    strength: float


def is_outside(values: Singles) -> bool:
    """Whether values, in spans, go clearly beyond the history's range."""
    return bool((np.abs(values - 0.5) > 0.5 + _OUT_OF_RANGE).any())


def offending_slots(residuals: Singles, band: float) -> tuple[int, int]:
    """The first and last slot beyond half the band, or if none is, of those that were observed.

    >>> offending_slots(np.array([0.1, 0.6, 0.0, -2.0, 0.3, np.nan]), 1.0)
    (1, 3)
    """
    slots = np.flatnonzero(np.abs(residuals) > band / 2)
    slots = slots if len(slots) else np.flatnonzero(~np.isnan(residuals))
    return int(slots[0]), int(slots[-1])


class Offences:
    def __init__(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._current: dict[int, Offence] = {}

    def update(self, verdicts: Verdicts, times: Floats) -> list[Turn]:
        """`times` are the slots'."""
        strengths = np.maximum(verdicts.strengths.max(axis=2), verdicts.lasting)
        troubled = {*np.flatnonzero((strengths > 1).any(axis=0)).tolist(), *self._current}
        return sorted(
            turn for target in troubled for turn in self._follow(target, strengths[:, target], verdicts, times)
        )

    def _follow(self, target: int, strengths: Floats, verdicts: Verdicts, times: Floats) -> Iterator[Turn]:
        horizon = verdicts.expected.shape[2]
        for step, strength in enumerate(strengths.tolist()):
            offence = self._current.get(target)
            if not (strength > 1 or (offence and strength <= 1)):
                continue
            window, own_times = verdicts.windows[step, target], times[step * horizon :][: LOOKBACK + horizon]
            residuals = window[LOOKBACK:] - verdicts.expected[step, target] - self._thresholds.centre[target]
            first, last = offending_slots(residuals, verdicts.limits[step, target, DISTRIBUTION])
            start, end = float(own_times[LOOKBACK + first]), float(own_times[LOOKBACK + last])
            own = float(verdicts.strengths[step, target].max())
            if offence is None:
                if own <= 1:
                    start = float(own_times[np.isfinite(window)][-RUN_SLOTS // 2 :][0])
                offence = self._current[target] = Offence(start, end, strength)
                yield Turn(step, target, Phase.OPENED, start, end, strength)
            # A network that sees a flat past forecasts a flat horizon, so stillness must not pass for recovery.
            elif self._is_too_still(target, window[-LOOKBACK:]):
                offence.last, offence.calm_slots = float(own_times[-1]), 0
            elif own > 1 or (strength > 1 and own > self._thresholds.lasting[target]):
                offence.last, offence.calm_slots = end, 0
            else:
                offence.calm_slots = offence.calm_slots + horizon if own <= _CALM_BELOW else 0
            offence.outside_slots += horizon * is_outside(window[LOOKBACK:])
            is_over = offence.calm_slots >= LOOKBACK and verdicts.lasting[step, target] <= _CALM_BELOW**0.5
            if is_over:
                del self._current[target]
            # Beyond the range that it was trained on, the network has nothing to add after saying so.
            if offence.is_open and (is_over or offence.outside_slots > _LONGEST_OUT_OF_RANGE):
                offence.is_open = False
                yield Turn(step, target, Phase.CLOSED, offence.start, offence.last, offence.reported)
            elif offence.is_open and strength > 2 * offence.reported:
                offence.reported = strength
                yield Turn(step, target, Phase.WORSENED, offence.start, offence.last, strength)

    def _is_too_still(self, target: int, past: Singles) -> bool:
        known = past[~np.isnan(past)]
        return len(known) > 0.9 * LOOKBACK and float(known.std()) < _TOO_STILL * self._thresholds.stillest[target]

    def save(self) -> Plain:
        return {"current": [[target, *astuple(offence)] for target, offence in sorted(self._current.items())]}

    def restore(self, state: Plain) -> None:
        self._current = {target: Offence(*fields) for target, *fields in state["current"]}
