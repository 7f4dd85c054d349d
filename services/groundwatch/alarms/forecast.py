"""A channel's way to a limit, as an alarm tells it."""

import math

import msgspec

from groundwatch.alarms.event import LimitForecast
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.telemetry.channel import show_number
from groundwatch_models.telemetry.rules import Severity
from groundwatch_models.telemetry.samples import DAY_SECONDS

_MILLI_UNITS = ("bar", "V", "A", "W", "Pa", "g", "m", "Ah", "Wh", "Nm")


class Forecast(msgspec.Struct, frozen=True):
    """Times are Unix seconds."""

    channel: str
    unit: str
    severity: Severity
    limit: float
    made: float
    time: float
    earliest: float
    latest: float
    level: float
    """The channel's daily extreme on the side of the limit, when this was made."""
    rate: float
    """A day."""
    since: float
    """When this crossing was first foretold."""

    def days_left_at(self, time: float | None) -> float:
        return max(self.time - max(time or self.made, self.made), 0.0) / DAY_SECONDS

    def published(self) -> LimitForecast:
        times = {name: to_datetime(getattr(self, name)) for name in ("time", "earliest", "latest")}
        return LimitForecast(channel=self.channel, severity=self.severity, limit=self.limit, **times)

    def summary(self) -> str:
        """
        >>> Forecast("Tank", "bar", Severity.WARNING, 18, 0, 1.8e6, 1.6e6, 2e6, 18.1, -0.004, 0).summary()
        'Tank falls 4 mbar a day; it reaches its warning limit in 18 to 24 days'
        """
        first, last = ((time - self.made) / DAY_SECONDS for time in (self.earliest, self.latest))
        when = (
            f"in {math.floor(first)} to {math.ceil(last)} days"
            if first >= 1
            else f"within {max(math.ceil(last), 2)} days"
        )
        return f"{self.channel} {show_pace(self.rate, self.unit)}; it reaches its {self.severity.value} limit {when}"


def show_pace(change_a_day: float, unit: str) -> str:
    size = abs(change_a_day)
    if size < 0.1 and unit in _MILLI_UNITS:
        size, unit = 1000 * size, f"m{unit}"
    return f"{'rises' if change_a_day > 0 else 'falls'} {show_number(size, 2)} {unit}".rstrip() + " a day"
