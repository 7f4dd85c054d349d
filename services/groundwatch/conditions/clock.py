"""The time of conditions and alarms. Unlike the frames' own, it never steps back."""

from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Bools, Floats

_BREAK_SECONDS = 60.0
"""A break in contact counts as this much contact at most, so that even lone frames move the clock."""
_LONGEST_STEP_SECONDS = 3 * 86_400.0
"""No more time passes between two frames, or one wrong date would make every alarm old."""
_TOGETHER_SAMPLES, TOGETHER_SECONDS = 12, (180.0, 900.0)


def together_seconds(step_seconds: float) -> float:
    """What happens within this time is one event."""
    shortest, longest = TOGETHER_SECONDS
    return min(max(shortest, _TOGETHER_SAMPLES * step_seconds), max(longest, 2 * step_seconds))


class Moment(NamedTuple):
    frame: int
    time: float
    """The frame's own."""
    contact: float
    """The seconds for which the spacecraft has been heard. They stand still between passes."""
    elapsed: float
    """With the time between passes."""

    def before(self, seconds: float) -> "Moment":
        return Moment(self.frame, self.time - seconds, self.contact - seconds, self.elapsed - seconds)


class Clock:
    def __init__(self, frames: int = 0, time: float | None = None, contact: int = 0, elapsed: int = 0) -> None:
        """Whole microseconds add up to the same wherever blocks are cut."""
        self._frames, self._time, self._contact, self._elapsed = frames, time, contact, elapsed
        self._first = frames
        self._contacts = self._times = self._elapses = np.empty(0)

    def advance(self, times: Floats, pass_start: Bools) -> Floats:
        """Moves to the end of the frames, and returns the contact time of each. `at` then knows their rows."""
        steps = np.diff(times, prepend=times[0] if self._time is None else self._time).clip(0, _LONGEST_STEP_SECONDS)
        heard = np.where(pass_start, np.minimum(steps, _BREAK_SECONDS), steps)
        contact = self._contact + np.cumsum(np.rint(heard * 1e6).astype(np.int64))
        elapsed = self._elapsed + np.cumsum(np.rint(steps * 1e6).astype(np.int64))
        self._first, self._frames = self._frames, self._frames + len(times)
        self._time, self._contact, self._elapsed = float(times[-1]), int(contact[-1]), int(elapsed[-1])
        self._times, self._contacts, self._elapses = times, contact / 1e6, elapsed / 1e6
        return self._contacts

    def at(self, row: int) -> Moment:
        return Moment(self._first + row, float(self._times[row]), float(self._contacts[row]), float(self._elapses[row]))

    @property
    def now(self) -> Moment:
        return Moment(self._frames, self._time or 0.0, self._contact / 1e6, self._elapsed / 1e6)

    def towards(self, time: float) -> Moment:
        """That of a frame which has come, and is not among the samples yet."""
        now, step = self.now, 0.0 if self._time is None else min(max(time - self._time, 0.0), _LONGEST_STEP_SECONDS)
        return Moment(now.frame, time, now.contact + min(step, _BREAK_SECONDS), now.elapsed + step)

    def save(self) -> list[float | None]:
        return [self._frames, self._time, self._contact, self._elapsed]
