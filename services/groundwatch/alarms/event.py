"""The alarm event: the record that other systems consume."""

from enum import StrEnum
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from groundwatch_models.telemetry.rules import Severity


class EventKind(StrEnum):
    RAISED = "raised"
    UPDATED = "updated"
    RECOVERED = "recovered"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    UNSHELVED = "unshelved"
    DISMISSED = "dismissed"
    CLEARED = "cleared"


class State(StrEnum):
    RINGING = "ringing"
    ACKNOWLEDGED = "acknowledged"
    RECOVERED = "recovered"
    SHELVED = "shelved"
    SHELVED_RECOVERED = "shelved_recovered"
    DISMISSED = "dismissed"
    CLEARED = "cleared"

    @property
    def is_final(self) -> bool:
        return self in (State.DISMISSED, State.CLEARED)


class OperatorAction(BaseModel):
    """Who did what to an alarm, when and why."""

    action: str
    time: AwareDatetime
    who: str | None = None
    why: str | None = None
    fault: str | None = None
    """The name that the operator gave the fault, on confirming it."""
    token: str | None = None
    """The name of the token with which it was done. Unlike `who`, the caller cannot choose it."""


class LimitForecast(BaseModel):
    """When a channel's trend will take it across one of its limits."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    channel: str
    severity: Severity
    """That of the limit."""
    limit: float
    time: AwareDatetime
    earliest: AwareDatetime
    latest: AwareDatetime
    """The crossing comes between `earliest` and this in about four cases of five."""


class AlarmEvent(BaseModel):
    """One change to an alarm, with the alarm's whole state after it. Drop repeats by `(id, seq)`."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True, use_attribute_docstrings=True)

    schema_version: Literal[1] = Field(1, alias="schema")
    id: str = Field(pattern=r"^[A-Za-z0-9_-]+$")
    """The same for the same telemetry on every run, and safe in a URL."""
    seq: int = Field(ge=1)
    """Counts this alarm's events from 1."""
    event: EventKind
    spacecraft: str
    severity: Severity
    channels: list[str]
    """Ordered by contribution."""
    detectors: list[str]
    start: AwareDatetime
    """The first offending sample."""
    end: AwareDatetime | None
    """The last offending sample; null while the behaviour lasts."""
    time: AwareDatetime
    """When this was decided: telemetry time for all that telemetry caused, the wall clock otherwise."""
    summary: str
    evidence: dict[str, Any]
    """Under `findings`, the strongest findings with their detector, channels, strength and figures."""
    state: State = State.RINGING
    """Where the alarm stands in its lifecycle."""
    rings: bool = False
    """True if this event should page: a new fault, a repeat, a further change, or the end of a shelving."""
    subsystems: list[str] = Field(default_factory=list)
    """The configured subsystems of `channels`."""
    shelved_until: AwareDatetime | None = None
    actions: list[OperatorAction] = Field(default_factory=list)
    """The latest operator actions, oldest first."""
    stored: bool = False
    """True if it was first found in stored data, so out of contact."""
    limit_forecast: LimitForecast | None = None
    """Of its channels, the first to reach a limit within the horizon."""
