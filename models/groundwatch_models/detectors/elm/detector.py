"""The `elm` detector: how far each sample lies from its forecasts of one and of eight samples before."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage
from groundwatch_models.detection.scores import Explanation, Fit, Odd, Offence, Score, no_scores, score_folds
from groundwatch_models.detection.series import Series, runs_of
from groundwatch_models.detectors.elm.bursts import BURST, LEAST_ERROR, ROWS, pool_channels
from groundwatch_models.detectors.elm.inputs import LOOKBACK, design, forecast
from groundwatch_models.detectors.elm.training import LEADS, learn
from groundwatch_models.detectors.forecasts import FORECAST, forecast_grain
from groundwatch_models.telemetry import Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

_MOST_NAMED = 8
_MEASURES = [
    replace(FORECAST, odd=Odd.LARGE, windows=windows, reach=lead)
    for lead, windows in zip(LEADS, ((4, 16, 64), (16, 64, 256)), strict=True)
]
_PAPER = replace(FORECAST, odd=Odd.OVER_ONE)


class GwoElm:
    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        model, by_fold = learn(history, context, previous)
        return Fit(model, score_folds((GwoElm(model | {"weights": own}, context) for own in by_fold), history))

    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._is_paper = model, model["interval"] == "paper"
        channels = [context.channels[name] for name in model["channels"]]
        self._series = Series(channels, model["scales"], LOOKBACK + LEADS[-1])
        self.scores = [
            Score(measure, channel, forecast_grain(channel, span, jump))
            for channel, span, jump in zip(channels, model["scales"][:, 1], model["jumps"], strict=True)
            for measure in ([_PAPER] * len(LEADS) if self._is_paper else _MEASURES)
        ]
        self._own = len(self.scores)
        self.scores += [Score(BURST, channels[0], key="burst")] * (len(channels) > 1 and not self._is_paper)
        self._sizes = np.zeros((len(channels), ROWS), np.float32)

    def coverage(self) -> Coverage:
        return Coverage(self._model["channels"], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        model, self._points = self._model, self._series.advance(samples)
        self._errors = no_scores(len(self.scores), len(samples))
        _score_all(
            *self._points[:3],
            np.array(model["gains"]),
            np.array(model["least_past"]),
            model["layer"],
            model["weights"],
            self._errors,
        )
        if self._is_paper:
            # The paper forecasts one sample ahead.
            scores = no_scores(*self._errors.shape)
            scores[:: len(LEADS)] = np.abs(self._errors[:: len(LEADS)]) / model["mean_intervals"][:, None]
            return scores
        if len(self.scores) > self._own:
            sizes = np.abs(self._errors[: self._own : len(LEADS)]) / (model["usual_errors"][:, None] + LEAST_ERROR)
            self._sizes = np.hstack(
                [self._sizes[:, -ROWS:], np.nan_to_num(sizes) * model["may_burst"][:, None]], dtype=np.float32
            )
            self._errors[-1] = np.where(np.isnan(sizes).all(axis=0), np.nan, pool_channels(self._sizes))
        return self._errors

    def explain(self, offence: Offence) -> Explanation:
        if offence.score == self._own:
            return self._explain_burst(offence)
        column, channel = offence.score // len(LEADS), self.scores[offence.score].channel
        origin, span = self._model["scales"][column].tolist()
        value = origin + span * float(self._points.values[self._points.end_at(column, offence.row) - 1])
        expected = value - span * float(self._errors[offence.score, offence.row])
        figures = offence.figure, offence.high
        if self._is_paper:
            figures = abs(value - expected) / span, float(self._model["mean_intervals"][column])
        error, usual = (channel.show_difference(span * figure) for figure in figures)
        summary = (
            f"{channel.label} has been {error} off its forecast on average over the last "
            f"{channel.show_span(offence.samples)}; it is usually within {usual}"
        )
        return Explanation(summary, {"value": value, "expected": expected, "mean_error": span * figures[0]})

    def _explain_burst(self, offence: Offence) -> Explanation:
        sizes = self._sizes[:, offence.row + 1 :][:, :ROWS].sum(axis=1, dtype=float) / ROWS
        ranked = np.argsort(-sizes, kind="stable")[:_MOST_NAMED]
        names = tuple(self._model["channels"][column] for column in ranked if sizes[column] >= offence.figure / 2)
        span = self.scores[-1].channel.show_span(ROWS)
        summary = f"{names[0]} and {names[1]} both jumped within {span}, far beyond their forecasts"
        return Explanation(summary, channels=names)

    def save(self) -> Plain:
        return {"series": self._series.save(), "sizes": self._sizes[:, -ROWS:]}

    def restore(self, state: Plain) -> None:
        self._series.restore(state["series"])
        self._sizes = state["sizes"]


@kernel
def _score_all(
    values: Singles,
    rows: Ints,
    bounds: Ints,
    gains: Floats,
    least_past: Ints,
    layer: Singles,
    weights: Singles,
    errors: Singles,
) -> None:
    for channel in range(len(gains)):
        own, gain = values[bounds[channel] : bounds[channel + 1]], gains[channel]
        runs = runs_of(own)
        moves = forecast(design(own, runs, gain, layer), weights[channel])
        for place, lead in enumerate(LEADS):
            for at in range(LOOKBACK + LEADS[-1], len(own)):
                if runs[at] >= least_past[channel] + lead:
                    error = own[at] - own[at - lead] - moves[place, at - lead - LOOKBACK] / gain
                    errors[channel * len(LEADS) + place, rows[bounds[channel] + at]] = error
