"""What the channels have read lately, for looking back from any row of the frames in hand."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Channel, Floats, Ints, Samples

LOOKBACK_SAMPLES = 384
_LATELY_SAMPLES = 32


class Lookback:
    """The latest samples of one time scale. A state is its code, and anything else is as the detectors see it."""

    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self._columns = {name: column for column, name in enumerate(channels)}
        self._is_state = np.array([bool(channel.states) for channel in channels.values()], bool)
        self._times, self._values = np.empty(0), np.empty((0, len(channels)))
        self._samples: Samples | None = None
        self._rows = np.empty(0, np.int64)

    def advance(self, samples: Samples | None, rows: Ints) -> None:
        """`rows` are those of the frames at which the samples are known."""
        self._absorb()
        self._samples, self._rows = samples, rows

    def series(self, name: str, row: int, count: int = LOOKBACK_SAMPLES) -> tuple[Floats, Floats]:
        """The times and the values that were known at this row. Missing ones are left out."""
        if (column := self._columns.get(name)) is None:
            return np.empty(0), np.empty(0)
        times, values = self._times, self._values[:, column]
        if (samples := self._samples) is not None:
            end = int(self._rows.searchsorted(row, side="right"))
            new, matrix = (
                slice(max(end - count, 0), end),
                samples.raw if self._is_state[column] else samples.values,
            )
            if end >= count:
                times, values = samples.times[new], matrix[new, column]
            else:
                times, values = (
                    np.concatenate([times, samples.times[new]]),
                    np.concatenate([values, matrix[new, column]]),
                )
        times, values = times[-count:], values[-count:]
        seen = values == values
        return times[seen], values[seen]

    def _absorb(self) -> None:
        if self._samples is not None and self._columns:
            last, known = self._samples[-LOOKBACK_SAMPLES:], len(self._columns)
            values = np.where(self._is_state, last.raw[:, :known], last.values[:, :known])
            self._times = np.concatenate([self._times, last.times])[-LOOKBACK_SAMPLES:]
            self._values = np.concatenate([self._values, values])[-LOOKBACK_SAMPLES:]
        self._samples = None

    def save(self) -> Plain:
        self._absorb()
        return {"times": self._times, "values": self._values}

    def restore(self, state: Plain) -> None:
        self._times, self._values = state["times"], state["values"]


@dataclass(frozen=True)
class RecentFrames:
    samples: Samples
    """The frames in hand."""
    channels: Mapping[str, Channel]
    lookbacks: Mapping[str, Lookback]
    """By target: that of the scale which follows it."""
    every_frame: Lookback

    def latest(self, name: str, row: int) -> list[float]:
        """The channel's last three values at its own scale, if it has come lately."""
        return self.lookbacks.get(name, self.every_frame).series(name, row, _LATELY_SAMPLES)[1][-3:].tolist()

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
