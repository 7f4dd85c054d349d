"""Turns one channel's history into the examples that the machine learns from."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch_models.detectors.elm import records
from groundwatch_models.detectors.elm.machine import Pairs, Task
from groundwatch_models.detectors.elm.points import Points, to_points
from groundwatch_models.detectors.elm.windows import LONG_EDGES, describe_all, mean_cycle
from groundwatch_models.telemetry import Bools, Floats, Ints

LEAST_EXAMPLES = 200
_MOST_EXAMPLES = 4000
_MOST_STRETCHES = 30
_LEAST_STRETCH = 64
_ORDINARY_SHARE = 0.98
_SHORTEST_CYCLE = 8
_INPUT_SIZE = 0.3
"""The inputs' root mean square. With weights in [-1, 1] it keeps most nodes off their flat ends."""


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Inputs and targets are scaled by the form's gain."""

    form: records.Record
    profile: records.Singles
    points: Points
    task: Task
    held_out: Ints
    """The points that each held-out example forecasts: a row an example, a column a lead."""
    leeway: Floats
    """Of those points."""

    def ordinary(self) -> Task:
        """Without the largest targets. These are jumps that nothing foretells, and least squares would chase them."""
        return Task(*map(_ordinary, self.task))

    def thinned(self, examples: int) -> Task:
        """At most so many examples, with targets of unit size, so that each channel counts alike in the search."""
        task = self.ordinary()
        step = math.ceil((len(task.fitted.inputs) + len(task.judged.inputs)) / examples)
        size = max(float(np.sqrt(np.mean(task.judged.targets**2))), _INPUT_SIZE / 10)
        return Task(*(Pairs(pairs.inputs[::step], pairs.targets[::step] / size) for pairs in task))


def prepare_examples(
    times: Floats, values: Floats, cadence: float, horizon: int, period: float | None
) -> TrainingSet | None:
    """With a period, in samples, the set has a profile. None if the runs of points are too short or too few."""
    form = records.blank(records.FORM)
    form["low"], form["spacing"], form["gain"] = values.min(), cadence, 1
    # Rare spikes must not set the scale of everything else.
    form["span"] = max(np.ptp(np.quantile(values, [0.01, 0.99])), np.ptp(values) / 3)
    windows = [LONG_EDGES[-1], records.INPUTS]
    if period:
        if period < _SHORTEST_CYCLE:
            return None
        step = math.ceil(period / records.LONGEST_WINDOW)
        form["spacing"], form["period"] = cadence * step, period / step
        windows = [round(form["period"] * math.ceil(LONG_EDGES[-1] / form["period"]))]
    points = to_points(times, values, form, records.blank(records.STATE))
    for window in windows:
        origins = _origins(points, window, horizon)
        # A window that leaves half of the channel unwatched is too long, unless there is none shorter.
        if len(origins) >= LEAST_EXAMPLES and (window == records.INPUTS or 2 * len(origins) >= points.measured.sum()):
            form["window"] = window
            return _training_set(form, points, origins, horizon)
    return None


def _ordinary(pairs: Pairs) -> Pairs:
    sizes = np.abs(pairs.targets).max(axis=1)
    kept = sizes <= np.quantile(sizes, _ORDINARY_SHARE)
    return Pairs(pairs.inputs[kept], pairs.targets[kept])


def _origins(points: Points, window: int, horizon: int) -> Ints:
    """The points that end a whole window, and that a whole horizon follows, mostly measured, in the same run."""
    runs, measured = np.cumsum(points.first), np.cumsum(points.measured)
    origins = np.arange(window - 1, len(runs) - horizon)
    whole = runs[origins - window + 1] == runs[origins + horizon]
    return origins[whole & (2 * (measured[origins + horizon] - measured[origins]) >= horizon)]


def split(origins: Ints, horizon: int) -> tuple[Bools, Bools]:
    """Which examples are fitted, and which held out: every third stretch, so that both meet all of a channel's modes.

    No point is a target of both.
    """
    stretches = 3 * max(min(len(origins) // _LEAST_STRETCH, _MOST_STRETCHES) // 3, 1)
    held_out = np.arange(len(origins)) * stretches // len(origins) % 3 == 2
    judged = origins[held_out]
    return np.searchsorted(judged, origins - horizon, "right") == np.searchsorted(judged, origins + horizon), held_out


def _training_set(form: records.Record, points: Points, origins: Ints, horizon: int) -> TrainingSet:
    if len(origins) > _MOST_EXAMPLES:
        # Not every n-th: that could meet only a few phases of a cycle.
        origins = np.sort(np.random.default_rng(0).choice(origins, _MOST_EXAMPLES, replace=False))
    ahead = origins[:, None] + np.arange(1, horizon + 1)
    fitted, judged = split(origins, horizon)
    profile = np.zeros(records.PROFILE_BINS, np.float32)
    inputs, outlooks, phases = describe_all(points.values, origins, horizon, form, profile)
    if form["period"]:
        phases = phases[:, None] + np.arange(1, horizon + 1) / form["period"]
        profile = mean_cycle(phases[fitted], (points.values[ahead] - outlooks[:, 0])[fitted])
        inputs, outlooks, _ = describe_all(points.values, origins, horizon, form, profile)
    form["gain"] = _INPUT_SIZE / max(float(np.sqrt(np.mean(inputs[fitted] ** 2))), 1e-3)
    inputs, targets = inputs * form["gain"], (points.values[ahead] - outlooks[:, 0]) * form["gain"]
    task = Task(Pairs(inputs[fitted], targets[fitted]), Pairs(inputs[judged], targets[judged]))
    return TrainingSet(form, profile, points, task, ahead[judged], outlooks[judged, 1])
