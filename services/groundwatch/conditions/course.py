"""What a channel has read over some frames, beside what was expected of it."""

from typing import NamedTuple

import msgspec
import numpy as np

from groundwatch_models.telemetry import Channel, Floats, Ints
from groundwatch_models.telemetry.expectation import ReadInput


class Reading(msgspec.Struct, frozen=True):
    time: float
    value: float
    expected: float
    low: float
    high: float
    inputs: tuple[str, ...] = ()
    """The channels that imply `expected`. With none, it is told against the channel's range."""
    text: str = ""
    """Of a text state."""

    @property
    def excess(self) -> float:
        """How far it is beyond the band; negative within it."""
        return max(self.value - self.high, self.low - self.value)

    @property
    def direction(self) -> int:
        return (self.value > self.high) - (self.value < self.low)


class Course(NamedTuple):
    """Without the frames that lack the channel. A state is its raw code."""

    rows: Ints
    times: Floats
    values: Floats
    expected: Floats
    low: Floats
    high: Floats
    implied: Floats

    @classmethod
    def of(cls, channel: Channel, times: Floats, values: Floats, read: ReadInput) -> "Course":
        rows = np.flatnonzero(values == values)
        band = channel.expectation.band(lambda name: read(name)[rows], len(rows))
        return cls(rows, times[rows], values[rows], *band)

    def part(self, places: slice | Ints) -> "Course":
        return Course._make([own[places] for own in self])

    def since(self, time: float) -> "Course":
        return self.part(np.flatnonzero(self.times >= time))

    @property
    def residuals(self) -> Floats:
        """NaN where the expected value is not known."""
        return self.values - self.expected + 0 * self.implied

    def reading(self, place: int, channel: Channel, text: str = "") -> Reading:
        time, value, expected, low, high, implied = (float(own[place]) for own in self[1:])
        # Its inputs may well imply a value that is beyond its range.
        is_implied = implied == expected or (implied == implied and channel.low <= value <= channel.high)
        return Reading(time, value, expected, low, high, tuple(channel.expectation.inputs) if is_implied else (), text)
