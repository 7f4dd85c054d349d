"""The `sudden` detector: what cannot wait, or does not show, when a fast channel is judged once in a step of time."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.detection.scores import Explanation, Fit, Measure, Odd, Offence, Score
from groundwatch_models.detection.selection import LEAST_SAMPLES
from groundwatch_models.detection.states import NewStates, keeps_changing
from groundwatch_models.telemetry import Bools, Channel, Floats, Kind, Samples
from groundwatch_models.telemetry.block import Singles

_MARGIN_SPANS = 1.0
_LEAST_SPAN_STEPS = 8
_WINDOW_SAMPLES = 64
_NOISE_MARGIN = 2.5
_LONGEST_STEP = 2.5
"""In the channel's usual steps. Over a longer one, as in a slower dump, it has moved on, and that is no jitter."""
_CLIP = 4
"""In multiples of the threshold, so that a few steps do not pass for noise."""
_LOW, _HIGH, _MARGIN, _NOISE = range(4)
_OLDER, _LATEST, _SUM, _COUNT, _LAST_NOISE, _OLDER_LEVEL, _LAST_LEVEL, _TIME = range(8)
_LEVEL = Measure("level", Nature.LEVEL, Odd.OVER_ONE, reach=3)
_JITTER = Measure("noise", Nature.BEHAVIOUR, Odd.OVER_ONE, every=_WINDOW_SAMPLES, reach=2 * _WINDOW_SAMPLES)


class Sudden:
    """Looks at every frame for a new state, a value far beyond the channel's range, or far more noise."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        measured, states, skipped, figures = [], [], {}, []
        for channel in context.targets():
            if (count := int(np.isfinite(history.values_of([channel.name])).sum())) < LEAST_SAMPLES:
                skipped[channel.name] = str(NotReady(have=count, need=LEAST_SAMPLES))
            elif channel.kind is Kind.CONTINUOUS:
                measured.append(channel.name)
                figures.append(_learn(history, channel))
            elif channel.states and not keeps_changing(history.raw_of([channel.name])[:, 0]):
                states.append(channel)
            else:
                skipped[channel.name] = "it has neither a range nor a fixed set of states"
        learned = {"channels": measured, "figures": np.array(figures).reshape(-1, 4), "states": NewStates.fit(states)}
        return Fit(learned | {"skipped": skipped}, ())

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        self._states = NewStates(model["states"], context)
        self._cadences = np.array([channel.cadence_seconds for channel in self._channels], float)
        self._windows = _no_windows(len(self._channels))
        measured = [Score(m, c, key=f"{m.name}:{c.name}") for m in (_LEVEL, _JITTER) for c in self._channels]
        self.scores = [*self._states.scores, *measured]

    def coverage(self) -> Coverage:
        return Coverage([*self._model["channels"], *self._model["states"]["channels"]], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        self._values = np.ascontiguousarray(samples.values_of(self._model["channels"]))
        timing = samples.times.copy(), samples.pass_start.copy(), self._cadences
        measured = _score(self._values, *timing, self._model["figures"], self._windows)
        return np.concatenate([self._states.process(samples), *measured], dtype=np.float32)

    def explain(self, offence: Offence) -> Explanation:
        if offence.score < len(self._states.scores):
            return self._states.explain(offence)
        is_jitter, column = divmod(offence.score - len(self._states.scores), len(self._channels))
        channel, value = self._channels[column], float(self._values[offence.row, column])
        if is_jitter:
            summary = (
                f"{channel.name} jitters at least {offence.figure * _NOISE_MARGIN:.0f} times as much as it ever did"
            )
            return Explanation(summary, {"usual_jitter": float(self._model["figures"][column, _NOISE]) / _NOISE_MARGIN})
        low, high, expected = channel.low, channel.high, min(max(value, channel.low), channel.high)
        usual = f"it has stayed between {channel.show(low)} and {channel.show(high)}"
        summary = f"{channel.name} is {channel.show(value)}; {usual}"
        return Explanation(summary, {"value": value, "expected": expected, "low": low, "high": high}, value, expected)

    def save(self) -> Plain:
        return {"windows": self._windows}

    def restore(self, state: Plain) -> None:
        self._windows = state["windows"].copy()


def _no_windows(channels: int) -> Floats:
    return np.tile([np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, 0.0, np.nan], (channels, 1))


def _learn(history: Samples, channel: Channel) -> list[float]:
    """The noise threshold is raised until the history, clipped by it, stays well under it."""
    values = np.ascontiguousarray(history.values_of([channel.name]))
    span = max(channel.high - channel.low, _LEAST_SPAN_STEPS * channel.resolution)
    bends = np.abs(np.diff(values[~np.isnan(values)], 2))
    noise = _NOISE_MARGIN * max(float(np.quantile(bends, 0.75)), channel.resolution, span / 1000)
    figures = np.array([[channel.low, channel.high, _MARGIN_SPANS * span, noise]])
    timing = history.times.copy(), history.pass_start, np.array([channel.cadence_seconds], float)
    while (
        peak := float(np.nan_to_num(_score(values, *timing, figures, _no_windows(1))[1]).max())
    ) > 1.05 / _NOISE_MARGIN:
        figures[0, _NOISE] *= peak * _NOISE_MARGIN
    return figures[0].tolist()


@kernel
def _score(
    values: Floats, times: Floats, pass_start: Bools, cadences: Floats, figures: Floats, windows: Floats
) -> tuple[Singles, Singles]:
    """[channel, row]: what three values in a row reach beyond the range, and two windows in their jitter."""
    levels, noises = np.full(values.T.shape, np.nan, np.float32), np.full(values.T.shape, np.nan, np.float32)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value = values[row, column]
            if pass_start[row]:
                windows[column, _OLDER] = windows[column, _LATEST] = np.nan
            if np.isnan(value):
                continue
            if times[row] - windows[column, _TIME] > _LONGEST_STEP * cadences[column] > 0:
                windows[column, _OLDER] = windows[column, _LATEST] = np.nan
            windows[column, _TIME] = times[row]
            beyond = max(value - figures[column, _HIGH], figures[column, _LOW] - value)
            level = min(beyond / figures[column, _MARGIN], 1e9)
            levels[column, row] = min(level, windows[column, _LAST_LEVEL], windows[column, _OLDER_LEVEL])
            windows[column, _OLDER_LEVEL], windows[column, _LAST_LEVEL] = windows[column, _LAST_LEVEL], level
            bend = abs(value - 2 * windows[column, _LATEST] + windows[column, _OLDER]) / figures[column, _NOISE]
            windows[column, _OLDER], windows[column, _LATEST] = windows[column, _LATEST], value
            if not np.isnan(bend):
                windows[column, _SUM] += min(bend, _CLIP)
                windows[column, _COUNT] += 1
                if windows[column, _COUNT] == _WINDOW_SAMPLES:
                    noise = windows[column, _SUM] / _WINDOW_SAMPLES
                    noises[column, row], windows[column, _LAST_NOISE] = min(noise, windows[column, _LAST_NOISE]), noise
                    windows[column, _SUM] = windows[column, _COUNT] = 0
    return levels, noises
