"""Chooses how much history to show around an alarm. It counts samples, since passes may be hours apart."""

import numpy as np

from groundwatch.store.history.knowledge import FrameSource
from groundwatch_models.telemetry.block import Floats
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SAMPLES_BEFORE = 240
_SAMPLES_AFTER = 80
_REACHES = (600.0, 3600.0, 6 * 3600.0, 2 * DAY_SECONDS, 10 * DAY_SECONDS, 60 * DAY_SECONDS)


def window_around(frames: FrameSource, channel: str, start: float, end: float) -> tuple[float, float]:
    """At least as long before the alarm as the alarm itself, up to a week, so that the change can be seen."""
    before = _nearest(frames, channel, start, -1, _SAMPLES_BEFORE)
    after = _nearest(frames, channel, end, 1, _SAMPLES_AFTER)
    span = min(end - start, 7 * DAY_SECONDS)
    return min(before.min(initial=start), start - span), max(after.max(initial=end), end + span / 4)


def _nearest(frames: FrameSource, channel: str, moment: float, side: int, count: int) -> Floats:
    """The times of up to `count` samples on one side of the moment."""
    for reach in _REACHES:
        first, last = sorted((moment, moment + side * reach))
        found: Floats = np.empty(0)
        for block in frames.read_days(first, last, [channel]):
            has_value = ~np.isnan(block.take([channel])[:, 0])
            found = np.concatenate([found, block.times[has_value]])
            found = found[:count] if side > 0 else found[-count:]
        if len(found) == count:
            break
    return found
