"""Where a channel has been: enough to tell a further change from more of the same."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from groundwatch.conditions.course import Course
from groundwatch_models.telemetry import Channel

_MOST_STATES = 8
"""A channel with more is taken as a measurement."""

Span = tuple[float, float]
_NOWHERE = (math.inf, -math.inf)


class Margin(NamedTuple):
    """Shares of three lengths, which add up."""

    departure: float
    """Of how far the extent lies beyond normal on that side."""
    width: float
    """Of the extent."""
    normal: float
    """Of the width of normal."""

    def allows(self, own: Span, other: Span, normal: Span, least: float) -> bool:
        """
        >>> [Margin(0.5, 0, 0.1).allows((3, 5), (0, high), (0, 1), 0) for high in (7.0, 7.2)]
        [True, False]
        """
        low, high = _joined(own, normal)
        width = max(own[1] - own[0], 0) if self.width else 0.0
        slack = self.width * width + self.normal * (normal[1] - normal[0]) + least
        below, above = (slack + self.departure * beyond for beyond in (normal[0] - low, high - normal[1]))
        return low - below <= other[0] and other[1] <= high + above


def _joined(one: Span, other: Span) -> Span:
    return min(one[0], other[0]), max(one[1], other[1])


class Extent(msgspec.Struct, frozen=True):
    """Extents join in any order to the same, so they do not depend on where blocks were cut."""

    values: Span = _NOWHERE
    residuals: Span = _NOWHERE
    """The values less the expected ones."""
    states: tuple[float, ...] = ()

    @classmethod
    def of(cls, course: Course, channel: Channel) -> "Extent":
        if not len(course.values):
            return cls()
        values = float(course.values.min()), float(course.values.max())
        if channel.states:
            return cls(values, _NOWHERE, tuple(np.unique(course.values)[: _MOST_STATES + 1].tolist()))
        if not channel.terms:
            return cls(values)
        residuals = course.residuals
        low, high = np.fmin.reduce(residuals, initial=np.inf), np.fmax.reduce(residuals, initial=-np.inf)
        return cls(values, (float(low), float(high)))

    def __or__(self, other: "Extent") -> "Extent":
        states = tuple(sorted({*self.states, *other.states})[: _MOST_STATES + 1]) if other.states else self.states
        return Extent(_joined(self.values, other.values), _joined(self.residuals, other.residuals), states)

    def holds(self, other: "Extent", channel: Channel, margin: Margin) -> bool:
        """Whether the other goes nowhere but here, or where the channel normally is."""
        least = channel.tolerance
        if channel.states and (channel.is_text or len(self.states) <= _MOST_STATES):
            known = [*self.states, *channel.state_codes]
            return all(any(abs(state - own) <= least for own in known) for state in other.states)
        return margin.allows(self.values, other.values, (channel.low, channel.high), least) and (
            not channel.terms or margin.allows(self.residuals, other.residuals, channel.residuals, least)
        )
