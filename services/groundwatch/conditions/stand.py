"""Where a channel that is off stands, so that a further change is a new fact."""

from functools import reduce
from operator import or_

import msgspec

from groundwatch.conditions.extent import Extent, Margin
from groundwatch_models.telemetry import Channel

_PERIOD_SAMPLES, _PERIODS = 16, 24
_JUMP = Margin(departure=0.0, width=0.5, normal=0.5)
"""Beyond where it has stood lately."""
_CREEP = Margin(departure=2.0, width=0.0, normal=1.0)
"""Beyond where it stood at its last change."""


class Stand(msgspec.Struct):
    settles_at: float = 0.0
    """Until this contact time, all that it does belongs to its last change."""
    settled: Extent = Extent()
    periods: list[Extent] = []
    lately: Extent = Extent()
    """Without the last two periods, or a ramp would excuse itself."""
    turns_at: float = 0.0

    def has_changed(self, new: Extent, channel: Channel, contact: float, step_seconds: float) -> bool:
        """`new` is where it has been since the last call."""
        if contact >= self.turns_at:
            self.periods = [*self.periods[1 - _PERIODS :], Extent()]
            self.turns_at = contact + _PERIOD_SAMPLES * step_seconds
            if contact >= self.settles_at:
                self.lately = reduce(or_, self.periods[:-2] or [self.lately])
        self.periods[-1] |= new
        is_same = self.lately.holds(new, channel, _JUMP) and self.settled.holds(new, channel, _CREEP)
        # A new name of a state is never a part of the way to another.
        has_changed = not is_same and (contact >= self.settles_at or channel.is_text)
        if has_changed or contact < self.settles_at:
            self.take_in(new)
        return has_changed

    def take_in(self, extent: Extent) -> None:
        self.settled, self.lately = self.settled | extent, self.lately | extent
        self.periods = [*self.periods[:-1], self.periods[-1] | extent] if self.periods else [extent]

    def take_as_past(self, extent: Extent) -> None:
        """As if it had always stood there too."""
        self.take_in(extent)
        self.periods = [period | extent for period in self.periods]
