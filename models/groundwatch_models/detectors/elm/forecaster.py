"""One channel's output weights and prediction interval."""

from dataclasses import dataclass

import numpy as np

from groundwatch_models.detectors.elm.machine import RIDGE, activations, solve
from groundwatch_models.detectors.elm.points import Points
from groundwatch_models.detectors.elm.records import LONGEST_WINDOW, STATE, Record, Singles, blank
from groundwatch_models.detectors.elm.tracking import TrackedPoints, follow
from groundwatch_models.detectors.elm.training_set import TrainingSet
from groundwatch_models.detectors.elm.windows import motion
from groundwatch_models.telemetry import Floats

RIDGES = (RIDGE, 1e-3, 1e-1, 10.0)
_COVERAGE = 0.995
_LEVELS = (3.0, 6.0)
_LEAST_DEVIATION = 0.015
"""As a share of the range: smaller errors are of no interest, however regular the channel."""
_ADAPTATION = 1 / 512
_PATIENCE = 2
_GIVE = 1.5
_HOLD_POINTS = 4096


@dataclass(frozen=True, eq=False)
class ChannelForecaster:
    form: Record
    profile: Singles
    weights: Singles
    deviations: Floats
    """Of the held-out errors, by lead."""

    def trace(self, points: Points, layer: Floats) -> TrackedPoints:
        """Follows the points from a fresh start."""
        running = (blank(STATE), np.zeros(LONGEST_WINDOW, np.float32), np.zeros((2, len(self.deviations))))
        return follow(points, layer, self.form, self.profile, self.weights, self.deviations, *running, 0)[0]


def teach(
    examples: TrainingSet,
    layer: Floats,
    resolution: float = 0.0,
    *,
    repeats: bool = False,
    ridges: tuple[float, ...] = RIDGES,
) -> tuple[ChannelForecaster, Floats]:
    """The forecaster with the best of the ridges, as yet without a threshold, and its held-out errors.

    A channel that `repeats` is held to its cycle. Any other is followed wherever it goes: only a change is marked.
    """
    (fitted, judged), form = examples.ordinary(), examples.form.copy()
    hidden, unseen = activations(layer, fitted.inputs), activations(layer, judged.inputs)
    candidates = (solve(hidden, fitted.targets, ridge) for ridge in ridges)
    weights = min(candidates, key=lambda candidate: np.sum((judged.targets - unseen @ candidate) ** 2))
    inputs, targets = examples.task.judged
    errors = (targets - activations(layer, inputs) @ weights) / form["gain"]
    if repeats:
        form["hold"] = _HOLD_POINTS
    else:
        form["give"], form["patience"] = _GIVE, _PATIENCE
    leeway = examples.leeway + form["give"] * motion(inputs.T)[:, None] / form["gain"]
    least = max(_LEAST_DEVIATION, 0.5 * resolution / form["span"])
    deviations, form["level"] = calibrate_interval(np.maximum(np.abs(errors) - leeway, 0), least)
    form["adaptation"], form["threshold"] = _ADAPTATION, np.inf
    return ChannelForecaster(form, examples.profile, (weights / form["gain"]).astype(np.float32), deviations), errors


def calibrate_interval(misses: Floats, least: float) -> tuple[Floats, float]:
    """The deviation at each lead, and the multiple of it that covers nearly all of these held-out errors."""
    deviations = np.maximum(np.sqrt(np.mean(misses**2, axis=0)), least)
    return deviations, float(np.clip(np.quantile(misses / deviations, _COVERAGE), *_LEVELS))


def mean_interval(predictions: Floats, alpha: float = 0.05) -> tuple[float, float]:
    """The paper's equation 13, for comparison: a confidence interval of the mean, which narrows as n grows."""
    from scipy.special import stdtrit

    half = stdtrit(len(predictions) - 1, 1 - alpha / 2) * predictions.std(ddof=1) / np.sqrt(len(predictions))
    return float(predictions.mean() - half), float(predictions.mean() + half)
