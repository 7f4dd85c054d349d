"""The routes that list alarms and follow their events."""

from collections.abc import AsyncIterator
from typing import Annotated, Literal

from fastapi import APIRouter, Header, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.log.backend import Backend
from groundwatch.log.view import AlarmFilter, FleetView, Order
from groundwatch.web.paging import Paging
from groundwatch.web.present import PresentAlarm, present_alarm
from groundwatch_models.telemetry.rules import Severity

_HEARTBEAT_SECONDS = 15.0
_GROUPS = {"open": [state for state in State if not state.is_final], "all": list(State)}

StateChoice = Literal[
    "open", "all", "ringing", "acknowledged", "recovered", "shelved", "shelved_recovered", "dismissed", "cleared"
]
_WithPages = Annotated[bool, Query(description="Also how often each alarm has paged, and when last.")]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


def alarm_routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    @router.get("/alarms", response_model=list[PresentAlarm])
    async def list_alarms(
        page: Paging,
        state: Annotated[tuple[StateChoice, ...], Query()] = ("open",),
        severity: Annotated[tuple[Severity, ...], Query()] = (),
        spacecraft: str | None = None,
        channel: Annotated[str | None, Query(description="Part of a channel's name, in any case.")] = None,
        order: Order = "start",
        pages: _WithPages = False,
    ) -> Response:
        """Each alarm's latest event. The state `all` includes the cleared and the dismissed."""
        states = [member for choice in state for member in _GROUPS.get(choice) or [State(choice)]]
        wanted = AlarmFilter(states, severity, spacecraft, channel)
        events = backend.view.page(wanted, order, page.limit, page.offset)
        alarms = (present_alarm(backend.view, event, with_pages=pages) for event in events)
        headers = page.headers(backend.view.count(wanted))
        return Response(f"[{','.join(alarms)}]", headers=headers, media_type="application/json")

    @router.get("/alarms/{alarm_id}", response_model=PresentAlarm)
    async def get_alarm(alarm_id: str, pages: _WithPages = False) -> Response:
        """The alarm's latest event."""
        event = find_alarm(backend.view, alarm_id).model_dump_json()
        return Response(present_alarm(backend.view, event, with_pages=pages), media_type="application/json")

    @router.get("/alarms/{alarm_id}/events")
    async def list_alarm_events(alarm_id: str, page: Paging, response: Response) -> list[AlarmEvent]:
        """All of the alarm's events, oldest first."""
        events = backend.view.history(find_alarm(backend.view, alarm_id).id)
        response.headers.update(page.headers(len(events)))
        return page.cut(events)

    @router.get("/events", response_class=EventStream)
    async def follow_events(
        after: Annotated[int | None, Query(ge=0, description="0 for all events ever; by default, from now on.")] = None,
        last_event_id: Annotated[int | None, Header(ge=0, description="Overrides `after`.")] = None,
    ) -> Response:
        """Server-sent events, each an alarm event. Send the last `id` to resume after a break."""
        # A cursor from the future is of another log, or of a web process that is further on.
        cursor = backend.view.cursor()
        asked = after if last_event_id is None else last_event_id
        lines = _follow(backend.view, cursor if asked is None else min(asked, cursor))
        return EventStream(lines, headers={"X-Accel-Buffering": "no"})

    return router


def find_alarm(view: FleetView, alarm_id: str) -> AlarmEvent:
    if alarm := view.alarm(alarm_id):
        return alarm
    raise HTTPException(404, "there is no alarm with this id")


async def _follow(view: FleetView, cursor: int) -> AsyncIterator[str]:
    # With an id from the start, a client that is cut off before its first event misses nothing either.
    yield f"retry: 1000\nid: {cursor}\n\n"
    while not view.is_closing:
        if events := await view.events_after(cursor, wait=_HEARTBEAT_SECONDS, limit=200):
            cursor = events[-1][0]
            # In ASCII, since some clients also split lines at Unicode's separators.
            yield "".join(f"id: {at}\ndata: {event.model_dump_json(ensure_ascii=True)}\n\n" for at, event in events)
        else:
            yield ": alive\n\n"
