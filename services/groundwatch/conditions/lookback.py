"""What the channels have read lately, for looking back from any row of the frames in hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from groundwatch.conditions.course import Course
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Channel, Floats, Ints, Samples
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.expectation_fit import read_input

LOOKBACK_SAMPLES = 384
LAST_ROW = 2**62


class Lookback:
    """The latest samples of one time scale. A state is its code, and anything else is as the detectors see it."""

    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self.channels = channels
        self.texts: dict[float, str] = {}
        """Of the states that it holds."""
        self._columns = {name: column for column, name in enumerate(channels)}
        self._is_state = np.array([bool(channel.states) for channel in channels.values()], bool)
        self._times, self._values = np.empty(0), np.empty((0, len(channels)))
        self._samples: Samples | None = None
        self._rows = np.empty(0, np.int64)

    def advance(self, samples: Samples | None, rows: Ints) -> None:
        """`rows` are those of the frames at which the samples are known."""
        self._absorb()
        self._samples, self._rows = samples, rows
        if samples is not None:
            if len(self.texts) > LOOKBACK_SAMPLES:
                self.texts = {code: self.texts[code] for code in np.intersect1d(self._values, [*self.texts]).tolist()}
            self.texts |= samples.texts

    def column(self, name: str, row: int, count: int = LOOKBACK_SAMPLES) -> tuple[Floats, Floats]:
        """The times of the samples that were known at this row, and the channel's value or NaN at each."""
        column, times = self._columns.get(name), self._times
        values = np.full(len(times), np.nan) if column is None else self._values[:, column]
        if (samples := self._samples) is not None:
            end = int(self._rows.searchsorted(row, side="right"))
            new = slice(max(end - count, 0), end)
            times = np.concatenate([times[-count:], samples.times[new]])
            if column is None:
                return times[-count:], np.full(min(len(times), count), np.nan)
            matrix = samples.raw if self._is_state[column] else samples.values
            values = np.concatenate([values[-count:], matrix[new, column]])
        return times[-count:], values[-count:]

    def series(self, name: str, row: int, count: int = LOOKBACK_SAMPLES) -> tuple[Floats, Floats]:
        """As `column`, without the samples that lack the channel."""
        times, values = self.column(name, row, count)
        return times[values == values], values[values == values]

    def course(self, channel: Channel, row: int) -> Course:
        def held(name: str) -> Floats:
            values = self.column(name, row)[1]
            return values[np.maximum.accumulate(np.where(values == values, np.arange(len(values)), 0))]

        return Course.of(channel, *self.column(channel.name, row), held)

    def _absorb(self) -> None:
        if self._samples is not None and self._columns:
            last, known = self._samples[-LOOKBACK_SAMPLES:], len(self._columns)
            values = np.where(self._is_state, last.raw[:, :known], last.values[:, :known])
            self._times = np.concatenate([self._times, last.times])[-LOOKBACK_SAMPLES:]
            self._values = np.concatenate([self._values, values])[-LOOKBACK_SAMPLES:]
        self._samples = None

    def save(self) -> Plain:
        self._absorb()
        return {"times": self._times, "values": self._values, "texts": list(self.texts.values())}

    def restore(self, state: Plain) -> None:
        self._times, self._values = state["times"], state["values"]
        self.texts = {text_code(text): text for text in state.get("texts", ())}


@dataclass(frozen=True)
class RecentFrames:
    samples: Samples
    """The frames in hand."""
    channels: Mapping[str, Channel]
    lookbacks: Mapping[str, Lookback]
    """By target: that of the scale which follows it."""
    every_frame: Lookback
    _courses: dict[str, Course] = field(default_factory=dict)

    def in_hand(self, channel: Channel, rows: slice) -> Course:
        """At every frame."""
        if (course := self._courses.get(channel.name)) is None:
            own = self.samples.raw_of if channel.states else self.samples.values_of
            course = Course.of(channel, self.samples.times, own([channel.name])[:, 0], self._read)
            self._courses[channel.name] = course
        return course.part(slice(*course.rows.searchsorted([rows.start, rows.stop])))

    def _read(self, name: str) -> Floats:
        return read_input(self.samples, self.every_frame.channels[name])

    def course(self, channel: Channel, row: int) -> Course:
        """At the channel's own scale."""
        return self.lookbacks.get(channel.name, self.every_frame).course(channel, row)

    def series(self, name: str, row: int, *, beside: str | None = None) -> tuple[Floats, Floats]:
        """A channel at its own scale, or at that of the target which it is set `beside`."""
        lookback = self.lookbacks.get(beside or name, self.every_frame)
        times, values = lookback.series(name, row)
        if lookback is self.every_frame:
            return times, values
        if not len(times) and beside:
            return self.series(name, row)
        # What has happened since the scale's last sample may be the very finding.
        moments, latest = self.every_frame.series(name, row, 1)
        if len(moments) and (not len(times) or moments[-1] > times[-1]) and not self.channels[name].direction:
            return np.append(times, moments[-1]), np.append(values, latest[-1])
        return times, values
