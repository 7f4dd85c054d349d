"""Follows each target from its first flagged horizon until it has been calm for a whole past."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Phase
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, Singles
from groundwatch_models.detectors.informer.residuals import RUN_SLOTS, Thresholds
from groundwatch_models.detectors.informer.scoring import ScoredHorizons
from groundwatch_models.telemetry import Floats

_LASTING_CALM_BELOW = 0.9
_TOO_STILL = 0.85
_OUT_OF_RANGE = 0.1
_LONGEST_OUTSIDE_SLOTS = 192
_EXCURSION_MEMORY_SLOTS = 960


@dataclass
class OpenEpisode:
    start: float
    last: float
    reported: float
    unflagged_slots: int = 0
    calm_slots: int = 0
    outside_slots: int = 0


@dataclass
class Excursion:
    """A target was reported beyond its trained range. The network knows nothing there, so once is enough."""

    reported: float
    inside_slots: int = 0


class EpisodeChange(NamedTuple):
    step: int
    target: int
    phase: Phase
    start: float
    last: float
    strength: float


class _Horizon(NamedTuple):
    window: Singles
    times: Floats
    residuals: Singles
    band: float
    is_flagged: bool
    own: float
    """The highest of the three statistics' strengths."""
    lasting: float

    def offending_times(self) -> tuple[float, float]:
        first, last = offending_slots(self.residuals, self.band)
        return float(self.times[LOOKBACK + first]), float(self.times[LOOKBACK + last])


def is_outside(values: Singles) -> bool:
    """Whether values, in spans, go clearly beyond the history's range."""
    return bool((np.abs(values - 0.5) > 0.5 + _OUT_OF_RANGE).any())


def offending_slots(residuals: Singles, band: float) -> tuple[int, int]:
    """The first and last slot of the stretch that most exceeds half the band, so that a stray slot does not extend it.

    >>> offending_slots(np.array([0.1, 2.0, 0.0, np.nan, -2.0, 0.1, 0.0, 0.7]), 1.0)
    (1, 4)
    """
    slots = np.flatnonzero(~np.isnan(residuals))
    excess = np.concatenate([[0], np.cumsum(np.minimum(np.abs(residuals[slots]) / band, 3) - 0.5)])
    last = np.argmax(excess[1:] - np.minimum.accumulate(excess[:-1]))
    return int(slots[np.argmin(excess[: last + 1])]), int(slots[last])


class TargetEpisodes:
    def __init__(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._open: dict[int, OpenEpisode] = {}
        self._excursions: dict[int, Excursion] = {}
        self._flagged_since: dict[int, float] = {}
        """Runs of flagged horizons that are no finding yet."""

    def update(self, scored: ScoredHorizons, times: Floats) -> list[EpisodeChange]:
        """`times` are the slots'."""
        scores, turns = scored.scores, []
        own, length = scores.strengths.max(axis=2), scores.expected.shape[2]
        offends = scores.flagged | (scored.lasting > 1)
        remembered = (self._open, self._excursions, self._flagged_since)
        for target in set(np.flatnonzero(offends.any(axis=0)).tolist()).union(*remembered):
            for step in np.flatnonzero(~np.isnan(own[:, target])).tolist():
                if not (offends[step, target] or any(target in memory for memory in remembered)):
                    continue
                window = scored.windows[step, target]
                horizon = _Horizon(
                    window,
                    times[step * length :][: len(window)],
                    window[LOOKBACK:] - scores.expected[step, target] - self._thresholds.centre[target],
                    scores.usual_band[step, target],
                    bool(scores.flagged[step, target]),
                    float(own[step, target]),
                    float(scored.lasting[step, target]),
                )
                if change := (self._follow if target in self._open else self._begin)(target, horizon):
                    phase, episode = change
                    turns.append(EpisodeChange(step, target, phase, episode.start, episode.last, episode.reported))
        return sorted(turns)

    def _begin(self, target: int, horizon: _Horizon) -> tuple[Phase, OpenEpisode] | None:
        strength, needed = max(horizon.own, horizon.lasting), 1.0
        if excursion := self._excursions.get(target):
            strength = horizon.own
            excursion.inside_slots += len(horizon.residuals)
            if is_outside(horizon.window):
                excursion.inside_slots, needed = 0, 2 * excursion.reported
            elif excursion.inside_slots >= _EXCURSION_MEMORY_SLOTS:
                del self._excursions[target]
        start, last = horizon.offending_times()
        start = self._flagged_since.pop(target, start)
        if strength <= needed:
            if horizon.is_flagged and needed == 1:
                self._flagged_since[target] = start
            return None
        if not horizon.is_flagged:
            start = float(horizon.times[~np.isnan(horizon.window)][0])
        outside_slots = len(horizon.residuals) * is_outside(horizon.window[LOOKBACK:])
        self._open[target] = OpenEpisode(start, last, strength, outside_slots=outside_slots)
        return Phase.OPENED, self._open[target]

    def _follow(self, target: int, horizon: _Horizon) -> tuple[Phase, OpenEpisode] | None:
        episode, slots = self._open[target], len(horizon.residuals)
        # Nominal horizons are flagged now and then, so after a quiet spell it takes more to carry an offence on.
        if horizon.own > 1 or (horizon.is_flagged and episode.unflagged_slots < LOOKBACK):
            episode.last, episode.unflagged_slots, episode.calm_slots = horizon.offending_times()[1], 0, 0
        else:
            is_still = self._is_too_still(target, horizon.window[-LOOKBACK:])
            episode.unflagged_slots += slots
            episode.calm_slots = 0 if is_still else episode.calm_slots + slots
            # These two tests look far back, and at first see only what was flagged already, and its echo.
            if (is_still or horizon.lasting > 1) and episode.unflagged_slots >= RUN_SLOTS + LOOKBACK:
                episode.last = float(horizon.times[-1])
        episode.outside_slots += slots * is_outside(horizon.window[LOOKBACK:])
        is_calm = episode.calm_slots >= LOOKBACK and horizon.lasting <= _LASTING_CALM_BELOW
        if is_calm or episode.outside_slots > _LONGEST_OUTSIDE_SLOTS:
            if episode.outside_slots:
                self._excursions[target] = Excursion(max(episode.reported, horizon.own))
            return Phase.CLOSED, self._open.pop(target)
        if horizon.own > 2 * episode.reported:
            episode.reported = horizon.own
            return Phase.WORSENED, episode
        return None

    def _is_too_still(self, target: int, past: Singles) -> bool:
        """A network that sees a flat past forecasts a flat horizon, so stillness must not pass for recovery."""
        known = past[~np.isnan(past)]
        return len(known) > 0.9 * LOOKBACK and float(known.std()) < _TOO_STILL * self._thresholds.stillest[target]

    def save(self) -> Plain:
        return {
            "open": [[target, *astuple(episode)] for target, episode in self._open.items()],
            "excursions": [[target, *astuple(excursion)] for target, excursion in self._excursions.items()],
            "flagged_since": list(self._flagged_since.items()),
        }

    def restore(self, state: Plain) -> None:
        self._open = {target: OpenEpisode(*fields) for target, *fields in state["open"]}
        self._excursions = {target: Excursion(*fields) for target, *fields in state["excursions"]}
        self._flagged_since = dict(state["flagged_since"])
