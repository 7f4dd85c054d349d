"""Finds a measurement that has stopped moving."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.detection.scores import (
    FOLDS,
    Explanation,
    Fit,
    Measure,
    Odd,
    Offence,
    Score,
    no_scores,
    score_folds,
)
from groundwatch_models.detection.selection import LEAST_SAMPLES
from groundwatch_models.telemetry import Channel, Floats, Kind, Samples
from groundwatch_models.telemetry.block import Bools, Singles
from groundwatch_models.telemetry.channel import show_number

_LEAST_RUNS = 50
_LEAST_LEVELS = 8
_LEAST_RUN_SAMPLES = 4
_LEAST_COARSE_RUN_SAMPLES = 8
"""A sensor that often repeats itself is coarse, and stands for long whenever its signal is calm."""
_SURELY_STUCK = 8
_FLICKER_SAMPLES = 3
_RESTING_VALUES = 2
_RESTING_FACTOR = 4
_RESTING_SHARE = 0.03
"""A resting value may be off by this share of the range, as a sensor's zero drifts."""

_STAND = Measure("stand", Nature.FACT, Odd.HIGH, floor=4.0)
_VALUE, _RUN, _START = range(3)


class Stuck:
    """Counts equal values in a row, against the longest such run in the history.

    A channel may rest for long at a few values, such as a solar current at 0. Those get their own limits, so that
    they do not excuse a sensor that sticks anywhere else. A switch rests at each of its values. Between two passes a
    channel may have left such a value and come back, so there the count starts again with each pass, unless it
    is surely stuck already.
    """

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        names, skipped, resting, longest, nearness, waits, switches = [], {}, [], [], [], [], []
        for channel in context.targets():
            values = history.raw_of([channel.name])[:, 0]
            values = values[~np.isnan(values)]
            starts = np.flatnonzero(np.r_[True, np.diff(values) != 0])
            runs = np.diff(starts, append=len(values))
            if channel.kind is Kind.CONSTANT:
                skipped[channel.name] = "constant in the history"
            elif channel.is_sporadic:
                skipped[channel.name] = "it counts events, and may stand still"
            elif len(values) < LEAST_SAMPLES:
                waits.append(NotReady(have=len(values), need=LEAST_SAMPLES))
                skipped[channel.name] = str(waits[-1])
            elif len(starts) < _LEAST_RUNS or runs.max() > len(values) / 5 or not _really_moves(channel, values):
                skipped[channel.name] = "it changes too rarely to say how long it may stand"
            else:
                names.append(channel.name)
                levels, limits = longest_runs(values[starts], runs)
                if len(np.unique(values[starts])) <= _RESTING_VALUES + 1:
                    switches.append(channel.name)
                resting.append(levels)
                longest.append(limits)
                nearness.append(_RESTING_SHARE * (channel.high - channel.low) * (channel.kind is Kind.CONTINUOUS))
        if not names:
            raise waits[0] if waits else NotReady("no channel changes often enough")
        model = {
            "channels": names,
            "switches": switches,
            "skipped": skipped,
            "resting": np.array(resting),
            "longest": np.array(longest),
            "nearness": np.array(nearness),
        }
        return Fit(model, score_folds([Stuck(model, context)] * FOLDS, history))

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._channels = [context.channels[name] for name in model["channels"]]
        least = np.where(model["longest"][:, -1:] > 2, _LEAST_COARSE_RUN_SAMPLES, _LEAST_RUN_SAMPLES)
        self._usual = np.maximum(model["longest"], least)
        is_switch = np.array([[name in model["switches"]] for name in model["channels"]], bool)
        self._rests = is_switch | (model["longest"] > model["longest"][:, -1:])
        self._state = np.zeros((len(self._channels), 3))
        self.scores = [Score(_STAND, channel) for channel in self._channels]

    def coverage(self) -> Coverage:
        return Coverage(self._model["channels"], self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        self._samples, raw = samples, np.ascontiguousarray(samples.raw_of(self._model["channels"]))
        scores, self._starts = no_scores(len(self.scores), len(samples)), np.empty(raw.shape)
        profile = self._model["resting"], self._model["nearness"], self._usual, self._rests
        _count(samples.times.copy(), samples.pass_start.copy(), raw, *profile, self._state, scores, self._starts)
        return scores

    def explain(self, offence: Offence) -> Explanation:
        column, channel = offence.score, self._channels[offence.score]
        value = float(self._samples[offence.row : offence.row + 1].raw_of([channel.name])[0, 0])
        place = _place_of(value, self._model["resting"][column], self._model["nearness"][column])
        run, usual = round(offence.figure * self._usual[column, place]), int(self._model["longest"][column, place])
        text = self._samples.texts.get(value)
        shown = f'"{text}"' if text else f"exactly {show_number(value, 6)} {channel.unit}".rstrip()
        stood, within = map(channel.show_span, (run, usual))
        summary = f"{channel.name} has stood at {shown} for {stood}; it used to change within {within}"
        evidence = {"run_samples": run, "usual_samples": usual}
        return Explanation(summary, evidence, start=float(self._starts[offence.row, column]))

    def save(self) -> Plain:
        return {"state": self._state}

    def restore(self, state: Plain) -> None:
        self._state = state["state"].copy()


def _really_moves(channel: Channel, values: Floats) -> bool:
    """Either a measurement of many levels, or a switch. A reading that flickers in its last digit is neither."""
    levels = len(np.unique(values))
    # A flicker is mostly undone by the very next sample, whereas a switch stays a while on either side.
    runs = np.diff(np.flatnonzero(np.diff(values)))
    stays = channel.kind is Kind.STATE or min(np.median(runs[::2]), np.median(runs[1::2])) > _FLICKER_SAMPLES
    is_switch = levels <= _RESTING_VALUES + 1 and stays
    return is_switch or (levels >= _LEAST_LEVELS and channel.kind is not Kind.STATE)


def longest_runs(levels: Floats, runs: Floats) -> tuple[Floats, Floats]:
    """The values with the longest runs, and those runs, followed by the longest run at any other value.

    A value whose run does not stand far above the others' is not set apart.

    >>> longest_runs(np.array([0.0, 1, 0, 2, 3, 4, 5]), np.array([50, 2, 90, 7, 3, 4, 1]))
    (array([0., 2.]), array([90.,  7.,  7.]))
    """
    order = np.argsort(-runs, kind="stable")
    _, firsts = np.unique(levels[order], return_index=True)
    best = order[np.sort(firsts)[: _RESTING_VALUES + 1]]
    if len(firsts) <= _RESTING_VALUES + 1:
        best = best[np.minimum(np.arange(_RESTING_VALUES + 1), len(best) - 1)]
        return levels[best[:-1]], runs[best].astype(np.float64)
    longest = runs[best].astype(np.float64)
    apart = max(
        (place for place in range(1, len(best)) if longest[place - 1] >= _RESTING_FACTOR * longest[place]), default=0
    )
    longest[apart:] = longest[apart]
    return levels[best[:-1]], longest


@kernel
def _place_of(value: float, resting: Floats, nearness: float) -> int:
    place = 0
    while place < _RESTING_VALUES and abs(resting[place] - value) > nearness:
        place += 1
    return place


@kernel
def _count(
    times: Floats,
    pass_start: Bools,
    raw: Floats,
    resting: Floats,
    nearness: Floats,
    usual: Floats,
    rests: Bools,
    state: Floats,
    scores: Singles,
    starts: Floats,
) -> None:
    for column in range(raw.shape[1]):
        own = state[column]
        place = _place_of(own[_VALUE], resting[column], nearness[column])
        for row in range(raw.shape[0]):
            if pass_start[row] and rests[column, place] and own[_RUN] <= _SURELY_STUCK * usual[column, place]:
                own[_RUN] = 0
            value = raw[row, column]
            if np.isnan(value):
                continue
            if value != own[_VALUE] or not own[_RUN]:
                own[_VALUE], own[_START], own[_RUN] = value, times[row], 0
                place = _place_of(value, resting[column], nearness[column])
            own[_RUN] += 1
            scores[column, row], starts[row, column] = own[_RUN] / usual[column, place], own[_START]
