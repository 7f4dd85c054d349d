"""Each test's band and tolerance, from the held-out history and the budget. They hold for a whole model version."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.inheritance import Band
from groundwatch_models.detection.pooling import ODD, SCORE, WINDOW, list_tests
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Odd, Score
from groundwatch_models.telemetry import Bools, Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

_PARTS = 8
"""The history is cut into this many, to see how far they differ."""
_LEAST_WINDOWS = 4
_USUAL_HISTORY = 2500
_MOST_SURPRISE = 3.0


class Tuning(NamedTuple):
    """A tolerance is margin × (caution × (width × band + lead × the edge's lead) + floor) + grain.

    `python -m benchmarks.tuning` tries other values.
    """

    width: float = 0.17
    """The share of a band's width by which a test may leave it."""
    lead: float = 0.25
    """And the share of the edge's lead on that of an average part of the history."""
    channels: float = 0.28
    """The margin grows by this times the logarithm of the number of channels."""
    budget: float = 0.4
    """And by this times the logarithm of how many such histories may hold one false alarm."""
    own_surprise: float = 3.0
    any_surprise: float = 3.2
    """And by these times the strength that a part of the history has against the rest: on this channel, and on any."""
    telling_days: float = 10.0
    """A shorter history is bound to surprise on some channel, and the budget's term allows for that already."""
    least_room: float = 0.5
    """After a retrain, the share of a steady history's tolerance that a test has at least."""


TUNING = Tuning()


class Thresholds(NamedTuple):
    """Arrays have a row a test. Where there are two sides, the second is the lower one, with its sign turned."""

    is_usable: Bools
    samples: Floats
    """How far back a test looks."""
    edges: Floats
    """[test, side]: as far as the held-out history went."""
    tolerances: Floats
    """[test, side]: how much further a test must go to offend."""
    band: Band


def set_thresholds(scores: Sequence[Score], calibration: Plain, false_alarms_per_day: float) -> Thresholds:
    tests, tuning = list_tests(scores), TUNING
    own = [scores[place] for place in tests[:, SCORE]]
    every, reach, floors, cautions = (
        np.array([getattr(score.measure, name) for score in own], float)
        for name in ("every", "reach", "floor", "caution")
    )
    samples, history = (tests[:, WINDOW] - 1) * every + reach, np.maximum(calibration["counts"] * every, 1)
    peaks = _peaks(own, calibration, history)
    is_calibrated = tests[:, ODD] != Odd.OVER_ONE
    is_usable = is_calibrated & (np.isfinite(peaks[:, 0]).mean(axis=1) >= 0.5) & (history >= _LEAST_WINDOWS * samples)

    # Noise averages out over a window, and a longer history has shown more, but its longest stand is no surer a bound.
    is_fact = np.array([score.measure.nature is Nature.FACT for score in own], bool)
    floors /= samples**0.25 * np.where(is_fact, 1, np.cbrt(history / _USUAL_HISTORY))
    grains = (np.array([score.grain for score in own]) / tests[:, WINDOW] ** 0.25 + 1e-9)[:, None]

    def bounds(peaks: Floats) -> tuple[Floats, Floats]:
        edges = np.fmax.reduce(peaks, axis=-1)
        leads = edges - np.nansum(peaks, axis=-1) / np.maximum(np.isfinite(peaks).sum(axis=-1), 1)
        return edges, (cautions * (tuning.width * edges.sum(axis=1) + tuning.lead * leads.T) + floors).T

    channels = np.unique([score.channel.name for score in own], return_inverse=True)[1]
    may_surprise = is_usable & ~np.array([score.measure.spares_incidents for score in own], bool)
    surprises = np.zeros((channels.max(initial=0) + 1, _PARTS))
    for part in range(_PARTS):
        edges, rooms = bounds(np.delete(peaks, part, axis=2))
        strengths = np.fmax.reduce((peaks[..., part] - edges) / (rooms + grains), axis=1).clip(max=_MOST_SURPRISE)
        np.fmax.at(surprises[:, part], channels[may_surprise], strengths[may_surprise])
    # Squared, since among many tests some weak surprise is mere chance.
    anywhere = (surprises.max(axis=0) ** 2).mean() * min(calibration["days"] / tuning.telling_days, 1.0)
    unsteadiness = tuning.own_surprise * surprises.mean(axis=1)[channels] + tuning.any_surprise * anywhere
    peers = Counter(name for name, _ in {(score.measure.name, score.key or score.channel.name) for score in scores})
    margins = (
        1
        + tuning.channels * np.log([peers[score.measure.name] for score in own])
        + tuning.budget * max(-np.log(false_alarms_per_day * calibration["days"]), 0.0)
    )[:, None]
    edges, plain = bounds(peaks)
    rooms = plain * (1 + np.where(may_surprise, unsteadiness, 0))[:, None]
    usual = np.ma.median(np.ma.masked_invalid(peaks.sum(axis=1, keepdims=True)), axis=2).filled(np.nan)
    band = Band(edges, rooms, usual.repeat(2, axis=1))
    if (inherited := calibration.get("inherited")) is not None:
        band = band.held_to(Band(*inherited), margins, tuning.least_room * plain)
    edges, tolerances = edges.copy(), np.ascontiguousarray(margins * band.rooms + grains)
    edges[~is_calibrated], tolerances[~is_calibrated] = (0, np.inf), 1
    return Thresholds(is_usable | ~is_calibrated, samples, edges, tolerances, band)


def _peaks(own: Sequence[Score], calibration: Plain, history: Floats) -> Floats:
    """[test, side, part]: the furthest that each test went in each part of the history."""
    peaks = np.stack([calibration["highs"], -calibration["lows"]], axis=1).astype(float)
    if peaks.ndim > 3:
        # Earlier releases kept a second set, of the latest samples.
        peaks = peaks[:, :, 0]
    for score, sides, samples in zip(own, peaks, history, strict=True):
        if score.measure.odd is not Odd.EITHER:
            # A size is judged against its own height, so its band starts at 0.
            sides[1] = 0
        if score.measure.spares_incidents:
            heard_days = int(samples * score.channel.cadence_seconds / DAY_SECONDS)
            sides[0] = np.minimum(sides[0], -np.sort(-sides[0])[min(heard_days, sides.shape[1] // 2)])
    return np.fmax.reduceat(peaks, np.arange(_PARTS) * peaks.shape[2] // _PARTS, axis=2)
