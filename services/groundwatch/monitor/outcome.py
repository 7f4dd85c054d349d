"""What a monitor hands back to its driver."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.forecast import Forecast
from groundwatch.alarms.verdict import Verdict
from groundwatch.config.unmatched_rules import RuleMatches
from groundwatch.monitor.pass_report import PassReport
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Pass
from groundwatch_models.telemetry import Block

FAILED = "failed"
"""The outcome of a frame on which the monitor itself broke."""


@dataclass(frozen=True)
class Failure:
    source: str
    """A detector's name, `monitor`, `model` for a version that cannot be loaded, or `units` if those changed."""
    error: Exception


@dataclass(frozen=True, order=True)
class Notice:
    """What operators should know of the spacecraft, though it is no alarm."""

    time: float
    """For a clock, by the wall clock. Otherwise that of a frame."""
    text: str
    kind: Literal["clock", "orbit"] = "clock"


@dataclass
class Outcome:
    """All that one call caused."""

    events: list[AlarmEvent] = field(default_factory=list)
    frames: Counter[str] = field(default_factory=Counter)
    """Frames by `FrameOutcome`. Each is counted once, though a doubtful one only under a later record."""
    values: Counter[str] = field(default_factory=Counter)
    """Single values by what cleaning did to them: `wild` or `filled`."""
    passes: int = 0
    """How many passes began."""
    monitored: Block = field(default_factory=Block.empty)
    """The frames that reached the detectors, in order, with their values as received."""
    stored: list[Block] = field(default_factory=list)
    """Stored frames for the history, each block in order. They follow the ranges of their alarms."""
    aside: list[Block] = field(default_factory=list)
    """The other frames but copies. They are kept, and nothing is learned from them."""
    notices: list[Notice] = field(default_factory=list)
    reports: list[PassReport] = field(default_factory=list)
    ranges: list[AlarmRange] = field(default_factory=list)
    """The ranges of the alarms that changed. A later range of an alarm replaces the earlier."""
    activated: ModelVersion | None = None
    """The model version that went live."""
    knowledge: Knowledge | None = None
    """All that is known, if that has changed."""
    failures: list[Failure] = field(default_factory=list)

    @property
    def kept(self) -> list[Block]:
        return [block for block in (*self.stored, *self.aside, self.monitored) if len(block)]


@dataclass(frozen=True)
class Status:
    spacecraft: str
    last_frame: float | None
    """Telemetry time."""
    last_received: float | None
    """Of the latest frame that was no copy."""
    model_version: str | None
    detectors: dict[str, str | None]
    """None for a detector that is ready, otherwise why it is not."""
    next_tick: float | None
    """The wall-clock time from which a `Tick` would change something; None if none would."""
    verdicts: list[Verdict] = field(default_factory=list)
    """The dismissals and confirmations in force, oldest first."""
    scores: dict[str, float] = field(default_factory=dict)
    """Each detector's highest strength at the latest frame; for `limits` and `stale`, that of an open finding."""
    readings: dict[str, float] = field(default_factory=dict)
    """The latest values of the channels in `metrics.channels`."""
    rule_matches: RuleMatches = field(default_factory=RuleMatches)
    """Filled in by the shard, which knows the spacecraft's channels."""
    channel_scores: dict[str, float] = field(default_factory=dict)
    """The few channels with the highest strengths."""
    forecasts: list[Forecast] = field(default_factory=list)
    """Of the channels that will reach a limit within the horizon, the soonest first."""
    broken_limits: list[str] = field(default_factory=list)
    """The alarms that hold one."""
    notices: list[Notice] = field(default_factory=list)
    """The latest few."""
    next_pass: Pass | None = None
    """The first that is expected after it was last heard."""
