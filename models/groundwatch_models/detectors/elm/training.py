"""Learns a model: one searched hidden layer, and a forecaster for each channel on which it beats the naive ones."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.calibration import Tails
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.elm.forecaster import ChannelForecaster, teach
from groundwatch_models.detectors.elm.machine import ITERATIONS, Task, search_layer
from groundwatch_models.detectors.elm.series import ChannelHistory, latest_series
from groundwatch_models.telemetry import Channel, Floats, Kind, Samples

HORIZON = 8
_LEAST_SAMPLES = 500
_LARGEST = 1e100
_SEARCH_CHANNELS = 6
_SEARCH_EXAMPLES = 1800
_RETRAIN_ITERATIONS = 5
_TIE = (1.02, 0.002)
"""An error within this factor, plus this share of the range, of a naive forecast's is no worse than it."""
_MARGIN_POINTS = 2400
_LEAST_THRESHOLD = 1.3


@dataclass(frozen=True, eq=False)
class _Learned:
    forecaster: ChannelForecaster
    scores: Tails
    points: int
    error_ratio: float

    def threshold(self, false_alarms_per_day: float) -> float:
        """A short history has shown less of what is normal, so its margin is wider."""
        calibrated = np.fmax(self.scores.thresholds(false_alarms_per_day)[0], _LEAST_THRESHOLD)
        return float(calibrated * (1 + _MARGIN_POINTS / self.points))


def train(history: Samples, context: Context, previous: Plain | None) -> Plain:
    skipped = {c.name: reason for c in context.targets() if (reason := _unsuitable(c))}
    channels = [channel for channel in context.targets() if channel.name not in skipped]
    if not channels:
        most = max((c.samples for c in context.targets() if c.high > c.low), default=_LEAST_SAMPLES)
        raise NotReady("no channel varies continuously", most, _LEAST_SAMPLES if most < _LEAST_SAMPLES else 0)
    tasks = _search_tasks(history, channels, context.seed)
    if not tasks:
        raise NotReady("the passes are too short, or too few, to forecast within them")
    start = previous["layer"] if previous else None
    layer, costs = search_layer(tasks, context.seed, _RETRAIN_ITERATIONS if previous else ITERATIONS, start)
    learned = {}
    for channel in channels:
        outcome = _learn(latest_series(history, channel), layer)
        if isinstance(outcome, str):
            skipped[channel.name] = outcome
        else:
            learned[channel.name] = outcome
    if not learned:
        raise NotReady("no channel's forecast is as good as a naive one")
    forecasters = [outcome.forecaster for outcome in learned.values()]
    for outcome in learned.values():
        outcome.forecaster.form["threshold"] = outcome.threshold(context.false_alarms_per_day / len(learned))
    return {
        "channels": list(learned),
        "skipped": skipped,
        "layer": layer,
        "forms": np.array([forecaster.form.tolist() for forecaster in forecasters]),
        "profiles": np.array([forecaster.profile for forecaster in forecasters]),
        "weights": np.array([forecaster.weights for forecaster in forecasters]),
        "deviations": np.array([forecaster.deviations for forecaster in forecasters]),
        "validation": {
            "search_cost_before": round(float(costs[0]), 4),
            "search_cost_after": round(float(costs[-1]), 4),
            "median_error_over_naive": round(float(np.median([each.error_ratio for each in learned.values()])), 3),
        },
    }


def _unsuitable(channel: Channel) -> str | None:
    if channel.samples < _LEAST_SAMPLES:
        return str(NotReady(have=channel.samples, need=_LEAST_SAMPLES))
    if channel.high - channel.low <= 1e-9 * abs(channel.high):
        return "constant in the history"
    if max(-channel.low, channel.high) > _LARGEST:
        return "its values are too large to forecast"
    if channel.kind is not Kind.CONTINUOUS:
        return f"a {channel.kind.value} is not forecast"
    if not 0 < channel.cadence_seconds < np.inf:
        return "its samples have no usual interval"
    return None


def _search_tasks(history: Samples, channels: list[Channel], seed: int) -> list[Task]:
    """A few channels stand for all, so that the search costs the same however many there are."""
    order = np.random.default_rng(seed).permutation(len(channels))
    every_series = (latest_series(history, channels[index]) for index in order)
    firsts = (next(series.training_sets(HORIZON), None) for series in every_series if series)
    training_sets = list(islice(filter(None, firsts), _SEARCH_CHANNELS))
    return [examples.thinned(_SEARCH_EXAMPLES // len(training_sets)) for examples in training_sets]


def _learn(series: ChannelHistory | None, layer: Floats) -> _Learned | str:
    """The first of the channel's forecasters that is good enough, or the reason for having none."""
    if series is None:
        return "constant in the recent history"
    reason = "its passes are too short or too few"
    for examples in series.training_sets(HORIZON):
        forecaster, errors = teach(examples, layer, series.channel.resolution, repeats=series.period is not None)
        rivals = series.compare(examples, errors)
        beaten_by = [name for name, (ours, theirs) in rivals.items() if ours > _TIE[0] * theirs + _TIE[1]]
        if not beaten_by:
            scores = forecaster.trace(examples.points, layer).scores
            ratio = max(ours / max(theirs, _TIE[1]) for ours, theirs in rivals.values())
            return _Learned(forecaster, Tails.fit(scores[:, None], series.days), int(np.isfinite(scores).sum()), ratio)
        reason = f"its forecast is worse than the {beaten_by[0]} one on held-out history"
    return reason
