"""What the machine sees of a window of points, and the forecast that it makes from it.

The machine forecasts the departure from a base. For a channel with a cycle, the base is the history's mean cycle (its
profile), set to the window's phase and mean. For any other it is the last point. So no forecast depends on the level.
"""

import math
from typing import Any

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.elm.records import INPUTS, PROFILE_BINS, Record, Singles
from groundwatch_models.telemetry import Floats, Ints

LONG_EDGES = (1, 2, 3, 4, 5, 6, 8, 10, 14, 18, 24, 32)
"""Each input is the mean of the points back to its edge. A shorter window gives one point to each input."""
_EDGE = 0.1
"""A step this much larger than a sine's is an edge. It may come a point early or late, so it gets leeway."""


@kernel
def mean_and_phase(window: Floats, period: float) -> tuple[float, float]:
    """The phase, in turns, is that of the fundamental's cosine at the last point (Goertzel's recurrence)."""
    mean = 0.0
    for value in window:
        mean += value
    mean /= len(window)
    cosine, sine = math.cos(2 * math.pi / period), math.sin(2 * math.pi / period)
    newer = older = 0.0
    for value in window:
        newer, older = value - mean - older + 2 * cosine * newer, newer
    return mean, math.atan2(sine * older, newer - cosine * older) / (2 * math.pi)


@kernel
def describe(window: Floats, form: Record, profile: Singles, inputs: Floats, outlook: Floats) -> float:
    """Fills the machine's inputs, and the outlook's two rows: the base and the leeway by lead. Returns the phase."""
    level, phase, stride = window[-1], 0.0, 0.0
    if form["period"]:
        level, phase = mean_and_phase(window, form["period"])
        stride = PROFILE_BINS / form["period"]
    place = (phase + 64) * PROFILE_BINS + 0.5  # Whole turns keep it positive.
    steepest = _EDGE + math.pi * stride / PROFILE_BINS
    before, here = profile[int(place) % PROFILE_BINS], profile[int(place + stride) % PROFILE_BINS]
    for lead in range(outlook.shape[1]):
        after = profile[int(place + (lead + 2) * stride) % PROFILE_BINS]
        step = max(abs(here - before), abs(after - here))
        outlook[0, lead], outlook[1, lead] = level + here, 2 * step if step > steepest else 0.0
        before, here = here, after
    near = 0
    for column in range(INPUTS):
        far = LONG_EDGES[column] if len(window) >= LONG_EDGES[-1] else column + 1
        total = 0.0
        for back in range(near, far):
            total += window[len(window) - 1 - back] - profile[int(place - back * stride) % PROFILE_BINS]
        inputs[column], near = (total / (far - near) - level) * form["gain"], far
    return phase


@kernel
def motion(inputs: Floats) -> Any:
    """How far the last four points lie from the base, as a root mean square, for inputs along the first axis."""
    return np.sqrt(inputs[0] ** 2 + inputs[1] ** 2 + inputs[2] ** 2 + inputs[3] ** 2) / 2


@kernel
def describe_all(
    values: Floats, origins: Ints, horizon: int, form: Record, profile: Singles
) -> tuple[Floats, Floats, Floats]:
    """The inputs, outlooks and phases of the windows that end at `origins`."""
    inputs, outlooks, phases = (
        np.empty((len(origins), INPUTS)),
        np.empty((len(origins), 2, horizon)),
        np.empty(len(origins)),
    )
    for row in range(len(origins)):
        window = values[origins[row] + 1 - int(form["window"]) : origins[row] + 1]
        phases[row] = describe(window, form, profile, inputs[row], outlooks[row])
    return inputs, outlooks, phases


@kernel
def add_outputs(inputs: Floats, layer: Floats, weights: Singles, hidden: Floats, forecast: Floats) -> None:
    """Equation 7 for one window, summed in a fixed order so that the bits never depend on a batch's shape."""
    nodes = len(hidden)
    for node in range(nodes):
        hidden[node] = layer[INPUTS, node]
    for column in range(INPUTS):
        for node in range(nodes):
            hidden[node] += inputs[column] * layer[column, node]
    for node in range(nodes):
        hidden[node] = 1 / (1 + math.exp(-hidden[node])) - 0.5
    for lead in range(len(forecast)):
        total = float(weights[nodes, lead])
        for node in range(nodes):
            total += hidden[node] * weights[node, lead]
        forecast[lead] += total


def mean_cycle(phases: Floats, values: Floats) -> Singles:
    """The mean value in each bin of phase. A bin that is empty lies between its neighbours."""
    bins = np.floor(phases.ravel() * PROFILE_BINS + 0.5).astype(np.int64) % PROFILE_BINS
    counts, sums = np.bincount(bins, minlength=PROFILE_BINS), np.bincount(bins, values.ravel(), PROFILE_BINS)
    seen = np.flatnonzero(counts)
    return np.interp(np.arange(PROFILE_BINS), seen, sums[seen] / counts[seen], period=PROFILE_BINS).astype(np.float32)
