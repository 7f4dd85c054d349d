"""What is known of the clock of one source: the frames that carry the same channels."""

import math

import msgspec
import numpy as np

from groundwatch_models.telemetry.block import Floats
from groundwatch_models.telemetry.cleaning.dating import ClockFault
from groundwatch_models.telemetry.cleaning.settings import STRAGGLER_SECONDS

_KNOWN_AFTER_STAMPS = 3
_MOST_SAMPLES_A_STAMP = 4096
_HOLE_STEPS = 1.5
_APART_FRAMES, _APART_ADVANCES, _APART_PACE = 6, 3, 0.25


class Apart(msgspec.Struct):
    """The evidence that a source keeps another time: it stays off the timeline, and goes at its pace."""

    stamp: float
    now: float
    """The source's time and the timeline's, at first."""
    last_now: float
    frames: int = 0
    advances: int = 0


class Source(msgspec.Struct):
    stamp: float = -math.inf
    """Of its last frame."""
    samples: int = 0
    """In a row under that stamp."""
    stamps: int = 0
    most_samples: int = 1
    """That a running clock has given one stamp."""
    dated: float = -math.inf
    """The time of its latest frame on the timeline."""
    step: float = 1.0
    heard_since: float = math.inf
    """Since when its frames have left no hole."""
    fault: ClockFault = ClockFault.NONE
    offset: float = 0.0
    """What is added to its stamps while it has that fault."""
    played_at: float | None = None
    """The timeline's time when its wrongly stamped frames last showed themselves to be a playback."""
    apart: Apart | None = None

    def take(self, stamp: float) -> float:
        """Returns the stamp before."""
        before = self.stamp
        if stamp != before:
            # A clock that had stopped and is set again leaps. A coarse one moves on by its usual step.
            has_run_on = 0 < stamp - before <= 2 * self.step and self.samples <= _MOST_SAMPLES_A_STAMP
            if has_run_on or self.stamps < _KNOWN_AFTER_STAMPS:
                self.most_samples = max(self.most_samples, self.samples)
            self.stamp, self.samples, self.stamps = stamp, 0, min(self.stamps + 1, _KNOWN_AFTER_STAMPS)
        self.samples += 1
        return before

    @property
    def has_stopped(self) -> bool:
        return self.stamps >= _KNOWN_AFTER_STAMPS and self.samples > 2 * self.most_samples + 1

    def hear(self, time: float) -> None:
        """Of a frame at the head of the timeline."""
        if (step := time - self.dated) > 0:
            if step > _HOLE_STEPS * self.step:
                self.heard_since = time
            # One break in contact must not become its step.
            self.step = min(step, max(4 * self.step, STRAGGLER_SECONDS)) if math.isfinite(step) else self.step

    def take_steady(self, times: Floats) -> None:
        """As `take` and `hear` for each of these rising times after the first."""
        steps = np.diff(times)
        if steps.max() > STRAGGLER_SECONDS and steps.max() > 4 * min(steps.min(), self.step):
            for time in times[1:].tolist():
                self.hear(time)
                self.dated = time
        else:
            holes = np.flatnonzero(steps > _HOLE_STEPS * np.append(self.step, steps[:-1]))
            self.heard_since = float(times[holes[-1] + 1]) if len(holes) else self.heard_since
            self.step = float(steps[-1])
        self.stamp = self.dated = float(times[-1])

    def keeps_own_time(self, stamp: float, before: float, now: float) -> bool:
        """Takes a frame that is off the timeline."""
        if before == now and not self.fault:
            # The timeline is its own.
            self.apart = None
            return False
        apart = self.apart = self.apart or Apart(stamp, now, now)
        apart.frames, apart.advances, apart.last_now = apart.frames + 1, apart.advances + (now > apart.last_now), now
        if apart.frames < _APART_FRAMES or apart.advances < _APART_ADVANCES:
            return False
        self.apart = None
        return abs((stamp - apart.stamp) - (now - apart.now)) <= _APART_PACE * (now - apart.now)
