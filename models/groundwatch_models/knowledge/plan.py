"""What the spacecraft is meant to do, and when it is meant to be heard."""

from collections.abc import Iterable

import msgspec

from groundwatch_models.telemetry.block import stable_hash

_SETTLING_RUNS, _SETTLING_SECONDS, _COMMAND_SECONDS = 6, (3600.0, 3 * 3600.0), 900.0


class Activity(msgspec.Struct, frozen=True):
    """One run of an activity; or a command, which takes no time."""

    name: str
    start: float
    end: float
    channels: tuple[str, ...] = ()
    """Those that it may move; empty if the plan does not say."""
    arguments: str | None = None
    """Of a command; None for an activity."""
    spacecraft: str | None = None

    @property
    def is_command(self) -> bool:
        return self.arguments is not None

    @property
    def id(self) -> str:
        return f"{stable_hash(repr((self.name, self.start, self.arguments))):016x}"

    @property
    def settled(self) -> float:
        """By when most of what it has warmed or shaken is over."""
        least, most = _SETTLING_SECONDS
        lag = _COMMAND_SECONDS if self.is_command else min(max(_SETTLING_RUNS * self.seconds, least), most)
        return self.end + lag

    @property
    def faded(self) -> float:
        """By when all of that is."""
        return self.end + 3 * (self.settled - self.end)

    @property
    def seconds(self) -> float:
        return self.end - self.start


class Station(msgspec.Struct, frozen=True):
    name: str
    latitude: float
    longitude: float
    height_km: float
    min_elevation: float


class Pass(msgspec.Struct, frozen=True):
    start: float
    end: float
    stations: tuple[str, ...] = ()
    spacecraft: str | None = None


def joined_passes(passes: Iterable[Pass]) -> list[Pass]:
    """In order, with those that overlap as one."""
    joined: list[Pass] = []
    for own in sorted(passes, key=lambda own: own.start):
        if joined and own.start <= (last := joined[-1]).end:
            joined[-1] = Pass(last.start, max(last.end, own.end), tuple(dict.fromkeys(last.stations + own.stations)))
        else:
            joined.append(own)
    return joined
