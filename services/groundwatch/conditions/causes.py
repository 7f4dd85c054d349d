"""The commands and switches behind a change."""

import numpy as np

from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.lookback import RecentFrames
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.telemetry import TEXT_FLOOR
from groundwatch_models.telemetry.channel import show_number
from groundwatch_models.telemetry.responses import RESPONSE_FRAMES, trigger_rows

_LARGER = 1.5


def is_usual_response(recent: RecentFrames, name: str, row: int, since: float) -> bool:
    """Whether the change from `since` on follows a trigger, and is no larger than it was in the history."""
    for response in recent.channels[name].responses if name in recent.channels else ():
        times, triggers = recent.series(response.trigger, row, beside=name)
        # In time rather than in samples: a command of an earlier pass explains nothing in this one.
        reach = RESPONSE_FRAMES * recent.channels[name].cadence_seconds
        rows = trigger_rows(triggers, each_counts=recent.channels[response.trigger].is_on_command)
        rows = rows[(triggers[rows] == response.value) & (abs(times[rows] - since) <= reach)]
        if not len(rows := rows[recent.times[row] - times[rows] <= 2 * reach]):
            continue
        moments, values = recent.series(name, row)
        before, after = values[moments < times[rows[-1]]][-1:], values[moments >= times[rows[-1]]]
        moves = after - before if len(before) else after[:0]
        if len(moves) and -_LARGER * response.fall <= moves.min() and moves.max() <= _LARGER * response.rise:
            return True
    return False


def find_cause(recent: RecentFrames, finding: TrackedFinding, row: int) -> str | None:
    """Of the switches that move the channel this way, the one that changed last before it, if that may explain it."""
    name, since = finding.lead, finding.start
    if (channel := recent.channels.get(name)) is None or channel.states:
        return None
    causes = []
    for switch, state, direction in channel.switches:
        times, values = recent.series(switch, row, beside=name)
        rows = trigger_rows(values, each_counts=recent.channels[switch].is_on_command)
        # One that has changed again since is not what holds the channel there.
        if (
            not len(rows)
            or not -2 * channel.cadence_seconds <= since - times[rows[-1]] <= RESPONSE_FRAMES * channel.cadence_seconds
        ):
            continue
        time, value = float(times[rows[-1]]), float(values[rows[-1]])
        if value != state or direction * finding.direction < 0:
            continue
        stays = np.diff(times[rows])[values[rows[:-1]] == value]
        # A switch that goes to and fro all the time is a cause only if it is prompt, or has stayed unusually long.
        if len(stays) and since - time > 3 * channel.cadence_seconds and times[-1] - time < stays.max():
            continue
        texts = dict(zip(recent.channels[switch].state_codes, recent.channels[switch].states, strict=True))
        shown = f'"{texts.get(value, "a new state")}"' if value >= TEXT_FLOOR else show_number(value)
        causes.append((time, f"{switch} went to {shown} at {to_datetime(time):%H:%M:%S}"))
    return max(causes)[1] if causes else None
