"""Whether a channel that is off has held its level, and which level that is."""

from functools import reduce
from operator import or_

import msgspec
import numpy as np

from groundwatch.conditions.clock import Moment
from groundwatch.conditions.extent import Extent
from groundwatch_models.telemetry import Channel

_PERIODS = 30
_STEADY_SHARE, _SIGNIFICANT = 0.05, 4.0
"""A trend counts once it has moved by this share of the departure, and by this many standard errors."""


class _Period(msgspec.Struct):
    number: int
    start: float
    extent: Extent = Extent()
    total: float = 0.0
    count: int = 0


class Steadiness(msgspec.Struct):
    periods: list[_Period] = []
    """Each is a thirtieth of the time for which a level must hold."""

    def record(self, now: Moment, extent: Extent, value: float, hold_seconds: float) -> bool:
        """True if a period has just ended."""
        number = int(now.elapsed // (hold_seconds / _PERIODS))
        if is_new := not self.periods or self.periods[-1].number != number:
            older = [period for period in self.periods if period.number < number - _PERIODS]
            self.periods = [*self.periods[max(len(older) - 1, 0) :], _Period(number, now.time)]
        own = self.periods[-1]
        own.extent, own.total, own.count = own.extent | extent, own.total + value, own.count + 1
        return is_new

    @property
    def since(self) -> float:
        """The oldest period only shows that the level is old enough. It may hold the way there."""
        return self.periods[1].start

    @property
    def extent(self) -> Extent:
        return reduce(or_, (period.extent for period in self.periods[1:]))

    def has_held(self, channel: Channel, hold_seconds: float) -> bool:
        """Whether the level has neither stepped nor kept moving."""
        whole = self.periods[1:-1]
        if len(whole) < 3 or self.periods[-1].number - self.periods[0].number <= _PERIODS:
            return False
        if channel.is_text:
            return True
        numbers, means = np.array([(own.number - whole[0].number, own.total / own.count) for own in whole]).T
        slope, offset = np.polyfit(numbers, means, 1)
        residuals, moved = means - offset - slope * numbers, abs(slope) * numbers[-1]
        span = max(channel.high - channel.low, 4 * channel.tolerance, 1e-9 * abs(channel.mean))
        departure = max(abs(means[-1] - channel.mean), span)
        is_trend = moved > _SIGNIFICANT * residuals.std() * np.sqrt(12 / len(means))
        keeps_moving = is_trend and moved > min(_STEADY_SHARE * departure, span / 2)
        # The mean of a part of a cycle swings with it.
        swing = (
            span
            * min(channel.cycle_seconds / (hold_seconds / _PERIODS), 1.0)
            * (channel.cycle_seconds < hold_seconds / 2)
        )
        widths = [period.extent.values[1] - period.extent.values[0] for period in self.periods[1:]]
        low, high = self.extent.values
        has_strayed = high - low > 2 * np.median(widths) + span + departure / 10
        return bool(not (keeps_moving or has_strayed) and np.ptp(residuals) <= max(span / 2, departure / 10) + swing)
