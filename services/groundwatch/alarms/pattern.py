"""What a channel did during an alarm, in a few numbers by which a repeat can be told from something else."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from groundwatch_models.telemetry import TEXT_FLOOR, Block, Channel, Floats, Kind, Samples
from groundwatch_models.telemetry.responses import RESPONSE_FRAMES, trigger_rows

LOOKBACK_FRAMES = 384
_MOST_STATES = 8
_LARGER = 1.5
"""An excursion of more than this many times the dismissed one is another matter."""
_LONGER = 2.0
_STRONGER = 4.0
"""Strengths are reported each time they double, so two like events may differ by a factor of two."""
_SLACK_FRAMES = 64


class Extent(msgspec.Struct):
    """How strongly and for how long one detector objected."""

    strength: float
    frames: int

    def covers(self, strength: float | None, frames: int) -> bool:
        return frames <= _LONGER * self.frames + _SLACK_FRAMES and (strength or 0) <= _STRONGER * self.strength


class Pattern(msgspec.Struct):
    low: float
    high: float
    fall: float
    rise: float
    """How far it went above the level just before."""
    travel: float
    """The sum of all its steps, which grows with noise, oscillation and time."""
    usual_step: float
    states: list[float] | None
    """Its values, where they are states rather than amounts."""
    direction: int = 0

    def covers(self, other: "Pattern", channel: Channel) -> bool:
        if self.states is not None:
            return other.states is not None and set(other.states) <= {*self.states, *channel.state_codes}
        slack = (channel.high - channel.low) / 10
        rises = self.direction >= 0 or self.high > channel.high
        falls = self.direction <= 0 or self.low < channel.low
        return (
            other.high <= max(self.high, channel.high + _LARGER * self.rise * rises) + slack
            and other.low >= min(self.low, channel.low - _LARGER * self.fall * falls) - slack
            and other.travel <= _LONGER * self.travel + _SLACK_FRAMES * self.usual_step + slack
        )


@dataclass(frozen=True)
class RecentFrames:
    """The frames in hand and those just before them, for looking back from any row."""

    tail: Block
    samples: Samples
    channels: Mapping[str, Channel]

    def pattern(self, name: str, row: int, since: float) -> Pattern | None:
        """What the channel has done from `since` to this row. None if that is not known."""
        if name not in self.channels:
            return None
        channel, (times, values) = self.channels[name], self._recent(name, row)
        usable = ~np.isnan(values) if channel.states else values < TEXT_FLOOR
        times, values = _as_measured(times[usable], values[usable], channel)
        during = values[times >= since]
        if not len(during):
            return None
        before = values[times < since][-max(len(during), 4) :]
        before = before if len(before) else during[:1]
        levels = np.unique(during)
        are_states = channel.is_text or (
            bool(channel.states) and len(levels) <= _MOST_STATES and not (levels % 1).any()
        )
        return Pattern(
            low=float(levels[0]),
            high=float(levels[-1]),
            fall=max(float(before.mean() - levels[0]), 0.0),
            rise=max(float(levels[-1] - before.mean()), 0.0),
            travel=float(np.abs(np.diff(during, prepend=before[-1])).sum()),
            usual_step=float(np.abs(np.diff(before, prepend=before[0])).mean()),
            states=levels.tolist() if are_states else None,
        )

    def is_response(self, name: str, row: int, since: float) -> bool:
        """Whether the change from `since` on follows a trigger, and is no larger than it was in the history."""
        for response in self.channels[name].responses if name in self.channels else ():
            times, triggers = self._recent(response.trigger, row)
            # In time rather than in frames: a command of an earlier pass explains nothing in this one.
            reach = RESPONSE_FRAMES * self.channels[name].cadence_seconds
            rows = trigger_rows(triggers, is_command=True)
            rows = rows[(triggers[rows] == response.value) & (abs(times[rows] - since) <= reach)]
            rows = rows[times[-1] - times[rows] <= 2 * reach]
            if not len(rows):
                continue
            values = self._recent(name, row)[1]
            usable = values < TEXT_FLOOR
            moments, values = _as_measured(times[usable], values[usable], self.channels[name])
            for trigger_time in times[rows[-1:]]:
                before, after = values[moments < trigger_time][-1:], values[moments >= trigger_time]
                moves = after - before if len(before) else after[:0]
                if len(moves) and -_LARGER * response.fall <= moves.min() and moves.max() <= _LARGER * response.rise:
                    return True
        return False

    def _recent(self, name: str, row: int) -> tuple[Floats, Floats]:
        """The times and raw values of the frames that end with this row."""
        rows = slice(max(row + 1 - LOOKBACK_FRAMES, 0), row + 1)
        times, values = self.samples.times[rows], _column(self.samples.raw[rows], self.samples.channels, name)
        if len(times) < LOOKBACK_FRAMES:
            times = np.concatenate([self.tail.times, times])[-LOOKBACK_FRAMES:]
            values = np.concatenate([_column(self.tail.values, self.tail.channels, name), values])[-LOOKBACK_FRAMES:]
        return times, values


def _column(matrix: Floats, channels: tuple[str, ...], name: str) -> Floats:
    return matrix[:, channels.index(name)] if name in channels else np.full(len(matrix), np.nan)


def _as_measured(times: Floats, values: Floats, channel: Channel) -> tuple[Floats, Floats]:
    """As the detectors see it: a counter as its rate, and without lone wild points."""
    if channel.kind is Kind.COUNTER:
        steps, seconds = np.diff(values), np.diff(times)
        counts = (seconds > 0) & (steps * channel.direction >= 0)
        times, values = times[1:][counts], steps[counts] / seconds[counts]
    is_far = np.abs(np.diff(values)) > channel.wild_step
    is_wild = np.zeros(len(values), bool)
    is_wild[1:-1] = is_far[:-1] & is_far[1:]
    return (times, values) if is_wild.sum() != 1 else (times[~is_wild], values[~is_wild])
