"""Finds a channel that moves as it only ever did on command, when no command was given."""

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Coverage, Nature
from groundwatch_models.detection.scores import Explanation, Fit, Measure, Odd, Offence, Score, no_scores
from groundwatch_models.telemetry import Bools, Floats, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.responses import HORIZONS, RESPONSE_FRAMES, trigger_rows

_MARGIN = 1.3
"""Over the largest move that the history shows without a command."""
_LEAST_CONTRAST = 1.25
_MOST_COMMANDED_SHARE = 0.5
_COMMAND_LAG_FRAMES = 4
"""A command's flag may reach the ground a little after its effect."""
_MOVE = Measure("move", Nature.BEHAVIOUR, Odd.OVER_ONE)
_MEMORY_FRAMES = 2 * RESPONSE_FRAMES + _COMMAND_LAG_FRAMES


class Uncommanded:
    """The other detectors have seen these moves in the history, and so take them for nominal wherever they come."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Fit:
        inputs = {channel.name for channel in context.inputs()}
        tests, skipped = [], {}
        for channel in context.targets():
            triggers = sorted({response.trigger for response in channel.responses} & inputs)
            skipped[channel.name] = "no command or context channel stands out as the cause of its moves"
            if not triggers:
                continue
            values = history.filled_of([channel.name])[:, 0]
            given = np.zeros(len(history), bool)
            for name, raw in zip(triggers, history.raw_of(triggers).T, strict=True):
                given[trigger_rows(raw, each_counts=context.channels[name].is_on_command)] = True
            candidates = []
            for horizon in HORIZONS.tolist():
                moves = np.nan_to_num(_moves(values, history.pass_start, horizon))
                commanded = _any_within(given, RESPONSE_FRAMES + horizon + _COMMAND_LAG_FRAMES)
                if commanded.mean() < _MOST_COMMANDED_SHARE:
                    limit = _MARGIN * max(moves[~commanded].max(), channel.resolution)
                    # The weaker half of the responses decides: one coincidence proves no cause.
                    responses = np.sort(np.maximum.reduceat(moves, np.flatnonzero(np.diff(commanded, prepend=0) > 0)))
                    if len(responses) > 1:
                        candidates.append((responses[(len(responses) - 1) // 2] / limit, horizon, limit))
            contrast, horizon, limit = max(candidates, default=(0, 0, 0))
            if contrast >= _LEAST_CONTRAST:
                tests.append({"channel": channel.name, "triggers": triggers, "horizon": horizon, "limit": limit})
                del skipped[channel.name]
        return Fit({"tests": tests, "skipped": skipped}, ())

    def __init__(self, model: Plain, context: Context) -> None:
        self._model = model
        self._context = context
        self._names = [test["channel"] for test in model["tests"]]
        self._triggers = sorted({name for test in model["tests"] for name in test["triggers"]})
        self.scores = [Score(_MOVE, context.channels[name]) for name in self._names]
        # The first frame starts the record: a command may have been given just before it.
        self._last_triggers = np.full(len(self._triggers), np.nan)
        self._given = np.ones((_MEMORY_FRAMES, len(self._triggers)), bool)
        self._values = np.full((_MEMORY_FRAMES, len(self._names)), np.nan)
        self._pass_start = np.ones(_MEMORY_FRAMES, bool)

    def coverage(self) -> Coverage:
        return Coverage(self._names, self._model["skipped"])

    def process(self, samples: Samples) -> Singles:
        scores = no_scores(len(self._names), len(samples))
        if not scores.size:
            return scores
        values = np.concatenate([self._values, samples.filled_of(self._names)])
        pass_start = np.concatenate([self._pass_start, samples.pass_start])
        given = np.concatenate([self._given, self._changes(samples)])
        self._values, self._pass_start = values[-_MEMORY_FRAMES:].copy(), pass_start[-_MEMORY_FRAMES:].copy()
        self._given = given[-_MEMORY_FRAMES:].copy()
        for column, test in enumerate(self._model["tests"]):
            moves = np.roll(_moves(values[:, column], pass_start, test["horizon"]), _COMMAND_LAG_FRAMES)
            own = given[:, [self._triggers.index(name) for name in test["triggers"]]].any(axis=1) | pass_start
            commanded = _any_within(own, RESPONSE_FRAMES + test["horizon"] + _COMMAND_LAG_FRAMES)
            scores[column] = np.where(commanded, 0.0, np.minimum(moves / test["limit"], 1e6))[_MEMORY_FRAMES:]
        return scores

    def _changes(self, samples: Samples) -> Bools:
        """Where each trigger takes a new value, or appears at all if it is sent only when it is given."""
        given = np.zeros((len(samples) + 1, len(self._triggers)), bool)
        raw = np.vstack([self._last_triggers, samples.raw_of(self._triggers)])
        self._last_triggers = raw[0].copy()
        for column, name in enumerate(self._triggers):
            given[trigger_rows(raw[:, column], each_counts=self._context.channels[name].is_on_command), column] = True
            if len(seen := np.flatnonzero(~np.isnan(raw[:, column]))):
                self._last_triggers[column] = raw[seen[-1], column]
        return given[1:]

    def explain(self, offence: Offence) -> Explanation:
        test, channel = self._model["tests"][offence.score], self.scores[offence.score].channel
        move = offence.figure * test["limit"]
        summary = (
            f"{channel.label} moved by {channel.show_difference(move)} within {channel.show_span(test['horizon'])}; "
            f"it has only done so after {' or '.join(test['triggers'][:3])}, which has not changed"
        )
        return Explanation(summary, {"move": move, "usual_move": test["limit"] / _MARGIN})

    def save(self) -> Plain:
        return {"memory": [self._last_triggers, self._given, self._values, self._pass_start]}

    def restore(self, state: Plain) -> None:
        self._last_triggers, self._given, self._values, self._pass_start = state["memory"]


def _moves(values: Floats, pass_start: Bools, horizon: int) -> Floats:
    """The size of the change over the last `horizon` frames; NaN across the start of a pass."""
    moves = np.full(len(values), np.nan)
    moves[horizon:] = np.abs(values[horizon:] - values[:-horizon])
    return np.where(_any_within(pass_start, horizon), np.nan, moves)


def _any_within(flags: Bools, frames: int) -> Bools:
    """
    >>> _any_within(np.array([False, True, False, False]), 2).tolist()
    [False, True, True, False]
    """
    rows = np.arange(len(flags))
    return rows - np.maximum.accumulate(np.where(flags, rows, -frames)) < frames
