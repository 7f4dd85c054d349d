"""Which channels a model can learn from."""

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context
from groundwatch_models.telemetry import Channel, Kind, Samples

LEAST_FRAMES = 400
_LEAST_VALUES = 100


def select_channels(history: Samples, context: Context) -> tuple[list[Channel], list[Channel], dict[str, str]]:
    """The targets, the inputs, and why each other target is skipped.

    Targets with a unit come first, so that of two copies the calibrated one is the original.
    """
    if len(history) < LEAST_FRAMES:
        raise NotReady(have=len(history), need=LEAST_FRAMES)
    targets, skipped = [], {}
    for channel in sorted(context.targets(), key=lambda channel: not channel.unit):
        measured = channel.kind in (Kind.CONTINUOUS, Kind.COUNTER)
        if channel.is_sporadic:
            skipped[channel.name] = "it counts events, and may stand still"
        elif reason := _lack(history, channel) if measured else f"a {channel.kind} has no mean to shift":
            skipped[channel.name] = reason
        else:
            targets.append(channel)
    if not targets:
        raise NotReady(f"no continuous channel or counter varies over at least {LEAST_FRAMES:,} samples")
    inputs = [c for c in context.inputs() if not (c.is_text and len(c.states) > 2) and not _lack(history, c)]
    return targets, inputs, skipped


def _lack(history: Samples, channel: Channel) -> str | None:
    filled = history.filled_of([channel.name])
    filled = filled[np.isfinite(filled)]
    if len(filled) < LEAST_FRAMES:
        return str(NotReady(have=len(filled), need=LEAST_FRAMES))
    if channel.samples < _LEAST_VALUES:
        return str(NotReady(have=channel.samples, need=_LEAST_VALUES))
    if filled.min() == filled.max() or not 1e-150 < channel.deviation < 1e150:
        return "no usable variance in the history"
    return None
