"""Follows a channel point by point: the forecast, its adaptive interval, and its episodes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.elm.points import Points, to_points
from groundwatch_models.detectors.elm.records import INPUTS, LONGEST_WINDOW, Record, Singles
from groundwatch_models.detectors.elm.windows import add_outputs, describe, motion
from groundwatch_models.telemetry import Floats

SMOOTHING = 32
"""Points over which squared errors are averaged."""
_WIDEST_HELD = 1.25
"""The most `excess` that a channel with a cycle gains without a finding: an interval half as wide again."""
_STRONGEST = 5.0
"""No point counts for more than this many thresholds, so that one alone opens nothing."""
_WARY = 0.8

Change = tuple[int, int, int, float, float, float, float, float, int, Floats, Floats]
"""Row, channel, phase, start, last, strength, and the point's time, value and lead, in a forecast with half-widths."""


class TrackedPoints(NamedTuple):
    """By point; NaN where none was judged."""

    expected: Floats
    widths: Floats
    """Half of the interval."""
    scores: Floats


@kernel
def follow(
    points: Points,
    layer: Floats,
    form: Record,
    profile: Singles,
    weights: Singles,
    deviations: Floats,
    state: Record,
    recent: Singles,
    outlook: Floats,
    channel: int,
) -> tuple[TrackedPoints, list[Change]]:
    """A new forecast is made each time that the last one is used up. `recent` is a ring of the last points."""
    _, times, values, first, measured = points
    forecast, leeway = outlook[0], outlook[1]
    length, horizon = int(form["window"]), len(forecast)
    window, inputs, hidden = np.empty(length), np.empty(INPUTS), np.empty(layer.shape[1])
    expected, widths, scores = np.empty(len(values)), np.empty(len(values)), np.empty(len(values))
    changes, filled = [], int(state["filled"])
    lead = max(filled - length, 0) % horizon
    for point in range(len(values)):
        value = values[point]
        expected[point] = widths[point] = scores[point] = np.nan
        if first[point]:
            filled = lead = state["outside"] = 0
        if filled >= length:
            if lead == 0:
                for place in range(length):
                    window[place] = recent[(filled - length + place) & (LONGEST_WINDOW - 1)]
                describe(window, form, profile, inputs, outlook)
                add_outputs(inputs, layer, weights, hidden, forecast)
                allowance = form["give"] * motion(inputs) / form["gain"]
                for ahead in range(horizon):
                    leeway[ahead] += allowance
            if measured[point]:
                widening = math.sqrt(1 + state["excess"])
                error = max(abs(value - forecast[lead]) - leeway[lead], 0.0) / (deviations[lead] * widening)
                phase = _judge(error, times[point], form, state)
                expected[point], scores[point] = forecast[lead], math.sqrt(state["power"])
                widths[point] = form["level"] * widening * deviations[lead] + leeway[lead]
                if phase >= 0:
                    change = (points.rows[point], channel, phase, state["start"], state["last"], state["reported"])
                    halves = deviations * (form["level"] * widening) + leeway
                    changes.append((*change, times[point], value, lead, forecast.copy(), halves))
                if 0 < state["outside"] <= form["patience"]:
                    value = forecast[lead]
                else:
                    _adapt(error, form, state)
            lead = lead + 1 if lead + 1 < horizon else 0
        recent[filled & (LONGEST_WINDOW - 1)] = value
        filled += 1
    state["filled"] = filled
    return TrackedPoints(expected, widths, scores), changes


@kernel
def _judge(error: float, time: float, form: Record, state: Record) -> int:
    """The phase that a point brings about, or -1. It offends if it is outside the interval while the score is high."""
    limit = form["threshold"] ** 2
    state["power"] += (min(error**2, _STRONGEST**2 * limit) - state["power"]) / SMOOTHING
    outside = error > form["level"]
    state["outside"] = state["outside"] + 1 if outside else 0
    if state["age"]:
        state["age"] += 1
    elif outside and not (state["suspect"] and state["start"] <= time):
        state["suspect"], state["start"] = 1, time
    state["calm"] = 0 if outside and (state["power"] > limit or not state["age"]) else state["calm"] + 1
    if outside and state["power"] > limit:
        strength, state["last"] = math.sqrt(state["power"] / limit), time
        if not state["age"]:
            state["age"], state["reported"] = 1, strength
            return 0
        if strength > 2 * state["reported"]:
            state["reported"] = strength
            return 1
    elif not state["age"]:
        if state["calm"] >= SMOOTHING:
            state["suspect"] = 0
    elif state["calm"] >= max(form["window"], SMOOTHING) and state["power"] <= limit:
        state["age"] = state["suspect"] = 0
        return 2
    return -1


@kernel
def _adapt(error: float, form: Record, state: Record) -> None:
    """The variance follows the squared errors, each cut off at the interval, and never falls under the held-out one."""
    excess = state["excess"]
    moved = max(excess + form["adaptation"] * (1 + excess) * (min(error, form["level"]) ** 2 - 1), 0.0)
    if state["age"] < form["hold"]:
        wary = state["age"] or state["power"] > (_WARY * form["threshold"]) ** 2
        moved = min(moved, excess if wary else max(excess, _WIDEST_HELD))
    state["excess"] = moved


@kernel
def scan(
    times: Floats,
    columns: Floats,
    layer: Floats,
    forms: NDArray[np.void],
    profiles: Singles,
    weights: Singles,
    deviations: Floats,
    states: NDArray[np.void],
    recents: Singles,
    outlooks: Floats,
) -> list[Change]:
    """Follows every channel through a block. `columns` has a row a channel."""
    changes = []
    for c in range(len(forms)):
        points = to_points(times, columns[c], forms[c], states[c])
        learned = (layer, forms[c], profiles[c], weights[c], deviations[c])
        for change in follow(points, *learned, states[c], recents[c], outlooks[c], c)[1]:
            changes.append(change)
    return changes
