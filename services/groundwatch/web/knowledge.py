"""The routes that take and show a spacecraft's orbit, plan, commands and contacts."""

import asyncio
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Self, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.knowledge.checks import refuse_decayed
from groundwatch.ingest.knowledge.elements import read_elements
from groundwatch.log.backend import Backend
from groundwatch.monitor.records import Addition
from groundwatch.web.bodies import documented, read_body
from groundwatch.web.history_reader import HistoryReader
from groundwatch.web.paging import Paging
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Activity, Pass
from groundwatch_models.telemetry.samples import DAY_SECONDS

_MOST_BYTES = 400_000
"""So that an addition fits one message of Kafka."""
_EFFECT_SECONDS, _POLL_SECONDS = 3.0, 0.05

Time = Annotated[datetime, AfterValidator(lambda at: at.replace(tzinfo=at.tzinfo or UTC))]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Spacecraft = Annotated[str, Query(min_length=1, max_length=200)]
_Row = TypeVar("_Row", bound=BaseModel)


class _Span(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    start: Time
    end: Time

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError("it ends before it starts")
        return self


class ActivityBody(_Span):
    activity: Name
    channels: list[Name] = Field([], description="Those that it moves, if they are known.")


class CommandBody(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    time: Time
    name: Name
    arguments: str = Field("", max_length=1000)
    channels: list[Name] = []


class ContactBody(_Span):
    station: Name | None = None


class PlanEntry(ActivityBody):
    id: str
    arguments: str | None = Field(description="Null for an activity, and a text for a command.")


class PassEntry(BaseModel):
    start: Time
    end: Time
    stations: list[str]

    @classmethod
    def of(cls, own: Pass) -> "PassEntry":
        return cls(start=to_datetime(own.start), end=to_datetime(own.end), stations=list(own.stations))


class ElementsEntry(BaseModel):
    name: str
    number: int
    epoch: Time
    inclination: float
    period_seconds: float


class Added(BaseModel):
    added: int


def _rows_of(shape: type[BaseModel]) -> dict[str, object]:
    return documented({"type": "array", "items": shape.model_json_schema()})


async def _read_rows(request: Request, shape: type[_Row]) -> list[_Row]:
    """One object, or an array of them."""
    body = (await read_body(request, _MOST_BYTES)).strip()
    try:
        return TypeAdapter(list[shape]).validate_json(body if body.startswith(b"[") else b"[%s]" % body)  # type: ignore[valid-type]
    except ValidationError as error:
        raise RequestValidationError([e | {"loc": ("body", *e["loc"])} for e in error.errors()]) from None


def knowledge_routes(backend: Backend, reader: HistoryReader) -> APIRouter:
    router = APIRouter()

    async def known(spacecraft: str) -> Knowledge:
        return await asyncio.to_thread(lambda: reader.archive(spacecraft).knowledge)

    async def add(response: Response, spacecraft: str, new: Knowledge, removed: Sequence[str] = ()) -> Added:
        """Answers with 202 if it is durable, but not yet applied."""
        await backend.submit(Addition(spacecraft, new, removed))
        deadline = time.monotonic() + _EFFECT_SECONDS
        while (now := await known(spacecraft)) | new != now or any(own.id in removed for own in now.activities):
            if time.monotonic() > deadline:
                response.status_code = 202
                break
            await asyncio.sleep(_POLL_SECONDS)
        return Added(added=len(new.elements) + len(new.activities) + len(new.contacts))

    @router.post("/orbit", openapi_extra={"requestBody": {"content": {"text/plain": {"schema": {"type": "string"}}}}})
    async def add_orbit(spacecraft: Spacecraft, request: Request, response: Response) -> Added:
        """Takes TLE or OMM elements, as one set or a history of them."""
        body, status = await read_body(request, _MOST_BYTES), backend.view.statuses.get(spacecraft)
        try:
            new = Knowledge(await asyncio.to_thread(read_elements, body)).of(spacecraft)
            if not new.elements:
                raise InputError("they are of several objects, and none has the spacecraft's name or number")
            if status and status.last_frame:
                refuse_decayed((await known(spacecraft) | new).orbit, status.last_frame)
        except InputError as error:
            raise HTTPException(422, f"elements: {error}") from None
        return await add(response, spacecraft, new)

    @router.get("/orbit")
    async def list_elements(spacecraft: Spacecraft, page: Paging, response: Response) -> list[ElementsEntry]:
        """Its sets of elements, newest first."""
        sets = (await known(spacecraft)).elements[::-1]
        response.headers.update(page.headers(len(sets)))
        return [ElementsEntry.model_validate(own, from_attributes=True) for own in page.cut(list(sets))]

    @router.post("/plan", openapi_extra=_rows_of(ActivityBody))
    async def add_activities(spacecraft: Spacecraft, request: Request, response: Response) -> Added:
        """Takes one activity or an array of them, also after the fact. One of the same name and start is replaced."""
        rows = await _read_rows(request, ActivityBody)
        runs = (Activity(own.activity, own.start.timestamp(), own.end.timestamp(), tuple(own.channels)) for own in rows)
        return await add(response, spacecraft, Knowledge(activities=tuple(runs)))

    @router.post("/commands", openapi_extra=_rows_of(CommandBody))
    async def add_commands(spacecraft: Spacecraft, request: Request, response: Response) -> Added:
        """Takes one command that was sent, or an array of them. They are listed with the plan."""
        rows = await _read_rows(request, CommandBody)
        sent = (Activity(c.name, c.time.timestamp(), c.time.timestamp(), tuple(c.channels), c.arguments) for c in rows)
        return await add(response, spacecraft, Knowledge(activities=tuple(sent)))

    @router.get("/plan")
    async def list_plan(spacecraft: Spacecraft, page: Paging, response: Response) -> list[PlanEntry]:
        """Its activities and commands, the latest first."""
        activities = (await known(spacecraft)).activities[::-1]
        response.headers.update(page.headers(len(activities)))
        return [
            PlanEntry.model_construct(
                id=own.id,
                activity=own.name,
                start=to_datetime(own.start),
                end=to_datetime(own.end),
                channels=list(own.channels),
                arguments=own.arguments,
            )
            for own in page.cut(list(activities))
        ]

    @router.delete("/plan/{entry_id}")
    async def remove_activity(spacecraft: Spacecraft, entry_id: str, response: Response) -> Added:
        """What it has kept quiet, and is still off, then rings."""
        if all(own.id != entry_id for own in (await known(spacecraft)).activities):
            raise HTTPException(404, "there is no activity with this id")
        return await add(response, spacecraft, Knowledge(), [entry_id])

    @router.post("/contacts", openapi_extra=_rows_of(ContactBody))
    async def add_contacts(spacecraft: Spacecraft, request: Request, response: Response) -> Added:
        """Takes one pass that is expected, or an array of them."""
        rows = await _read_rows(request, ContactBody)
        passes = (
            Pass(own.start.timestamp(), own.end.timestamp(), (own.station,) if own.station else ()) for own in rows
        )
        return await add(response, spacecraft, Knowledge(contacts=tuple(passes)))

    @router.get("/contacts")
    async def list_contacts(spacecraft: Spacecraft, page: Paging, response: Response) -> list[PassEntry]:
        """The passes that are expected in the next two days, by the table of contacts or else by the orbit."""
        passes = await asyncio.to_thread((await known(spacecraft)).passes, time.time(), time.time() + 2 * DAY_SECONDS)
        response.headers.update(page.headers(len(passes)))
        return list(map(PassEntry.of, page.cut(passes)))

    return router
