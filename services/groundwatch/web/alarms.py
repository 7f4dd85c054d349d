"""The routes that list alarms and act on them."""

import time
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.lifecycle import allows
from groundwatch.monitor.records import Action, Verb
from groundwatch.stream.backend import Backend
from groundwatch.stream.view import FleetView
from groundwatch.timestamps import to_datetime
from groundwatch.web.bodies import read_body

_MAX_ACTION_BYTES = 64 << 10
_EFFECT_SECONDS = 3.0


class ActionBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    who: str | None = Field(None, max_length=200)
    why: str | None = Field(None, max_length=2000)
    seconds: float | None = Field(None, gt=0, le=366 * 86_400, description="How long to shelve.")


_ACTION_BODY = {"requestBody": {"content": {"application/json": {"schema": ActionBody.model_json_schema()}}}}


def alarm_routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    @router.get("/alarms")
    async def list_alarms(state: Literal["open", "all"] = "open") -> list[AlarmEvent]:
        """Each alarm's latest event. `all` includes the cleared and the dismissed."""
        return backend.view.alarms(include_final=state == "all")

    @router.post("/alarms/{alarm_id}/{verb}", openapi_extra=_ACTION_BODY)
    async def act(alarm_id: str, verb: Verb, request: Request, response: Response) -> AlarmEvent:
        """Answers with the alarm after the action; or with 202, if the action is durable but not yet applied."""
        body = await _action_body(request)
        alarm = backend.view.alarm(alarm_id)
        if alarm is None:
            raise HTTPException(404, "there is no alarm with this id")
        if not allows(alarm.state, verb):
            raise HTTPException(409, f"cannot {verb} an alarm that is {alarm.state}")
        action = Action(alarm.spacecraft, alarm.id, verb, time.time(), body.who, body.why, body.seconds)
        await backend.submit(action)
        if after := await _effect(backend.view, action):
            return after
        response.status_code = 202
        return alarm

    return router


async def _action_body(request: Request) -> ActionBody:
    """Read as JSON whatever its content type, which a bare `curl -d` gets wrong."""
    try:
        return ActionBody.model_validate_json((await read_body(request, _MAX_ACTION_BYTES)).strip() or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        raise HTTPException(422, f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}") from None


async def _effect(view: FleetView, action: Action) -> AlarmEvent | None:
    deadline = time.monotonic() + _EFFECT_SECONDS
    while True:
        cursor, alarm = view.cursor(), view.alarm(action.alarm)
        if alarm and any(done.time == to_datetime(action.time) for done in alarm.actions):
            return alarm
        if time.monotonic() >= deadline:
            return None
        await view.events_after(cursor, wait=deadline - time.monotonic(), limit=1)
