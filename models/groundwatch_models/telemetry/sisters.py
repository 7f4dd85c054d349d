"""Finds the spacecraft that is unlike its sisters, by what each one's model takes for normal."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.rules import Kind

LEAST_SISTERS = 4
_APART = 4.0
"""In multiples of how far the others lie from each other."""
_LEAST_SHARE = 0.1
"""Of the channel's range."""


class Difference(NamedTuple):
    spacecraft: str
    channel: str
    figure: str
    """`mean` or `spread`."""
    value: float
    low: float
    high: float
    """With `low`, the range of the others."""


def find_differences(fleet: Mapping[str, Mapping[str, Channel]]) -> Iterator[Difference]:
    """`fleet` has the channels of spacecraft of one design. A channel that is dead on one is a constant there."""
    for name in dict.fromkeys(name for channels in fleet.values() for name in channels):
        own = {sister: c[name] for sister, c in fleet.items() if name in c and not c[name].is_text and c[name].samples}
        if len(own) < LEAST_SISTERS or sum(c.kind is Kind.CONTINUOUS for c in own.values()) < len(own) - 1:
            continue
        span = float(np.median([c.high - c.low for c in own.values()]))
        for figure, values in (
            ("mean", [c.mean for c in own.values()]),
            ("spread", [c.deviation for c in own.values()]),
        ):
            place = int(np.abs(np.array(values) - np.median(values)).argmax())
            others = np.delete(values, place)
            gap = max(values[place] - others.max(), others.min() - values[place])
            if gap > max(_APART * np.ptp(others), _LEAST_SHARE * span * (0.5 if figure == "spread" else 1)):
                yield Difference(
                    list(own)[place], name, figure, values[place], float(others.min()), float(others.max())
                )
                break
