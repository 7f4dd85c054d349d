"""What commands and changes of mode did to other channels in the history."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import Floats, Ints
from groundwatch_models.telemetry.channel import Channel, Response
from groundwatch_models.telemetry.rules import Kind, Role, RuleOf
from groundwatch_models.telemetry.samples import Samples

RESPONSE_FRAMES = 128
HORIZONS = np.array([1, 2, 4, 8, 16, 32, 64, RESPONSE_FRAMES])
_CONTROLS = 400
_MOST_OCCURRENCES = 100
_MOST_STATES = 32
_UNUSUAL_QUANTILE = 0.98
_CLEARLY = 1.25


def find_responses(history: Samples, channels: Mapping[str, Channel], rule: RuleOf) -> dict[str, Channel]:
    """Adds to each measured target the triggers after which it usually moved more than it does by itself.

    A trigger is a command, context or state channel taking a value. A command that is only sent when it is given
    triggers each time it appears.
    """
    targets = [c.name for c in channels.values() if not c.states and rule(c.name).role is Role.TARGET]
    responses: dict[str, list[Response]] = {name: [] for name in targets}
    values, usable = history.filled_of(targets), len(history) - RESPONSE_FRAMES
    for trigger in channels.values() if targets and usable > 0 else ():
        is_command = rule(trigger.name).role is Role.COMMAND
        if not is_command and (trigger.kind is not Kind.STATE or len(trigger.states) > _MOST_STATES):
            continue
        raw = history.raw_of([trigger.name])[:, 0]
        rows = trigger_rows(raw, each_counts=trigger.is_on_command)
        rows = rows[(rows > 0) & (rows < usable)]
        calm = _calm_rows(rows, usable)
        if not len(rows) or len(calm) < usable / 4:
            continue
        controls = np.abs(_moves(values, calm[:: -(-len(calm) // _CONTROLS)]))
        usual = _CLEARLY * np.quantile(controls, _UNUSUAL_QUANTILE, axis=0)
        for value in np.unique(raw[rows])[:_MOST_STATES]:
            moves = _moves(values, rows[raw[rows] == value][-_MOST_OCCURRENCES:])
            stands_out = (np.abs(moves) > usual).any(axis=1).mean(axis=0) > 0.5
            for column in np.flatnonzero(stands_out):
                own, slack = moves[:, :, column], usual[-1, column]
                fall, rise = max(-own.min(), 0.0) + slack, max(own.max(), 0.0) + slack
                responses[targets[column]].append(Response(trigger.name, float(value), float(fall), float(rise)))
    return {name: replace(channel, responses=tuple(responses.get(name, ()))) for name, channel in channels.items()}


def trigger_rows(raw: Floats, *, each_counts: bool) -> Ints:
    """
    >>> trigger_rows(np.array([0, 0, 1, np.nan, 1, 0]), each_counts=False)
    array([2, 5])
    """
    seen = np.flatnonzero(~np.isnan(raw))
    if each_counts:
        return seen
    return seen[1:][raw[seen[1:]] != raw[seen[:-1]]]


def _calm_rows(triggers: Ints, end: int) -> Ints:
    """Rows from which a whole response's length passes with no trigger near."""
    is_calm = np.ones(end, bool)
    is_calm[0] = False
    for row in triggers.tolist():
        is_calm[max(row - RESPONSE_FRAMES, 0) : row + RESPONSE_FRAMES] = False
    return np.flatnonzero(is_calm)


def _moves(values: Floats, rows: Ints) -> Floats:
    """By row, horizon and channel: the change since the frame before the row."""
    return np.nan_to_num(values[rows[:, None] - 1 + HORIZONS] - values[rows - 1][:, None])
