"""The `informer` detector: stretches that leave their forecast."""

from dataclasses import replace

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage
from groundwatch_models.detection.scores import Explanation, Fit, Odd, Offence, Score, no_scores, score_folds
from groundwatch_models.detectors.forecasts import FORECAST, forecast_grain
from groundwatch_models.detectors.informer.forecaster import MSE, STATISTICS, forecast
from groundwatch_models.detectors.informer.training import learn
from groundwatch_models.detectors.informer.windows import PAST, Layout
from groundwatch_models.telemetry import Floats, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.channel import show_names

_SCORED = [*range(len(STATISTICS)), MSE]
"""Each statistic of a horizon, and the last once more, to be pooled over `_POOLED` horizons."""
_POOLED = (4, 16)
_OFFENDING_SHARE = 0.25
"""Of a horizon's largest error."""
_FLAGGED, _DATED = 1.25, 2.0
"""Multiples of the history's largest error. Above the first, a horizon is not fed to the next forecasts; above the
second, it is more than the echo of a fault, and dates the fault's end."""


class Informer:
    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        model, by_fold = learn(history, context, previous)
        scorers = (Informer(model | {"heads": heads, "substituted_samples": 0}, context) for heads in by_fold)
        return Fit(model, score_folds(scorers, history))

    def __init__(self, model: Plain, context: Context) -> None:
        self._model, self._layout, horizon = model, Layout(model, context.channels), model["horizon"]
        self._is_paper = model["thresholds"] == "paper"
        measure = replace(FORECAST, every=horizon, reach=horizon)
        measure = replace(measure, odd=Odd.OVER_ONE) if self._is_paper else measure
        measures = [*[measure] * len(STATISTICS), replace(measure, windows=_POOLED)]
        channels = [context.channels[name] for name in model["channels"]]
        self.scores = [
            Score(measure, channel, forecast_grain(channel, span, jump))
            for channel, span, jump in zip(channels, model["scales"][:, 1], model["jumps"], strict=True)
            for measure in measures
        ]
        self._shown = np.full((len(channels), PAST + horizon), np.nan, np.float32)
        """The latest points as the forecasts read them."""
        self._flagged = np.zeros((len(channels), 2), np.int64)
        """How many horizons were flagged lately, and how many more must be calm until they are forgotten."""

    def coverage(self) -> Coverage:
        return Coverage(self._model["channels"], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        model, self._laid = self._model, self._layout.advance(samples)
        points, tail = self._laid.points, np.arange(self._shown.shape[1])
        shown = points.values.copy()
        shown[points.bounds[:-1, None] + tail] = self._shown
        self._targets, self._ends = targets, ends = points.ends(model["horizon"])
        self._forecasts = forecast(self._laid, shown, targets, ends, model)
        if model["substituted_samples"] >= model["horizon"]:
            is_flagged = self._forecasts.statistics[:, MSE] > _FLAGGED * model["limits"][targets, MSE]
            for target in np.unique(targets[is_flagged | (self._flagged[targets, 0] > 0)]):
                self._substitute(target, shown)
        self._shown = shown[points.bounds[1:, None] - len(tail) + tail]
        scores = no_scores(len(self.scores), len(samples)).reshape(len(self._shown), len(_SCORED), len(samples))
        statistics = self._forecasts.statistics / (model["limits"][targets] if self._is_paper else 1)
        scores[targets, :, points.rows[ends - 1]] = statistics[:, _SCORED]
        return scores.reshape(len(self.scores), len(samples))

    def _substitute(self, target: int, shown: Singles) -> None:
        """The forecast stands in for a flagged horizon. After too many, it starts again from the observations."""
        model, (expected, statistics), points = self._model, self._forecasts, self._laid.points
        horizon, (first, stop) = model["horizon"], self._targets.searchsorted([target, target + 1])
        most = model["substituted_samples"] // horizon
        for window in range(first, stop):
            end, is_flagged = self._ends[window], statistics[window, MSE] > _FLAGGED * model["limits"][target, MSE]
            count, waiting = self._flagged[target] + (is_flagged, -1)
            self._flagged[target] = (count, PAST // horizon) if is_flagged else (count * (waiting > 0), max(waiting, 0))
            if not is_flagged or count > most + 1:
                continue
            changed = slice(end - (horizon if count <= most else PAST), end)
            shown[changed] = expected[window] + 0 * points.values[changed] if count <= most else points.values[changed]
            later = slice(window + 1, min(window + 1 + PAST // horizon, stop))
            expected[later], statistics[later] = forecast(
                self._laid, shown, self._targets[later], self._ends[later], model
            )

    def explain(self, offence: Offence) -> Explanation:
        model, channel = self._model, self.scores[offence.score].channel
        target, horizon = offence.score // len(_SCORED), model["horizon"]
        times, observed, expected, band = self._horizon(offence.score, offence.row)
        worst = int(np.nanargmax(np.abs(observed - expected) + 0 * observed.cumsum()))
        contrast = f"it was {channel.show(observed[worst])} where {channel.show(expected[worst])} was forecast"
        how = "has left its forecast"
        if offence.samples > horizon:
            how = f"has followed its forecast less well than usual for {channel.show_span(offence.samples)}"
        commands = [model["inputs"][column] for column in model["covariates"][target, model["is_ahead"][target]]]
        summary = f"{channel.label} {how}: {contrast}" + f", allowing for {show_names(commands)}" * bool(commands)
        curves = {"expected": expected, "low": expected - band, "high": expected + band}
        evidence = {
            "value": float(observed[worst]),
            **{name: float(curve[worst]) for name, curve in curves.items()},
            "forecast": {"times": times.tolist(), **{name: curve.tolist() for name, curve in curves.items()}},
        }
        start = None if offence.samples > horizon else next(iter(self._offending(offence.score, offence.row)), None)
        is_sensor = (model["covariate_gains"][target] != 0) & ~model["is_ahead"][target]
        partners = tuple(model["inputs"][column] for column in model["covariates"][target, is_sensor])
        return Explanation(summary, evidence, float(observed[worst]), float(expected[worst]), partners, start=start)

    def last_offence(self, score: int, row: int) -> float | None:
        return next(reversed(self._offending(score, row)), None)

    def _offending(self, score: int, row: int) -> list[float]:
        """The times at which the horizon was far from its forecast."""
        times, observed, expected, band = self._horizon(score, row)
        errors, target = np.nan_to_num(np.abs(observed - expected)), score // len(_SCORED)
        largest = self._model["scales"][target, 1] * self._model["limits"][target, MSE]
        if np.sqrt(np.mean(errors**2)) <= _DATED * largest:
            return []
        return list(times[errors > max(band, _OFFENDING_SHARE * errors.max())].tolist())

    def _horizon(self, score: int, row: int) -> tuple[Floats, Floats, Floats, float]:
        """The times, values and forecast of the horizon that ended at this row, and the half-width of its band."""
        model, points, target = self._model, self._laid.points, score // len(_SCORED)
        window = np.flatnonzero((self._targets == target) & (points.rows[self._ends - 1] == row))[-1]
        horizon, (origin, span) = model["horizon"], model["scales"][target]
        return (
            self._laid.times[row] + self.scores[score].channel.cadence_seconds * np.arange(1 - horizon, 1),
            origin + span * points.values[self._ends[window] - horizon :][:horizon].astype(float),
            origin + span * self._forecasts.expected[window].astype(float),
            3 * span * model["limits"][target, 0],
        )

    def save(self) -> Plain:
        return {"layout": self._layout.save(), "shown": self._shown, "flagged": self._flagged}

    def restore(self, state: Plain) -> None:
        self._layout.restore(state["layout"])
        self._shown, self._flagged = state["shown"].copy(), state["flagged"].copy()
