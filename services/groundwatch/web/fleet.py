"""The route that sums up each spacecraft."""

from collections import defaultdict

from fastapi import APIRouter, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict

from groundwatch.alarms.event import State
from groundwatch.formats.timescales import to_datetime
from groundwatch.log.backend import Backend
from groundwatch.monitor.outcome import Status
from groundwatch.web.paging import Paging
from groundwatch_models.telemetry.rules import Severity


class AlarmHeadline(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str
    state: State
    severity: Severity
    start: AwareDatetime
    channels: list[str]
    summary: str


class FleetEntry(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    spacecraft: str
    last_contact: AwareDatetime | None
    """When the service last received a frame, by the wall clock."""
    last_frame: AwareDatetime | None
    """The telemetry time of the latest frame."""
    model_version: str | None
    detectors: dict[str, str | None]
    """Null for a detector that is ready, otherwise why it is not."""
    open_alarms: dict[State, int]
    worst_alarm: AlarmHeadline | None
    """The first of its open alarms in the order `urgency`."""


def fleet_routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    @router.get("/fleet")
    async def list_fleet(page: Paging, response: Response) -> list[FleetEntry]:
        """Every spacecraft, by name."""
        view, worst = backend.view, backend.view.most_urgent()
        counts: defaultdict[str, dict[State, int]] = defaultdict(dict)
        for name, state, count in view.open_counts():
            counts[name][state] = count

        def entry(name: str) -> FleetEntry:
            status = view.statuses.get(name) or Status(name, None, None, None, {}, None)
            return FleetEntry(
                spacecraft=name,
                last_contact=None if status.last_received is None else to_datetime(status.last_received),
                last_frame=None if status.last_frame is None else to_datetime(status.last_frame),
                model_version=status.model_version,
                detectors=status.detectors,
                open_alarms=counts[name],
                worst_alarm=AlarmHeadline.model_validate(worst[name]) if name in worst else None,
            )

        names = sorted({*view.statuses, *worst} - {""})
        response.headers.update(page.headers(len(names)))
        return list(map(entry, page.cut(names)))

    return router
