"""How far beyond its band each test may go, from the held-out history and the budget."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.pooling import ODD, RECENT_SAMPLES, SCORE, STRETCHES, WINDOW, list_tests
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Odd, Score
from groundwatch_models.detection.tuning import Tuning
from groundwatch_models.telemetry import Bools, Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

PEAKS = 8
_OTHERS = np.array([np.delete(np.arange(PEAKS), stretch) for stretch in range(PEAKS)])
_LEAST_WINDOWS = 4
_USUAL_HISTORY = 2500
_MOST_SURPRISE, _TELLING_DAYS = 3.0, 14.0


class Tolerances(NamedTuple):
    """Arrays have a row a test. Where there are two sides, the second is the lower one, with its sign turned."""

    is_usable: Bools
    samples: Floats
    """How far back a test looks."""
    history: Floats
    """How many samples it was calibrated on."""
    edges: Floats
    """[test, side]"""
    tails: Floats
    lapses: Floats
    recent_peaks: Floats
    """[test, side, stretch]"""
    margins: Floats
    floors: Floats


def set_tolerances(
    scores: Sequence[Score], calibration: Plain, false_alarms_per_day: float, tuning: Tuning
) -> Tolerances:
    tests = list_tests(scores)
    own = [scores[place] for place in tests[:, SCORE]]
    every, reach = (np.array([getattr(s.measure, name) for s in own], float) for name in ("every", "reach"))
    samples, history = (tests[:, WINDOW] - 1) * every + reach, np.maximum(calibration["counts"] * every, 1)
    whole, latest = np.stack([calibration["highs"], -calibration["lows"]], axis=1).astype(float).transpose(2, 0, 1, 3)
    # A size is judged against its own height, so its band starts at 0.
    whole[tests[:, ODD] != Odd.EITHER, 1] = latest[tests[:, ODD] != Odd.EITHER, 1] = 0
    for test in np.flatnonzero([score.measure.spares_incidents for score in own]):
        heard_days = history[test] * own[test].channel.cadence_seconds / DAY_SECONDS
        incidents = min(int(tuning.incidents_per_day * heard_days), STRETCHES // 2)
        whole[test, 0] = np.minimum(whole[test, 0], -np.sort(-whole[test, 0])[incidents])
    # One odd moment would set the edge, the tail and the lapse at once, and so leave the test deaf.
    # But what passes have shown once may happen on every orbit.
    if calibration.get("is_unbroken"):
        lowered = np.flatnonzero([s.measure.nature is Nature.BEHAVIOUR and not s.measure.spares_incidents for s in own])
        for part in (whole, latest):
            part[lowered] = _lower_worst_moment(part[lowered], tuning)
    peaks, recent_peaks = _grouped(whole), _grouped(latest)
    is_usable = (np.isfinite(peaks[:, 0]).sum(axis=1) >= PEAKS / 2) & (history >= _LEAST_WINDOWS * samples)
    edges, tails = _edges_and_tails(peaks)
    rows = calibration["rows"]
    lapses = np.maximum(_lapses(whole, rows, tuning), _lapses(latest, min(rows, RECENT_SAMPLES), tuning))

    floors = np.array([tuning.floors.get(s.measure.name, 0.0) for s in own]) * (16 / samples) ** 0.25
    # A longer history has shown more of what is usual, but its longest stand is no surer a bound.
    is_fact = np.array([score.measure.nature is Nature.FACT for score in own], bool)
    floors *= np.where(is_fact, 1, (_USUAL_HISTORY / history) ** tuning.long_history)
    grains = np.array([max(s.grain, tuning.jumps.get(s.measure.name, 0.0) * s.jump) for s in own])
    grains /= tests[:, WINDOW] ** 0.25
    margins = 1 + tuning.few_windows * np.sqrt(samples / history)
    remembers = np.array([score.measure.remembers for score in own], bool)
    margins *= np.where(remembers, tuning.remembered, 1)
    surprises = _surprises(peaks, margins, margins * floors + grains, tuning)
    surprises[tests[:, ODD] != Odd.EITHER, 1] = 0
    calibrated = is_usable & (tests[:, ODD] != Odd.OVER_ONE)
    places = np.unique([score.channel.name for score in own], return_inverse=True)[1]
    worst = np.zeros((places.max(initial=0) + 1, PEAKS))
    np.maximum.at(worst, places[calibrated], np.nan_to_num(surprises[calibrated]).max(axis=1))
    worst = np.minimum(worst, _MOST_SURPRISE)
    # A short history is bound to surprise somewhere, and the budget's term allows for that already.
    anywhere = worst.max(axis=0).mean() * min(calibration["days"] / _TELLING_DAYS, 1.0)
    peers = Counter(name for name, _ in {(score.measure.name, score.key or score.channel.name) for score in scores})
    days = np.maximum(calibration["days"], tuning.remembered_days * remembers)
    margins *= (
        1
        + tuning.channels * np.log([peers[score.measure.name] for score in own])
        + tuning.budget * np.maximum(-np.log(false_alarms_per_day * days), 0.0)
    ) * (1 + tuning.own_surprise * worst.mean(axis=1)[places] + tuning.any_surprise * anywhere)
    recent_peaks = np.where(np.isnan(recent_peaks), edges[..., None], recent_peaks)
    is_usable |= tests[:, ODD] == Odd.OVER_ONE
    return Tolerances(
        is_usable, samples, history, edges, tails, lapses, recent_peaks, margins, np.sqrt(margins) * floors + grains
    )


def _lower_worst_moment(peaks: Floats, tuning: Tuning) -> Floats:
    """The highest stretch, and the two beside it into which it may reach, lose most of a large lead on the rest.

    >>> _lower_worst_moment(np.array([[1.0, 7.0, 23.0, 1.0, 2.0], [0.0] * 5]), Tuning(ordinary=0.5, one_off=0.25))[0]
    array([1., 4., 8., 1., 2.])
    """
    worst = np.nan_to_num(peaks, nan=-np.inf).argmax(axis=-1, keepdims=True)
    is_apart = np.abs(np.arange(peaks.shape[-1]) - worst) > 1
    rest = np.fmax.reduce(np.where(is_apart, peaks, np.nan), axis=-1, keepdims=True)
    ordinary = rest + tuning.ordinary * rest.sum(axis=-2, keepdims=True)
    return np.where(peaks > ordinary, ordinary + tuning.one_off * (peaks - ordinary), peaks)


def _grouped(peaks: Floats) -> Floats:
    return np.fmax.reduceat(peaks, np.arange(PEAKS) * peaks.shape[2] // PEAKS, axis=2)


def _lapses(peaks: Floats, rows: int, tuning: Tuning) -> Floats:
    """How far the history rose over what came just before, and fell again.

    What comes only now and then will come again. A change that stayed is no lapse.
    """
    reach = int(np.clip(tuning.lapse_samples * STRETCHES // rows, 1, STRETCHES - 1))
    highest = np.fmax.reduce(sliding_window_view(peaks, reach, axis=2), axis=3)
    rises, falls = np.full((2, *peaks.shape), np.nan)
    rises[..., reach:], falls[..., :-reach] = (
        peaks[..., reach:] - highest[..., :-1],
        peaks[..., :-reach] - highest[..., 1:],
    )
    # At either end of the history only one of the two can be seen.
    both = np.where(np.isnan([rises, falls]), [falls, rises], [rises, falls])
    return np.sqrt(np.fmax.reduce(both, axis=3, initial=0.0).prod(axis=0))


def _edges_and_tails(peaks: Floats) -> tuple[Floats, Floats]:
    edges, seen = np.fmax.reduce(peaks, axis=-1), ~np.isnan(peaks)
    return edges, edges - np.where(seen, peaks, 0).sum(axis=-1) / np.maximum(seen.sum(axis=-1), 1)


def _surprises(peaks: Floats, margins: Floats, floors: Floats, tuning: Tuning) -> Floats:
    """[test, side, stretch]: the strength of each stretch against the band of the others."""
    edges, tails = _edges_and_tails(peaks[..., _OTHERS])
    usual = tuning.width * edges.sum(axis=1, keepdims=True) + tuning.spread * tails
    return (peaks - edges) / (margins[:, None, None] * usual + floors[:, None, None] + 1e-12)
