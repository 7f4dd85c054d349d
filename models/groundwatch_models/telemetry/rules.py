"""What the user says about a channel."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

from pydantic import AfterValidator, Field

from groundwatch_models.base.settings import Settings


class Severity(StrEnum):
    """XTCE's five levels, mildest first."""

    WATCH = "watch"
    WARNING = "warning"
    DISTRESS = "distress"
    CRITICAL = "critical"
    SEVERE = "severe"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class Role(StrEnum):
    TARGET = "target"
    CONTEXT = "context"
    COMMAND = "command"
    IGNORE = "ignore"


class Kind(StrEnum):
    CONTINUOUS = "continuous"
    COUNTER = "counter"
    STATE = "state"
    CONSTANT = "constant"


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] <= limits[1]:
        raise ValueError("a limit is [low, high] with low <= high; write -inf or inf for an open side")
    return limits


Range = Annotated[tuple[float, float], AfterValidator(_ordered)]


class ChannelRule(Settings):
    """Settings of the channels whose name matches a glob."""

    role: Role = Role.TARGET
    """Only targets raise alarms. Context and command channels are inputs that explain the targets."""
    kind: Kind | None = None
    """Overrides the kind that is inferred from the history."""
    fill: tuple[float, ...] = ()
    """Values that stand for a failed reading, such as 65535. They count as missing, also for limits."""
    wraps_at: float | None = Field(None, ge=0, allow_inf_nan=False)
    """The full turn of an angle, such as 360; 0 for a channel that is no angle. By default it is inferred."""
    on_change: bool | None = None
    """Whether the channel is sent only when its value changes. By default it is inferred."""
    subsystem: str | None = None
    """Groups channels in alarms and metrics."""
    watch: Range | None = None
    """The nominal range; outside it is a watch. A value on the limit is nominal."""
    warning: Range | None = None
    """Outside this range is a warning."""
    distress: Range | None = None
    """Outside this range is a distress."""
    critical: Range | None = None
    """Outside this range is critical."""
    severe: Range | None = None
    """Outside this range is severe."""

    @property
    def limits(self) -> dict[Severity, tuple[float, float]]:
        return {severity: limits for severity in Severity if (limits := getattr(self, severity.value))}


RuleOf = Callable[[str], ChannelRule]
