"""The `sudden` detector: what cannot wait, or does not show, when a fast channel is judged once in a step of time."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.episodes import Edge, Episodes
from groundwatch_models.detection.protocol import Context, Coverage, Finding, Nature, Phase
from groundwatch_models.detection.states import NewStates, keeps_changing
from groundwatch_models.telemetry import Bools, Channel, Floats, Kind, Samples

_LEAST_SAMPLES = 200
_MARGIN_SPANS = 1.0
_LEAST_SPAN_STEPS = 8
_WINDOW_SAMPLES = 64
_NOISE_MARGIN = 2.5
_CLIP = 4
"""In multiples of the threshold, so that a few steps do not pass for noise."""
_LOW, _HIGH, _MARGIN, _NOISE = range(4)
_OLDER, _LATEST, _SUM, _COUNT = range(4)


class Sudden:
    """Looks at every frame for a new state, a value far beyond the channel's range, or far more noise."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        measured, states, skipped, figures = [], [], {}, []
        for channel in context.targets():
            if (count := int(np.isfinite(history.values_of([channel.name])).sum())) < _LEAST_SAMPLES:
                skipped[channel.name] = str(NotReady(have=count, need=_LEAST_SAMPLES))
            elif channel.kind is Kind.CONTINUOUS:
                measured.append(channel.name)
                figures.append(_learn(history, channel))
            elif channel.states and not keeps_changing(history.raw_of([channel.name])[:, 0]):
                states.append(channel)
            else:
                skipped[channel.name] = "it has neither a range nor a fixed set of states"
        learned = {"channels": measured, "figures": np.array(figures).reshape(-1, 4), "states": NewStates.fit(states)}
        return learned | {"skipped": skipped}

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._targets = {channel.name for channel in context.targets()}
        self._channels = [context.channels[name] for name in model["channels"]]
        self._states = NewStates(model["states"], [context.channels[name] for name in model["states"]["channels"]])
        self._levels = Episodes(len(self._channels), raise_after=3, clear_after=12, clear_below=0.5)
        self._noises = Episodes(len(self._channels), raise_after=2, clear_after=3, clear_below=0.7)
        self._windows = _no_windows(len(self._channels))

    def coverage(self) -> Coverage:
        watched = (*self._model["channels"], *self._model["states"]["channels"])
        return Coverage([name for name in watched if name in self._targets], self._model["skipped"])

    def process(self, samples: Samples) -> list[Finding]:
        if not self._targets:
            return []
        figures, values = self._model["figures"], np.ascontiguousarray(samples.values_of(self._model["channels"]))
        levels, noises = _score(values, samples.pass_start.copy(), figures, self._windows)
        findings = self._states.process(samples)
        findings += [self._level(edge, values) for edge in self._levels.update(samples.times, levels)]
        findings += map(self._noise, self._noises.update(samples.times, noises))
        return sorted((f for f in findings if f.channels[0] in self._targets), key=lambda finding: finding.row)

    def _level(self, edge: Edge, values: Floats) -> Finding:
        channel, value = self._channels[edge.test], float(values[edge.step, edge.test])
        head = (edge.phase, f"level:{channel.name}", edge.step, edge.start, edge.last, (channel.name,), edge.strength)
        if edge.phase is Phase.CLOSED:
            return Finding(*head)
        low, high, expected = channel.low, channel.high, min(max(value, channel.low), channel.high)
        usual = f"it has stayed between {channel.show(low)} and {channel.show(high)}"
        evidence = {"value": value, "expected": expected, "low": low, "high": high}
        summary = f"{channel.name} is {channel.show(value)}; {usual}"
        return Finding(*head, summary, evidence, nature=Nature.LEVEL, value=value, expected=expected)

    def _noise(self, edge: Edge) -> Finding:
        channel, usual = self._channels[edge.test], float(self._model["figures"][edge.test, _NOISE]) / _NOISE_MARGIN
        head = (edge.phase, f"noise:{channel.name}", edge.step, edge.start, edge.last, (channel.name,), edge.strength)
        summary = f"{channel.name} jitters at least {edge.strength * _NOISE_MARGIN:.0f} times as much as it ever did"
        return Finding(*head) if edge.phase is Phase.CLOSED else Finding(*head, summary, {"usual_jitter": usual})

    def save(self) -> Plain:
        parts = {"states": self._states.save(), "levels": self._levels.save(), "noises": self._noises.save()}
        return parts | {"windows": self._windows}

    def restore(self, state: Plain) -> None:
        self._states.restore(state["states"])
        self._levels.restore(state["levels"])
        self._noises.restore(state["noises"])
        self._windows = state["windows"].copy()


def _no_windows(channels: int) -> Floats:
    return np.tile([np.nan, np.nan, 0.0, 0.0], (channels, 1))


def _learn(history: Samples, channel: Channel) -> list[float]:
    """The noise threshold is raised until the history, clipped by it, stays well under it."""
    values = np.ascontiguousarray(history.values_of([channel.name]))
    span = max(channel.high - channel.low, _LEAST_SPAN_STEPS * channel.resolution)
    bends = np.abs(np.diff(values[~np.isnan(values)], 2))
    noise = _NOISE_MARGIN * max(float(np.quantile(bends, 0.75)), channel.resolution, span / 1000)
    figures = np.array([[channel.low, channel.high, _MARGIN_SPANS * span, noise]])
    while (
        peak := np.nan_to_num(_score(values, history.pass_start, figures, _no_windows(1))[1]).max()
    ) > 1.05 / _NOISE_MARGIN:
        figures[0, _NOISE] *= peak * _NOISE_MARGIN
    return figures[0].tolist()


@kernel
def _score(values: Floats, pass_start: Bools, figures: Floats, windows: Floats) -> tuple[Floats, Floats]:
    """The strength of each value's level, and at the end of each window that of its second differences."""
    levels, noises = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value = values[row, column]
            if pass_start[row]:
                windows[column, _OLDER] = windows[column, _LATEST] = np.nan
            if np.isnan(value):
                continue
            beyond = max(value - figures[column, _HIGH], figures[column, _LOW] - value)
            levels[row, column] = min(beyond / figures[column, _MARGIN], 1e9)
            bend = abs(value - 2 * windows[column, _LATEST] + windows[column, _OLDER]) / figures[column, _NOISE]
            windows[column, _OLDER], windows[column, _LATEST] = windows[column, _LATEST], value
            if not np.isnan(bend):
                windows[column, _SUM] += min(bend, _CLIP)
                windows[column, _COUNT] += 1
                if windows[column, _COUNT] == _WINDOW_SAMPLES:
                    noises[row, column] = windows[column, _SUM] / _WINDOW_SAMPLES
                    windows[column, _SUM] = windows[column, _COUNT] = 0
    return levels, noises
