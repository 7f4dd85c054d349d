"""The protocol that every detector follows, and what it reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Any, Protocol, TypeVar

from groundwatch_models.base.serialization import Plain
from groundwatch_models.base.settings import Settings
from groundwatch_models.telemetry import Channel, Floats, RuleOf, Samples
from groundwatch_models.telemetry.geometry import CALENDAR, SUN_Y
from groundwatch_models.telemetry.rules import ChannelRule, Kind, Role, Severity

SettingsT = TypeVar("SettingsT", bound=Settings)

CLEAR_STRENGTH = 2.0
"""A fault of this strength shows as soon as it enters a window, and until it has left it."""
SIZELESS_STRENGTH = 1.5 * CLEAR_STRENGTH
"""A new state, a reset or a rare count has no size, so all count as equally clear."""


class Phase(IntEnum):
    OPENED = 0
    WORSENED = 1
    CLOSED = 2


class Nature(StrEnum):
    """What a finding claims, which decides how long it may keep an alarm open."""

    FACT = "fact"
    """It needs no statistics: a limit is violated, or a channel is silent or stuck."""
    RELATION = "relation"
    """Channels that used to agree do not."""
    LEVEL = "level"
    """One channel stands at a level or in a state that is new."""
    BEHAVIOUR = "behaviour"
    """One channel moves in a way that is new."""


@dataclass(frozen=True)
class Finding:
    """What one test objects to. It opens once, may worsen, and closes once, all under one key."""

    phase: Phase
    key: str
    """Names the test within its detector, by its channels, so that it means the same under the next model."""
    row: int
    """The row of the samples at which this was decided."""
    start: float
    """The time of the first offending sample."""
    last: float
    """The time of the last offending sample so far."""
    channels: tuple[str, ...] = ()
    """Targets only, most to blame first. May be empty on closing."""
    strength: float = 1.0
    """The evidence as a multiple of the calibrated threshold."""
    summary: str = ""
    """One sentence for an operator: the channel, what it does, and what it used to do."""
    evidence: Mapping[str, Any] = field(default_factory=dict)
    """Finite JSON for people and plots, such as `value`, `expected`, `low` and `high`. No decision reads it."""
    severity: Severity | None = None
    """Set only where the user chose it; otherwise the alarm layer derives it."""
    nature: Nature = Nature.BEHAVIOUR
    value: float | None = None
    """What the first channel reads, where the finding sets that against an `expected` number."""
    expected: float | None = None
    partners: tuple[str, ...] = ()
    """The channels against which the first was judged."""
    window_seconds: float = 0.0
    """How far back the test looked."""
    reach_seconds: float = 0.0
    """How far back any test of this key looks."""


@dataclass(frozen=True)
class Coverage:
    """Which channels a model watches, and why it skips the rest."""

    watched: Sequence[str]
    skipped: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Example:
    """A stretch of one channel's `Samples.filled` that an operator has labelled as a fault."""

    fault: str
    channel: str
    values: Floats


@dataclass(frozen=True)
class Context:
    """All that a detector may know besides its model and its samples."""

    channels: Mapping[str, Channel] = field(default_factory=dict)
    rule: RuleOf = lambda _name: ChannelRule()
    false_alarms_per_day: float = 0.02
    """This detector's share of the budget, to be divided among its tests."""
    sections: Sequence[Settings] = ()
    seed: int = 0
    examples: Sequence[Example] = ()
    """For training only. These stretches are missing from the nominal history."""
    condition_channels: Sequence[str] = ()
    """Those on which the limits of other channels depend."""
    accepted: Mapping[str, Mapping[str, tuple[float, float]]] = field(default_factory=dict)
    """For training only. By alarm, from when to when a verdict has called each channel nominal; empty without one."""

    def settings(self, kind: type[SettingsT]) -> SettingsT:
        """The user's settings of this kind, or their defaults."""
        return next((section for section in self.sections if isinstance(section, kind)), None) or kind()

    def targets(self, *kinds: Kind) -> list[Channel]:
        """The learned channels that may raise alarms: those of the given kinds, or all."""
        return [
            channel
            for channel in self.channels.values()
            if self.rule(channel.name).role is Role.TARGET and (not kinds or channel.kind in kinds)
        ]

    def inputs(self) -> list[Channel]:
        """The learned context and command channels."""
        inputs = (c for c in self.channels.values() if self.rule(c.name).role in (Role.CONTEXT, Role.COMMAND))
        return [channel for channel in inputs if channel.name not in (*CALENDAR, SUN_Y)]


class Detector(Protocol):
    """Deterministic, causal, bounded in state, and blind to where blocks were cut."""

    @staticmethod
    def fit(history: Samples, context: Context, previous: Plain | None = None) -> Plain:
        """Learn a model from nominal history, starting from `previous` if that helps. Raises `NotReady`.

        What the model holds under `validation` must be a little finite JSON; it is shown with the model version.
        """

    def __init__(self, model: Plain, context: Context) -> None:
        """Get ready to score. The model is shared and never changed."""

    def coverage(self) -> Coverage: ...

    def process(self, samples: Samples) -> list[Finding]:
        """Findings in row order. Those of one row come in an order that does not depend on the block."""

    def save(self) -> Plain:
        """The running state, without the model. It is serialised before the next `process`."""

    def restore(self, state: Plain) -> None: ...
