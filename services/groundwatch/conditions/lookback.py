"""What the channels have read lately, for looking back from any row of the frames in hand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from groundwatch.conditions.course import Course
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Bools, Channel, Floats, Ints, Samples
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.expectation import ReadInput
from groundwatch_models.telemetry.expectation_fit import read_input

LOOKBACK_SAMPLES = 384
LAST_ROW = 2**62
NO_ROWS = np.empty(0, np.int64)
_SPARE_SAMPLES = 96
_NO_SAMPLES = Samples(np.empty(0), np.empty(0, bool), (), np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0)), {})


class Lookback:
    """The latest samples of one time scale. A state is its code, and anything else is as the detectors see it."""

    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self.channels = channels
        self.texts: dict[float, str] = {}
        """Of the states that it holds."""
        self._columns = {name: column for column, name in enumerate(channels)}
        self._is_state = np.array([bool(channel.states) for channel in channels.values()], bool)
        self._times, self._values = np.empty(0), np.empty((0, len(channels)))
        self._buffer, self._end = self._values, 0
        """`_values` is a view of it, so that a few new samples do not move all the others."""
        self.samples: Samples | None = None
        self.rows = NO_ROWS

    def advance(self, samples: Samples | None, rows: Ints) -> None:
        """`rows` are those of the frames at which the samples are known."""
        self._absorb()
        self.samples, self.rows = samples, rows
        if samples is not None:
            if len(self.texts) > LOOKBACK_SAMPLES:
                self.texts = {code: self.texts[code] for code in np.intersect1d(self._values, [*self.texts]).tolist()}
            self.texts |= samples.texts

    def column(self, name: str, row: int, count: int = LOOKBACK_SAMPLES) -> tuple[Floats, Floats]:
        """The times of the samples that were known at this row, and the channel's value or NaN at each."""
        column, times = self._columns.get(name), self._times
        values = np.full(len(times), np.nan) if column is None else self._values[:, column]
        if (samples := self.samples) is not None:
            end = int(self.rows.searchsorted(row, side="right"))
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

    def columns(self, own: str, row: int) -> tuple[Floats, ReadInput]:
        """The times of `column`, and a reader of any channel at them. All but its `own` are held over their gaps."""
        times, own_values = self.column(own, row)

        def read(name: str) -> Floats:
            if name == own:
                return own_values
            values = self.column(name, row)[1]
            return values[np.maximum.accumulate(np.where(values == values, np.arange(len(values)), 0))]

        return times, read

    def course(self, channel: Channel, row: int) -> Course:
        times, read = self.columns(channel.name, row)
        return Course.of(channel, times, read(channel.name), read)

    def _absorb(self) -> None:
        if self.samples is not None and (known := len(self._columns)):
            last = slice(-LOOKBACK_SAMPLES, None)
            values = np.where(self._is_state, self.samples.raw[last, :known], self.samples.values[last, :known])
            self._times = np.concatenate([self._times, self.samples.times[last]])[last]
            if self._end + len(values) > len(self._buffer):
                self._buffer, self._end = (
                    np.empty((LOOKBACK_SAMPLES + _SPARE_SAMPLES, known)),
                    len(self._times) - len(values),
                )
                self._buffer[: self._end] = self._values[len(self._values) - self._end :]
            self._buffer[self._end :][: len(values)] = values
            self._end += len(values)
            self._values = self._buffer[self._end - len(self._times) : self._end]
        self.samples = None

    def save(self) -> Plain:
        self._absorb()
        return {"times": self._times, "values": self._values, "texts": list(self.texts.values())}

    def restore(self, state: Plain) -> None:
        self._times, self._values = state["times"], state["values"]
        self._buffer, self._end = self._values, len(self._values)
        self.texts = {text_code(text): text for text in state.get("texts", ())}


@dataclass(frozen=True)
class SectionFrames:
    every_frame: Lookback
    lookbacks: Mapping[str, Lookback]
    """By target: that of the scale which follows it."""


@dataclass(frozen=True)
class RecentFrames:
    times: Floats
    pass_start: Bools
    """Both of the frames in hand."""
    channels: Mapping[str, Channel]
    section_of: Callable[[str], SectionFrames]
    _courses: dict[str, Course] = field(default_factory=dict)

    def every_frame(self, name: str) -> Lookback:
        return self.section_of(name).every_frame

    def lookback(self, name: str) -> Lookback:
        """At the channel's own scale."""
        section = self.section_of(name)
        return section.lookbacks.get(name, section.every_frame)

    def in_hand(self, channel: Channel, rows: slice) -> Course:
        """At every frame."""
        if (course := self._courses.get(channel.name)) is None:
            own = self.every_frame(channel.name)
            samples = own.samples or _NO_SAMPLES
            values = (samples.raw_of if channel.states else samples.values_of)([channel.name])[:, 0]
            course = Course.of(channel, samples.times, values, lambda name: read_input(samples, own.channels[name]))
            course = self._courses[channel.name] = course._replace(rows=own.rows[course.rows])
        return course.part(slice(*course.rows.searchsorted([rows.start, rows.stop])))

    def raw_in_hand(self, name: str, rows: slice) -> tuple[Floats, Floats]:
        """Times and values, of any channel."""
        own = self.every_frame(name)
        samples = (own.samples or _NO_SAMPLES)[slice(*own.rows.searchsorted([rows.start, rows.stop]))]
        return samples.times, samples.raw_of([name])[:, 0]

    def course(self, channel: Channel, row: int) -> Course:
        """At the channel's own scale."""
        return self.lookback(channel.name).course(channel, row)

    def series(self, name: str, row: int, *, beside: str | None = None) -> tuple[Floats, Floats]:
        """A channel at its own scale, or at that of the target which it is set `beside`."""
        lookback, every_frame = self.lookback(beside or name), self.every_frame(beside or name)
        times, values = lookback.series(name, row)
        if lookback is every_frame:
            return times, values
        if not len(times) and beside:
            return self.series(name, row)
        # What has happened since the scale's last sample may be the very finding.
        moments, latest = every_frame.series(name, row, 1)
        if len(moments) and (not len(times) or moments[-1] > times[-1]) and not self.channels[name].direction:
            return np.append(times, moments[-1]), np.append(values, latest[-1])
        return times, values
