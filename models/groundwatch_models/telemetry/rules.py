"""What the user says about a channel."""

import re
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from groundwatch_models.base.settings import Settings
from groundwatch_models.telemetry.conditions import OWN_CHANNEL, parse_comparison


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


def _comparisons(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        parse_comparison(text)
    return texts


When = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda texts: [texts] if isinstance(texts, str) else texts, str | tuple[str, ...]),
    AfterValidator(_comparisons),
]


def _named(alias: object) -> object:
    return {"name": alias} if isinstance(alias, str) else alias


NORMAL = "normal"
OTHER_STATES = "*"


class Case(Settings):
    """A condition under which a channel rings."""

    when: When
    """Comparisons that must all hold, such as `Heater == ON`. A `.` stands for the channel itself."""
    severity: Severity


class LimitSet(Settings):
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
    states: dict[str, Severity | Literal["normal"]] = Field(default_factory=dict)
    """The severity of each state that rings; `*` stands for all that are not listed."""
    cases: tuple[Case, ...] = ()
    """Further conditions under which the channel rings."""
    violations: int | None = Field(None, ge=1)
    """Samples in a row before it counts. By default `limits.violations`, or 1 where there are `states`."""
    conformances: int | None = Field(None, ge=1)
    """Samples in a row before it ends. By default as many as `violations`."""

    @property
    def limits(self) -> dict[Severity, tuple[float, float]]:
        return {severity: limits for severity in Severity if (limits := getattr(self, severity.value))}

    @property
    def severities(self) -> set[Severity]:
        """Those at which it can ring."""
        of_states = {Severity(level) for level in self.states.values() if level != NORMAL}
        return self.limits.keys() | of_states | {case.severity for case in self.cases}


class Mode(LimitSet):
    """Limits that replace a channel's own while a condition holds. A mode with none switches them off."""

    when: When
    """Comparisons that must all hold, such as `Heater == OFF`, by the latest values of their channels."""


class Alias(Settings):
    """Another name of a channel. Its values are multiplied by `scale`, and then `offset` is added."""

    name: str
    scale: float = Field(1.0, allow_inf_nan=False)
    offset: float = Field(0.0, allow_inf_nan=False)


class ChannelRule(LimitSet):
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
    modes: tuple[Mode, ...] = ()
    """The first whose condition holds replaces the limits."""
    formula: str | None = None
    """Derives the channel from others, such as `volts * amps`."""
    unit: str | None = None
    """Of a derived channel, or of one with aliases."""
    aliases: tuple[Annotated[Alias, BeforeValidator(_named, str | Alias)], ...] = ()
    """Its names before or after a software update."""
    retired: bool = False
    """True for a channel that will not come again."""

    @property
    def comparisons(self) -> list[str]:
        """Those of all its modes and cases."""
        conditions: tuple[Mode | Case, ...] = (
            *self.modes,
            *(c for limits in (self, *self.modes) for c in limits.cases),
        )
        return [text for own in conditions for text in own.when]

    @property
    def condition_channels(self) -> list[str]:
        """The other channels on which the limits depend."""
        return sorted({name for text in self.comparisons for name in parse_comparison(text).channels} - {OWN_CHANNEL})


RuleOf = Callable[[str], ChannelRule]

DEFINING_FIELDS = frozenset({"formula", "unit", "aliases", "retired"})
LIMIT_FIELDS = frozenset({*LimitSet.model_fields, "modes", *DEFINING_FIELDS})
"""These may change while the service runs."""


def without_indexes(channel: str) -> str:
    """
    >>> without_indexes("Cells[12].volts")
    'Cells[].volts'
    """
    return re.sub(r"\[[0-9]+\]", "[]", channel)
