"""What the check of limits tells the alarm layer."""

from enum import StrEnum
from typing import Any

import msgspec

from groundwatch_models.telemetry.rules import Severity


class Turn(StrEnum):
    BROKEN = "broken"
    """By the newest value."""
    MENDED = "mended"
    WITHDRAWN = "withdrawn"
    """The limit was removed or changed while it was broken."""
    WAS_BROKEN = "was broken"
    """By values that newer ones have overtaken."""


class LimitChange(msgspec.Struct, frozen=True):
    turn: Turn
    key: str
    channel: str
    severity: Severity
    time: float
    """When this became known, by the frames' time."""
    start: float
    last: float
    summary: str
    evidence: dict[str, Any]
    is_stored: bool = False
    """Only stored data shows it."""
    is_news: bool = True
    """False if it only lengthens what has been told."""
    read_at: float | None = None
    """The time of the value in `summary`, if the frame was sure of it."""
