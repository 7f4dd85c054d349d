"""What the two detectors that forecast have in common: how their errors are judged."""

import numpy as np

from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Measure, Odd
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.block import Singles

FORECAST = Measure("forecast", Nature.BEHAVIOUR, Odd.HIGH, floor=0.045, caution=1.7)
_JUMP_SHARE = 0.3


def usual_jump(values: Singles) -> float:
    """The step from one point to the next that one in 200 exceeds."""
    return float(np.nanquantile(np.abs(np.diff(values)), 0.995))


def forecast_grain(channel: Channel, span: float, jump: float) -> float:
    """In spans, the error that a good forecast may still make: any jump may come a little early or late."""
    return max(channel.resolution / span / 2, _JUMP_SHARE * jump)
