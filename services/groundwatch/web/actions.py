"""The routes by which operators act on alarms, and see the verdicts in force."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.lifecycle import allows
from groundwatch.alarms.verdict import Verdict
from groundwatch.formats.timescales import to_datetime
from groundwatch.log.backend import Backend
from groundwatch.log.view import FleetView
from groundwatch.monitor.records import Action, Verb
from groundwatch.store.history.ranges import Judgement
from groundwatch.web.alarms import find_alarm
from groundwatch.web.bodies import documented, read_json
from groundwatch.web.paging import Paging
from groundwatch_models.base.errors import DamageError

_EFFECT_SECONDS = 3.0
_POLL_SECONDS = 0.02
_VERB_OF_FIELD = {"seconds": "shelve", "fault": "confirm"}
_CLOSING = ("dismiss", "resolve")

VerdictVerb = Literal["dismiss", "confirm", "resolve"]


class ActionBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    who: str | None = Field(None, max_length=200)
    why: str | None = Field(None, max_length=2000)
    seconds: float | None = Field(None, gt=0, le=366 * 86_400, description="How long to shelve.")
    fault: str | None = Field(None, max_length=200, description="What to call the fault that is confirmed.")


class VerdictEntry(BaseModel):
    """A verdict that is in force: `nominal` for a dismissal, and `fault` for an alarm confirmed or resolved."""

    spacecraft: str
    alarm: str
    judgement: Judgement
    action: VerdictVerb = Field(description="The action that gave it.")
    time: AwareDatetime
    who: str | None
    why: str | None
    fault: str | None
    token: str | None
    summary: str
    channels: list[str]
    silenced: int = Field(description="How many repeats it has kept quiet.")


def action_routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    @router.post("/alarms/{alarm_id}/{verb}", openapi_extra=documented(ActionBody.model_json_schema()))
    async def act(alarm_id: str, verb: Verb, request: Request, response: Response) -> AlarmEvent:
        """Answers with the alarm after the action; or with 202, if the action is durable but not yet applied."""
        view, body = backend.view, await read_json(request, ActionBody)
        for field, owner in _VERB_OF_FIELD.items():
            if getattr(body, field) is not None and verb != owner:
                raise HTTPException(422, f"{field}: only {owner} takes it")
        alarm = find_alarm(view, alarm_id)
        if verb == "undo" and not _has_verdict(view, alarm):
            raise HTTPException(409, "this alarm has no dismissal or other verdict to undo")
        if verb != "undo" and not allows(alarm.state, verb):
            raise HTTPException(409, f"cannot {verb} an alarm that is {alarm.state}")
        # On Kafka the status may be older than the event that ended the alarm.
        status = view.statuses.get(alarm.spacecraft) if alarm.end is None else None
        if verb in _CLOSING and status and alarm.id in status.broken_limits:
            raise HTTPException(
                409, f"cannot {verb} an alarm while its limit is broken: acknowledge or shelve it, or change the limit"
            )
        fault = (body.fault or "").strip() or None
        action = Action(
            alarm.spacecraft,
            alarm.id,
            verb,
            time.time(),
            body.who,
            body.why,
            body.seconds,
            fault,
            request.state.caller.name,
        )
        await backend.submit(action)
        if not await _comes_true(lambda: _is_applied(view, action)):
            response.status_code = 202
        return find_alarm(view, alarm_id)

    @router.get("/verdicts")
    async def list_verdicts(page: Paging, response: Response, spacecraft: str | None = None) -> list[VerdictEntry]:
        """The verdicts in force, newest first."""
        statuses = [s for name, s in backend.view.statuses.items() if not spacecraft or name == spacecraft]
        found = sorted(((v, s.spacecraft) for s in statuses for v in s.verdicts), key=lambda pair: -pair[0].time)
        response.headers.update(page.headers(len(found)))
        return [
            VerdictEntry.model_validate(
                {key: getattr(verdict, key) for key in verdict.__struct_fields__}
                | {"spacecraft": name, "action": _verb_of(backend.view, verdict)}
            )
            for verdict, name in page.cut(found)
        ]

    return router


def _verb_of(view: FleetView, verdict: Verdict) -> VerdictVerb:
    if verdict.judgement == "nominal":
        return "dismiss"
    with suppress(DamageError):
        if (alarm := view.alarm(verdict.alarm)) and any(done.action == "resolve" for done in alarm.actions):
            return "resolve"
    return "confirm"


def _has_verdict(view: FleetView, alarm: AlarmEvent) -> bool:
    status = view.statuses.get(alarm.spacecraft)
    return bool(status and any(verdict.alarm == alarm.id for verdict in status.verdicts))


def _is_applied(view: FleetView, action: Action) -> bool:
    alarm = find_alarm(view, action.alarm)
    if action.verb == "undo":
        return not _has_verdict(view, alarm)
    is_recorded = any(done.time == to_datetime(action.time) for done in alarm.actions)
    # On Kafka the verdict comes by another topic than the event, and an undo may follow at once.
    return is_recorded and (action.verb not in ("confirm", *_CLOSING) or _has_verdict(view, alarm))


async def _comes_true(probe: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _EFFECT_SECONDS
    while not probe():
        if time.monotonic() >= deadline:
            return False
        await asyncio.sleep(_POLL_SECONDS)
    return True
