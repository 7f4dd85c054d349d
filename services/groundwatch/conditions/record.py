"""The readings of a channel that is off: its latest, its worst, and whether it could still be hiding its fault."""

import msgspec
import numpy as np

from groundwatch.conditions.course import Course, Reading
from groundwatch.conditions.lookback import RecentFrames
from groundwatch_models.telemetry import Channel, Kind

_CLEARLY = 0.25
"""A value is clearly beyond a band by this share of its width. Also, expected values are alike within this share of
the channel's range."""
_SPIKE = 3
"""Samples."""


class Record(msgspec.Struct):
    latest: Reading | None = None
    worst: Reading | None = None
    """The furthest beyond its band; of a state, the latest that is new."""
    furthest_lately: Reading | None = None
    """The same since its last review."""
    strays: int = 0
    """The samples that were beyond its band since then."""
    beyond_since: float | None = None
    """When it was first beyond its band."""
    within_since: float | None = None
    """Since when it has been within its band, if it is."""

    def take(self, course: Course, channel: Channel, recent: RecentFrames) -> None:
        if not len(course.values):
            return

        def reading(place: int) -> Reading:
            texts = recent.every_frame(channel.name).texts if channel.states else {}
            return course.reading(place, channel, texts.get(float(course.values[place]), ""))

        if channel.states:
            excess = np.abs(course.values[:, None] - channel.state_codes).min(axis=1) - channel.tolerance
        else:
            excess = np.maximum(course.values - course.high, course.low - course.values)
        self.latest = reading(-1)
        if len(beyond := np.flatnonzero(excess > 0)):
            self.beyond_since = min(float(course.times[beyond[0]]), self.beyond_since or np.inf)
            self.strays += len(beyond)
            after = course.times[beyond[-1] + 1 :]
            self.within_since, furthest = float(after[0]) if len(after) else None, int(excess.argmax())
            own = reading(beyond[-1] if channel.is_text else furthest)
            self.worst, self.furthest_lately = (
                known if known and not channel.is_text and known.excess >= own.excess else own
                for known in (self.worst, self.furthest_lately)
            )
        elif self.within_since is None:
            self.within_since = float(course.times[0])

    @property
    def reach(self) -> float:
        """1 plus its worst excess, in widths of its band."""
        return 1 + max(self.worst.excess, 0) / (self.worst.high - self.worst.low or 1) if self.worst else 1.0

    def shows(self, channel: Channel) -> bool:
        """Whether the values themselves show that the channel is off. A counter's are only its rate."""
        if self.worst is None or channel.kind is Kind.COUNTER:
            return False
        return bool(channel.states) or self.worst.excess > _CLEARLY / 2 * (self.worst.high - self.worst.low)

    def is_out_of_range(self, channel: Channel) -> bool:
        if self.latest is None or self.within_since is not None or channel.kind is Kind.COUNTER:
            return False
        margin = _CLEARLY * (channel.high - channel.low) + channel.tolerance
        return bool(channel.states) or not channel.low - margin <= self.latest.value <= channel.high + margin

    def disproves_fault(self, channel: Channel) -> bool:
        """Whether, in the situation of its worst, the channel now reads what it could not with that fault."""
        latest, worst = self.latest, self.worst
        if not (latest and worst and self.shows(channel)) or self.within_since is None:
            return False
        room = latest.value - latest.low if worst.direction > 0 else latest.high - latest.value
        is_alike = abs(latest.expected - worst.expected) <= _CLEARLY * (channel.high - channel.low)
        return bool(channel.states) or (is_alike and room < worst.excess)

    def is_gross(self, reading: Reading | None, channel: Channel) -> bool:
        """Whether this is far beyond the band, and about as far as the worst."""
        if not (reading and self.worst):
            return False
        return bool(channel.states) or reading.excess > max(self.worst.excess, reading.high - reading.low) / 2

    def has_strayed(self) -> bool:
        """Since its last review, and by more than noise or a spike."""
        own, worst = self.furthest_lately, self.worst
        if not (own and worst):
            return False
        return bool(own.text) or own.excess <= 0 or (own.excess > _CLEARLY * worst.excess and self.strays > _SPIKE)

    def forget_strays(self) -> None:
        """Unless one has only just begun."""
        if self.within_since is not None or self.strays > _SPIKE:
            self.furthest_lately, self.strays = None, 0
