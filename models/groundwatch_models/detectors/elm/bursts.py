"""Channels that miss their forecasts at once. One alone may have a glitch of its own; two hardly do."""

from collections.abc import Sequence

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detection.scores import Measure, Odd
from groundwatch_models.telemetry import Bools, Channel, Floats, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.geometry import SUNLIGHT

ROWS = 4
BURST = Measure("burst", Nature.BEHAVIOUR, Odd.HIGH, reach=ROWS, floor=0.6, caution=0.75, spares_incidents=True)
LEAST_ERROR = 0.1
"""In spans. It is added to a channel's usual error."""
_USUAL_SHARE = 0.9


def may_burst(history: Samples, channels: Sequence[Channel]) -> Bools:
    """Channels jump together at a switch, and at the edge of an eclipse, which passes may miss for weeks."""
    may = np.array([history.is_unbroken and not channel.switches for channel in channels])
    if SUNLIGHT in history.channels and (is_edge := np.abs(np.diff(history.raw_of([SUNLIGHT])[:, 0])) > 0).any():
        steps = np.nan_to_num(np.abs(np.diff(history.filled_of([channel.name for channel in channels]), axis=0)))
        may &= steps[is_edge].mean(axis=0) <= np.quantile(steps, _USUAL_SHARE, axis=0)
    return may


@kernel
def pool_channels(sizes: Singles) -> Floats:
    """For each row but the first `ROWS`: the second highest of the channels' means over that many rows.

    >>> pool_channels(np.array([[0, 0, 0, 0, 8], [0, 0, 0, 2, 2], [0, 0, 0, 0, 0]], np.float32))
    array([1.])
    """
    highest, second = np.zeros(sizes.shape[1] - ROWS), np.zeros(sizes.shape[1] - ROWS)
    for own in sizes:
        for row in range(len(highest)):
            mean = 0.0
            for later in range(1, ROWS + 1):
                mean += own[row + later] / ROWS
            highest[row], second[row] = max(highest[row], mean), max(second[row], min(highest[row], mean))
    return second
