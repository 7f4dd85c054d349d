"""Each case returns its figures, and the events behind them."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from benchmarks.flights.flight import SPACECRAFT, Flight, day
from groundwatch.alarms.event import AlarmEvent
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch_models.telemetry.samples import DAY_SECONDS

Result = tuple[dict[str, Any], list[AlarmEvent]]

_HISTORY_DAYS = 7
_FAULT_DAYS, _CALM_DAYS = 2, 2
_FAULTS = list(FaultKind)[:5]
"""The others show only in long contact, or over months."""


def standing_spans(events: list[AlarmEvent], alarms: Collection[str]) -> list[tuple[float, float]]:
    """When an operator saw each of these alarms raised, and neither recovered nor dismissed."""
    since, spans = {}, []
    for event in (event for event in events if event.id in alarms):
        if event.end is None and event.state != "dismissed":
            since.setdefault(event.id, event.time.timestamp())
        elif event.id in since:
            spans.append((since.pop(event.id), event.time.timestamp()))
    return sorted([*spans, *((start, math.inf) for start in since.values())])


def covered(spans: list[tuple[float, float]], start: float, end: float) -> float:
    """The share of the time from `start` to `end` that any of the sorted spans covers."""
    total, reached = 0.0, start
    for first, last in spans:
        total += max(min(last, end) - max(first, reached), 0)
        reached = max(reached, last)
    return total / (end - start)


def nominal(flight: Flight) -> Result:
    days = 60 if flight.cadence_seconds < 10 else 182
    events = flight.fly(_HISTORY_DAYS, days)
    alarms = {event.id for event in events}
    in_alarm = covered(standing_spans(events, alarms), day(_HISTORY_DAYS), day(_HISTORY_DAYS + days))
    return {"days": days, "alarms": len(alarms), "share of time in alarm": in_alarm}, events


def seasons(flight: Flight) -> Result:
    return nominal(replace(flight, is_inclined=True))


def cold(flight: Flight) -> Result:
    events = flight.fly(0, 5)
    return {"alarms": len({event.id for event in events})}, events


def faults(flight: Flight) -> Result:
    """Five faults in turn."""
    starts = (_HISTORY_DAYS + 1 + place * (_FAULT_DAYS + _CALM_DAYS) for place in range(len(_FAULTS)))
    planned = [
        Fault(SPACECRAFT, kind, day(on), day(on + _FAULT_DAYS)) for kind, on in zip(_FAULTS, starts, strict=True)
    ]
    events = flight.fly(_HISTORY_DAYS, 1 + len(planned) * (_FAULT_DAYS + _CALM_DAYS), planned)
    return {fault.kind.name: _one_fault(events, fault.channels, fault.start, fault.end) for fault in planned}, events


def leak(flight: Flight) -> Result:
    fault = Fault(SPACECRAFT, FaultKind.TANK_LEAK, day(_HISTORY_DAYS + 3), day(_HISTORY_DAYS + 103))
    events = flight.fly(_HISTORY_DAYS, 103, [fault])
    figures = _one_fault(events, fault.channels, fault.start, fault.end, only_own=True)
    foretold, broken = (
        min((event.time.timestamp() for event in events if shows(event)), default=math.nan)
        for shows in (lambda event: event.limit_forecast, lambda event: "limits" in event.detectors)
    )
    return figures | {"days foretold before its limit": (broken - foretold) / DAY_SECONDS}, events


def _one_fault(
    events: list[AlarmEvent], channels: Collection[str], start: float, end: float, *, only_own: bool = False
) -> dict[str, Any]:
    """Every alarm that is raised while the fault lasts counts against it, unless `only_own`.

    A false alarm that was already standing when the fault began does not count as having found it.
    """
    earlier = {e.id: e.end is None for e in events if e.time.timestamp() < start}
    during = [event for event in events if start <= event.time.timestamp() <= end and not earlier.get(event.id)]
    own = [event for event in during if event.end is None and not set(channels).isdisjoint(event.channels)]
    ids = {event.id for event in own}
    alarms = ids if only_own else ids | {event.id for event in during if event.event == "raised"}
    if not own:
        return {"alarms": len(alarms), "found": False}
    raised, spans = own[0].time.timestamp(), standing_spans(events, ids)
    figures = {"alarms": len(alarms), "hours to ring": (raised - start) / 3600, "standing": covered(spans, raised, end)}
    recovered = max(last for _, last in spans)
    return figures | {"hours to recover": (recovered - end) / 3600 if math.isfinite(recovered) else None}


CASES = {case.__name__: case for case in (nominal, seasons, cold, faults, leak)}
