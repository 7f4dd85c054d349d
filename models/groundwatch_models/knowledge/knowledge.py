"""All that operators have said of a spacecraft, but for its limits."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from groundwatch_models.knowledge.derivation import Definitions
from groundwatch_models.knowledge.orbit import Elements, Orbit, spans_of
from groundwatch_models.knowledge.plan import Activity, Pass, Station, joined_passes
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.geometry import GEOMETRY, UNITS
from groundwatch_models.telemetry.samples import DAY_SECONDS

_PASS_STEP_SECONDS = 10.0
_DAYS_AHEAD = 7

_Entry = TypeVar("_Entry", Elements, Activity, Pass)


class Knowledge(msgspec.Struct, frozen=True, omit_defaults=True):
    elements: tuple[Elements, ...] = ()
    activities: tuple[Activity, ...] = ()
    contacts: tuple[Pass, ...] = ()
    stations: tuple[Station, ...] = ()
    definitions: Definitions = Definitions()

    def __bool__(self) -> bool:
        return any(msgspec.structs.astuple(self))

    def __or__(self, newer: "Knowledge") -> "Knowledge":
        """An entry of the same time and name replaces the older one. Entries come in order of time."""
        elements = {own.epoch: own for own in self.elements + newer.elements}
        activities = {(own.start, own.name, own.arguments or ""): own for own in self.activities + newer.activities}
        contacts = {(own.start, own.stations): own for own in self.contacts + newer.contacts}
        return Knowledge(
            tuple(elements[key] for key in sorted(elements)),
            tuple(activities[key] for key in sorted(activities)),
            tuple(contacts[key] for key in sorted(contacts)),
            newer.stations or self.stations,
            newer.definitions or self.definitions,
        )

    def of(self, spacecraft: str) -> "Knowledge":
        """Of a fleet's, what holds for one spacecraft. Elements may also name it by its catalogue number."""

        def own(entries: tuple[_Entry, ...]) -> tuple[_Entry, ...]:
            return tuple(entry for entry in entries if entry.spacecraft in (None, spacecraft))

        elements = own(self.elements) or tuple(each for each in self.elements if str(each.number) == spacecraft)
        entries = {"elements": elements, "activities": own(self.activities), "contacts": own(self.contacts)}
        return Knowledge() | replace(self, **entries)

    @property
    def orbit(self) -> Orbit | None:
        return _orbit(self.elements) if self.elements else None

    def with_geometry(self, block: Block) -> Block:
        if not (len(block) and (orbit := self.orbit)):
            return block
        return block.with_columns(GEOMETRY, orbit.geometry(block.times), UNITS)

    def unknown_inputs(self, channels: Iterable[str]) -> dict[str, str]:
        """By derived channel, a name in its formula that is none of these."""
        own = self.definitions
        known = {*map(own.name_of, channels), *own.formulas, *GEOMETRY * bool(self.elements)}
        return {derived: name for derived in own.formulas for name in own.inputs_of(derived) if name not in known}

    def passes(self, start: float, end: float) -> list[Pass]:
        """Those that touch this time: of the table of contacts, or else of the orbit over the stations."""
        found = list(self.contacts)
        if not found and self.stations and (orbit := self.orbit):
            days = range(int(start // DAY_SECONDS) - 1, int(end // DAY_SECONDS) + 2)
            found = [own for day in days for own in _passes_of_day(orbit, self.stations, day)]
        return [own for own in joined_passes(found) if own.start <= end and start <= own.end]

    def next_pass(self, after: float) -> Pass | None:
        """The first that starts later. Those of an orbit are looked for a week ahead."""
        for days in (np.inf,) if self.contacts else (0.5, _DAYS_AHEAD):
            if found := [own for own in self.passes(after, after + days * DAY_SECONDS) if own.start > after]:
                return found[0]
        return None


_orbit = lru_cache(maxsize=256)(Orbit)


@lru_cache(maxsize=4096)
def _passes_of_day(orbit: Orbit, stations: tuple[Station, ...], day: int) -> list[Pass]:
    times = day * DAY_SECONDS + np.arange(0, DAY_SECONDS + 1, _PASS_STEP_SECONDS)
    return [
        Pass(*span, (own.name,))
        for own in stations
        for span in spans_of(
            times, orbit.elevations(times, own.latitude, own.longitude, own.height_km) > own.min_elevation
        )
    ]
