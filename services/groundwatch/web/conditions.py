"""The routes that give each channel's present condition."""

import asyncio
import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict

from groundwatch.conditions.report import ChannelCondition
from groundwatch.formats.timescales import to_datetime
from groundwatch.log.view import FleetView
from groundwatch.web.alarms import find_alarm
from groundwatch.web.paging import Paging

Condition = Literal["normal", "off", "not_judged"]
Order = Literal["condition", "since", "name"]

_SORT_KEYS: dict[Order, Callable[[ChannelCondition], Any]] = {
    "since": lambda own: math.inf if own.since is None else -own.since,
    "name": lambda own: own.channel.casefold(),
}


class ConditionEntry(BaseModel):
    """Times are telemetry time. Of a counter, the figures are its rate."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    channel: str
    condition: Condition
    unit: str
    time: AwareDatetime | None
    """Of the value."""
    value: float | str | None
    expected: float | str | None
    low: float | None
    high: float | None
    """With `low`, the band around the expected value."""
    since: AwareDatetime | None
    direction: Literal["high", "low"] | None
    """Null if it is not off, or if only its behaviour or its state is."""
    strength: float | None
    """How far it is off: the evidence, as a multiple of its threshold."""
    reason: str
    """What is off, or why it is not judged."""
    planned: str | None
    """The activity that has moved it, if that is why it is off and does not ring."""

    @classmethod
    def of(cls, own: ChannelCondition) -> "ConditionEntry":
        fields = {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in msgspec.structs.asdict(own).items()
        }
        times = {name: to_datetime(at) for name in ("time", "since") if isinstance(at := fields[name], float)}
        return cls.model_validate(fields | times)


def condition_routes(view: FleetView) -> APIRouter:
    router = APIRouter()

    async def conditions_of(spacecraft: str) -> list[ChannelCondition]:
        snapshot = view.snapshots.get(spacecraft)
        return await asyncio.to_thread(snapshot.conditions) if snapshot else []

    @router.get("/conditions")
    async def list_conditions(
        spacecraft: str,
        page: Paging,
        response: Response,
        condition: Annotated[tuple[Condition, ...], Query()] = (),
        channel: Annotated[str, Query(description="Part of a channel's name, in any case.")] = "",
        order: Order = "condition",
    ) -> list[ConditionEntry]:
        """A spacecraft's channels: those that are off, the furthest first; then those not judged; then the rest."""
        if spacecraft not in view.statuses:
            raise HTTPException(404, "spacecraft: there is none of this name")
        part = channel.casefold()
        found = [
            own
            for own in await conditions_of(spacecraft)
            if (not condition or own.condition in condition) and part in own.channel.casefold()
        ]
        if order in _SORT_KEYS:
            found.sort(key=_SORT_KEYS[order])
        response.headers.update(page.headers(len(found)))
        return list(map(ConditionEntry.of, page.cut(found)))

    @router.get("/alarms/{alarm_id}/conditions")
    async def list_alarm_conditions(alarm_id: str, page: Paging, response: Response) -> list[ConditionEntry]:
        """The present conditions of the alarm's channels, in the alarm's order."""
        alarm = find_alarm(view, alarm_id)
        by_name = {own.channel: own for own in await conditions_of(alarm.spacecraft)}
        found = [by_name[name] for name in alarm.channels if name in by_name]
        response.headers.update(page.headers(len(found)))
        return list(map(ConditionEntry.of, page.cut(found)))

    return router
