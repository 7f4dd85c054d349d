"""Learns a model: one searched hidden layer, and a forecaster for each channel on which it beats the naive ones."""

from dataclasses import dataclass

import numpy as np

from groundwatch_models.block import Floats, Ints
from groundwatch_models.calibration import Tails
from groundwatch_models.channel import Channel
from groundwatch_models.detector import Context
from groundwatch_models.errors import NotReady
from groundwatch_models.forecast.baselines import estimate_period, last_value_errors, root_mean_square, seasonal_errors
from groundwatch_models.forecast.elm.forecaster import Forecaster, teach
from groundwatch_models.forecast.elm.lessons import Lesson, prepare_lesson
from groundwatch_models.forecast.elm.machine import ITERATIONS, Task, search_layer
from groundwatch_models.plain import Plain
from groundwatch_models.rules import Kind
from groundwatch_models.samples import DAY_SECONDS, Samples

HORIZON = 8
_LEAST_SAMPLES = 500
_MOST_SAMPLES = 32_768
_SEARCH_CHANNELS = 6
_SEARCH_EXAMPLES = 1800
_RETRAIN_ITERATIONS = 5
_TIE = (1.02, 0.002)
"""An error within this factor, plus this share of the range, of a naive forecast's is no worse than it."""
_MARGIN = 1.1
_LEAST_THRESHOLD = 1.5
_HOLD_POINTS = 4096


@dataclass(frozen=True, eq=False)
class _Series:
    """A channel's latest samples."""

    channel: Channel
    times: Floats
    values: Floats

    def slots(self, times: Floats) -> Ints:
        """Places on an even grid that ends at the last sample; -1 for times that are off it."""
        back = np.rint((self.times[-1] - times) / self.channel.cadence_seconds)
        size = min(round(np.ptp(self.times) / self.channel.cadence_seconds) + 1, 2 * _MOST_SAMPLES)
        return np.where((back >= 0) & (back < size), size - 1 - back, -1).astype(np.int64)

    def grid(self) -> Floats:
        slots = self.slots(self.times)
        grid = np.full(slots[-1] + 1, np.nan)
        grid[slots[slots >= 0]] = self.values[slots >= 0]
        return grid

    def lesson(self, period: float | None) -> Lesson | None:
        return prepare_lesson(self.times, self.values, self.channel.cadence_seconds, HORIZON, period)


@dataclass(frozen=True, eq=False)
class _Learned:
    forecaster: Forecaster
    tails: Tails
    error_ratio: float


def train(history: Samples, context: Context, previous: Plain | None) -> Plain:
    skipped = {c.name: reason for c in context.targets() if (reason := _unsuitable(c))}
    channels = [channel for channel in context.targets() if channel.name not in skipped]
    if not channels:
        most = max((c.samples for c in context.targets() if c.high > c.low), default=_LEAST_SAMPLES)
        raise NotReady(_learning(most) if most < _LEAST_SAMPLES else "no channel varies continuously")
    tasks = _search_tasks(history, channels, context.seed)
    if not tasks:
        raise NotReady("the passes are too short, or too few, to forecast within them")
    start = previous["layer"] if previous else None
    layer, costs = search_layer(tasks, context.seed, _RETRAIN_ITERATIONS if previous else ITERATIONS, start)
    learned = {}
    for channel in channels:
        outcome = _learn(_series(history, channel), layer)
        if isinstance(outcome, str):
            skipped[channel.name] = outcome
        else:
            learned[channel.name] = outcome
    if not learned:
        raise NotReady("no channel's forecast is as good as a naive one")
    forecasters = [outcome.forecaster for outcome in learned.values()]
    for outcome in learned.values():
        calibrated = outcome.tails.thresholds(context.false_alarms_per_day / len(learned))[0]
        outcome.forecaster.form["threshold"] = np.fmax(_MARGIN * calibrated, _LEAST_THRESHOLD)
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


def _learning(samples: int) -> str:
    return f"learning: {samples:,} of {_LEAST_SAMPLES:,} samples"


def _unsuitable(channel: Channel) -> str | None:
    if channel.samples < _LEAST_SAMPLES:
        return _learning(channel.samples)
    if channel.high - channel.low <= 1e-9 * abs(channel.high):
        return "constant in the history"
    if channel.kind is not Kind.CONTINUOUS:
        return f"a {channel.kind.value} is not forecast"
    if not 0 < channel.cadence_seconds < np.inf:
        return "its samples have no usual interval"
    return None


def _series(history: Samples, channel: Channel) -> _Series | None:
    """None if the latest samples are all alike, or too far apart to subtract."""
    values = history.values_of([channel.name])[:, 0]
    rows = np.flatnonzero(~np.isnan(values))[-_MOST_SAMPLES:]
    if not len(rows) or not 0 < float(values[rows].max()) - float(values[rows].min()) < np.inf:
        return None
    return _Series(channel, history.times[rows], values[rows])


def _search_tasks(history: Samples, channels: list[Channel], seed: int) -> list[Task]:
    """A few channels stand for all, so that the search costs the same however many there are."""
    lessons = []
    for index in np.random.default_rng(seed).permutation(len(channels)):
        if series := _series(history, channels[index]):
            period = estimate_period(series.grid())
            if lesson := (period and series.lesson(period)) or series.lesson(None):
                lessons.append(lesson)
        if len(lessons) == _SEARCH_CHANNELS:
            break
    return [lesson.thinned(_SEARCH_EXAMPLES // len(lessons)) for lesson in lessons]


def _learn(series: _Series | None, layer: Floats) -> _Learned | str:
    """A forecaster with a profile if that is good enough, else one without, else the reason for having none."""
    if series is None:
        return "constant in the recent history"
    period = estimate_period(series.grid())
    reason = "its passes are too short or too few"
    for cycle in [period, None] if period else [None]:
        if lesson := series.lesson(cycle):
            forecaster, errors = teach(lesson, layer, series.channel.resolution)
            ratio, rival = _against_naive(series, period, lesson, errors)
            if ratio <= 1:
                forecaster.form["hold"] = _HOLD_POINTS if period else 0
                scores = forecaster.trace(lesson.points, layer).scores
                days = max(float(np.clip(np.diff(series.times), 0, 7 * DAY_SECONDS).sum()), 1.0) / DAY_SECONDS
                return _Learned(forecaster, Tails.fit(scores[:, None], days), ratio)
            reason = f"its forecast is worse than the {rival} one on held-out history"
    return reason


def _against_naive(series: _Series, period: float | None, lesson: Lesson, errors: Floats) -> tuple[float, str]:
    """The held-out error over that of the better naive forecast, on the same points, and that forecast's name."""
    points, ahead = lesson.points, lesson.held_out
    rivals = {
        "last-value": np.column_stack(
            [last_value_errors(points.values, lead + 1)[ahead[:, lead]] for lead in range(HORIZON)]
        )
    }
    if period:
        lead = round(HORIZON * lesson.form["spacing"] / series.channel.cadence_seconds)
        by_slot = np.append(seasonal_errors(series.grid(), lead, period) / lesson.form["span"], np.nan)
        rivals["seasonal"] = by_slot[series.slots(points.times[ahead])]
    ratios = []
    for name, naive in rivals.items():
        shared = np.isfinite(naive) & points.measured[ahead]
        if 4 * shared.sum() >= shared.size:
            ratios.append(
                (root_mean_square(errors[shared]) / (_TIE[0] * root_mean_square(naive[shared]) + _TIE[1]), name)
            )
    return max(ratios)
