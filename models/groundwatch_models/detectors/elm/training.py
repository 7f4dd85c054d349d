"""One hidden layer for all channels, found by the wolves, and each channel's own output weights."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detection.regression import folds_of, least_past, regress
from groundwatch_models.detection.selection import choose_waveforms
from groundwatch_models.detection.series import Points, Series, runs_of, scales_of
from groundwatch_models.detectors.elm.bursts import may_burst
from groundwatch_models.detectors.elm.inputs import LOOKBACK, NEAR_LAGS, design
from groundwatch_models.detectors.elm.machine import ITERATIONS, Pairs, Task, mean_interval, search_layer
from groundwatch_models.detectors.elm.settings import ElmSettings
from groundwatch_models.detectors.forecasts import usual_jump
from groundwatch_models.telemetry import Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

LEADS = (1, 8)
NODES = 6
"""So few that it pays to search for them; see the method's page."""
_FEWEST_PAST, _LEAST_EXAMPLES, _MOST_EXAMPLES = 4, 100, 6000
_SEARCHED_CHANNELS, _SEARCHED_EXAMPLES, _RETRAINING_ITERATIONS = 6, 1800, 5
_USUAL_SHARE = 0.95
_NO_LAYER = np.zeros((NEAR_LAGS + 1, 0), np.float32)


class Examples(NamedTuple):
    """Of one channel."""

    values: Singles
    origins: Ints
    """Places in `values`."""
    folds: Ints
    gain: float
    """It brings the moves over the longest lead to about 1."""
    least_past: int

    @property
    def known(self) -> Floats:
        return self.values[self.origins].astype(float)

    def pairs(self, layer: Singles) -> tuple[Floats, Floats]:
        inputs = design(self.values, runs_of(self.values), self.gain, layer)[:, self.origins - LOOKBACK]
        moves = self.values[self.origins[:, None] + LEADS] - self.values[self.origins, None]
        return inputs.T.astype(float), self.gain * moves.astype(float)


def learn(history: Samples, context: Context, previous: Plain | None) -> tuple[Plain, Singles]:
    """The model, and its output weights [fold, channel, input, lead] for each fold and for the whole history."""
    channels, skipped = choose_waveforms(history, context)
    scales, random = scales_of(history, channels), np.random.default_rng(context.seed)
    points = Series(channels, scales, LOOKBACK).advance(history)
    found = {place: own for place in range(len(channels)) if (own := _examples(points, place, len(history), random))}
    if not found:
        raise NotReady("learning: too few unbroken stretches to forecast")
    skipped |= {c.name: "too few unbroken stretches" for place, c in enumerate(channels) if place not in found}
    searched = list(found.values())[:: -(-len(found) // _SEARCHED_CHANNELS)]
    tasks = [_task(own, _SEARCHED_EXAMPLES // len(searched), random) for own in searched]
    iterations, start = (_RETRAINING_ITERATIONS, previous["layer"]) if previous else (ITERATIONS, None)
    search = search_layer(tasks, context.seed, iterations, start, NODES)
    layer = search.best.astype(np.float32)
    fits = [regress(*own.pairs(layer), own.folds) for own in found.values()]
    weights = np.stack([fit.weights for fit in fits], axis=1).astype(np.float32)
    model = {
        "channels": [channels[place].name for place in found],
        "skipped": skipped,
        "scales": scales[list(found)],
        "jumps": [usual_jump(own.values) for own in found.values()],
        "gains": [own.gain for own in found.values()],
        "least_past": [own.least_past for own in found.values()],
        "usual_errors": np.array(
            [
                np.quantile(fit.errors[:, 0], _USUAL_SHARE) / own.gain
                for fit, own in zip(fits, found.values(), strict=True)
            ]
        ),
        "may_burst": may_burst(history, [channels[place] for place in found]),
        "interval": context.settings(ElmSettings).interval,
        "mean_intervals": np.array([mean_interval(own.known) + 1e-9 for own in found.values()]),
        "layer": layer,
        "weights": weights[-1],
        "validation": {"gain_of_search": round(float(1 - search.costs[-1] / (search.costs[0] + 1e-12)), 4)},
    }
    return model, weights[:-1]


def _examples(points: Points, channel: int, rows: int, random: np.random.Generator) -> Examples | None:
    values, lead = points.of(channel), LEADS[-1]
    runs = runs_of(values)
    least = least_past(runs, _FEWEST_PAST, LOOKBACK)
    origins = np.flatnonzero(runs >= least + lead) - lead
    if len(origins) < _LEAST_EXAMPLES:
        return None
    origins = np.sort(random.permutation(origins)[:_MOST_EXAMPLES])
    usual = max(float(np.sqrt(np.mean((values[origins + lead] - values[origins]) ** 2))), 0.01)
    return Examples(values, origins, folds_of(points.rows[points.bounds[channel] + origins], rows), 1 / usual, least)


def _task(examples: Examples, count: int, random: np.random.Generator) -> Task:
    """The nodes are to explain what the lags alone leave over. The last third is held out."""
    inputs, moves = examples.pairs(_NO_LAYER)
    left = np.clip(moves - inputs @ regress(inputs, moves, examples.folds).weights[-1], -4, 4)
    some = np.sort(random.permutation(len(left))[:count])
    return Task(*(Pairs(inputs[part, :NEAR_LAGS], left[part]) for part in np.split(some, [2 * len(some) // 3])))
