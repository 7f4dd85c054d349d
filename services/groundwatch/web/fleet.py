"""The routes that sum up each spacecraft, and the rules that fit none of them."""

from collections import defaultdict

from fastapi import APIRouter, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict

from groundwatch.alarms.event import State
from groundwatch.config.current import CurrentConfig
from groundwatch.formats.timescales import to_datetime
from groundwatch.log.backend import Backend
from groundwatch.log.rule_check import RuleCheck
from groundwatch.monitor.outcome import Status
from groundwatch.web.knowledge import PassEntry
from groundwatch.web.paging import Paging
from groundwatch.web.present import present_alarm
from groundwatch_models.telemetry.rules import Severity


class AlarmHeadline(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str
    state: State
    severity: Severity
    start: AwareDatetime
    channels: list[str]
    summary: str
    """As of the latest frame, while the alarm lasts."""
    pages: int
    """How many of its events have paged."""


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
    conditions: dict[str, int] | None
    """How many of its channels are `off`, `not_judged` and `normal`. Null while that is not known."""
    next_pass: PassEntry | None
    """The first that is expected after its last contact. Null without a table of contacts, or stations and an orbit."""


class UnmatchedRuleEntry(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)

    rule: str
    """The name or glob, as the configuration has it."""
    nearest: str | None
    """The channel that it may have meant; null if none is near."""


def fleet_routes(backend: Backend, current: CurrentConfig) -> APIRouter:
    router, rule_check = APIRouter(), RuleCheck(current)

    @router.get("/fleet")
    async def list_fleet(page: Paging, response: Response) -> list[FleetEntry]:
        """Every spacecraft, by name."""
        view, worst = backend.view, backend.view.most_urgent()
        counts: defaultdict[str, dict[State, int]] = defaultdict(dict)
        for name, state, count in view.open_counts():
            counts[name][state] = count

        def entry(name: str) -> FleetEntry:
            status = view.statuses.get(name) or Status(name, None, None, None, {}, None)
            snapshot = view.snapshots.get(name)
            alarm = present_alarm(view, worst[name].model_dump_json(), with_pages=True) if name in worst else None
            return FleetEntry(
                spacecraft=name,
                last_contact=None if status.last_received is None else to_datetime(status.last_received),
                last_frame=None if status.last_frame is None else to_datetime(status.last_frame),
                model_version=status.model_version,
                detectors=status.detectors,
                open_alarms=counts[name],
                worst_alarm=AlarmHeadline.model_validate_json(alarm) if alarm else None,
                conditions=snapshot.counts if snapshot and snapshot.counts else None,
                next_pass=PassEntry.of(status.next_pass) if status.next_pass else None,
            )

        names = sorted({*view.statuses, *worst} - {""})
        response.headers.update(page.headers(len(names)))
        return list(map(entry, page.cut(names)))

    @router.get("/unmatched-rules")
    async def list_unmatched_rules(page: Paging, response: Response) -> list[UnmatchedRuleEntry]:
        """The rules under `[channels]` that match no channel of any spacecraft heard so far."""
        view = backend.view
        unmatched = (rule_check.of_fleet(view.statuses.values()) or []) if view.is_current else []
        response.headers.update(page.headers(len(unmatched)))
        return list(map(UnmatchedRuleEntry.model_validate, page.cut(unmatched)))

    return router
