"""What a channel did during an alarm, in a few numbers by which a repeat can be told from something else."""

import msgspec
import numpy as np

from groundwatch.alarms.lookback import RecentFrames
from groundwatch_models.telemetry import Channel

_MOST_STATES = 8
_LARGER = 1.5
"""An excursion of more than this many times the dismissed one is another matter."""
_LONGER = 2.0
_STRONGER = 4.0
"""Strengths are reported each time they double, so two like events may differ by a factor of two."""
_SLACK_SAMPLES = 64


class Extent(msgspec.Struct):
    """How strongly and for how long one detector objected."""

    strength: float
    seconds: float

    def covers(self, strength: float, seconds: float, step_seconds: float) -> bool:
        is_as_short = seconds <= _LONGER * self.seconds + _SLACK_SAMPLES * step_seconds
        return is_as_short and strength <= _STRONGER * self.strength


class Pattern(msgspec.Struct):
    low: float
    high: float
    fall: float
    rise: float
    """Its longest climb, counted from the level just before or from a later low."""
    travel: float
    """The sum of all its steps, which grows with noise, oscillation and time."""
    usual_step: float
    states: list[float] | None
    """Its values, where they are states rather than amounts."""
    direction: int = 0
    samples: int = 0

    def covers(self, other: "Pattern", channel: Channel) -> bool:
        if self.states is not None:
            return other.states is not None and set(other.states) <= {*self.states, *channel.state_codes}
        slack = (channel.high - channel.low) / 10
        rises = self.direction >= 0 or self.high > channel.high
        falls = self.direction <= 0 or self.low < channel.low
        # A test over a long window goes on objecting while the channel runs its usual course.
        usual_travel = other.samples * channel.habits[-1] if channel.habits else 0.0
        return (
            other.high <= max(self.high, channel.high + _LARGER * self.rise * rises) + slack
            and other.low >= min(self.low, channel.low - _LARGER * self.fall * falls) - slack
            and other.travel <= _LONGER * self.travel + _SLACK_SAMPLES * self.usual_step + usual_travel + slack
        )


def pattern_of(recent: RecentFrames, name: str, row: int, since: float) -> Pattern | None:
    """What the channel has done from `since` to this row. None if that is not known."""
    if name not in recent.channels:
        return None
    channel, (times, values) = recent.channels[name], recent.series(name, row)
    during = values[times >= since]
    if not len(during):
        return None
    before = values[times < since][-max(len(during), 4) :]
    before = before if len(before) else during[:1]
    levels, course = np.unique(during), np.r_[before.mean(), during]
    are_states = channel.is_text or (bool(channel.states) and len(levels) <= _MOST_STATES and not (levels % 1).any())
    return Pattern(
        low=float(levels[0]),
        high=float(levels[-1]),
        fall=float((np.maximum.accumulate(course) - course).max()),
        rise=float((course - np.minimum.accumulate(course)).max()),
        travel=float(np.abs(np.diff(during, prepend=before[-1])).sum()),
        usual_step=float(np.abs(np.diff(before, prepend=before[0])).mean()),
        states=levels.tolist() if are_states else None,
        samples=len(during),
    )
