"""One flight with faults, as it is heard in unbroken contact, and as passes with their dumps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.recorder import Recorder
from groundwatch.simulator.sensors import SENSORS, channel_rules
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch_models.telemetry import Block, Bools
from groundwatch_models.telemetry.samples import DAY_SECONDS

SPACECRAFT = "SAT"
DELIVERIES: dict[str, dict[str, Any]] = {
    "oldest first": {"order": "oldest"},
    "newest first": {"order": "newest"},
    "in pieces": {"order": "pieces"},
    "a sixth of the rate, none in contact": {"every": 6, "rests_in_contact": True},
}
_PASS_SECONDS, _REVISIT_SECONDS = 570, 5700 + 400
_GRACE_SECONDS = 3600.0


class Tally(NamedTuple):
    found: set[Fault]
    false: int
    repeated: int
    """Further alarms on a fault that has one."""


@dataclass(frozen=True)
class Flight:
    history: Block
    frames: Block
    in_view: Bools
    faults: list[Fault]

    @classmethod
    def of(
        cls, seed: int, hours: Sequence[float], *, history_days: float = 7, channels: int = len(SENSORS)
    ) -> "Flight":
        """Each kind of fault for each of these times, a day apart. A tenth of the time is in contact."""
        random, begins = np.random.default_rng(seed), DEFAULT_START + history_days * DAY_SECONDS
        names = {sensor.name for sensor in SENSORS[:channels]}
        plan = [(kind, length) for length in hours for kind in FaultKind if names.issuperset(kind.channels)]
        starts = begins + DAY_SECONDS * (1 + np.arange(len(plan)) + random.uniform(0, 0.1, len(plan)))
        faults = [
            Fault(SPACECRAFT, kind, at, at + 3600 * length) for (kind, length), at in zip(plan, starts, strict=True)
        ]
        satellite = SimulatedSpacecraft(SPACECRAFT, seed=seed, channels=channels, faults=faults)
        history = satellite.fly_until(begins, gapless=True)
        frames = satellite.fly_until(starts[-1] + 1.5 * DAY_SECONDS, gapless=True)
        return cls(history, frames, (frames.times - begins) % _REVISIT_SECONDS < _PASS_SECONDS, faults)

    def delivered(self, **recorder: Any) -> Block:
        return Recorder(**recorder).send(self.frames, self.in_view)

    def tally(self, events: Iterable[AlarmEvent]) -> Tally:
        found, false, repeated = set(), 0, 0
        for alarm in {event.id: event for event in events}.values():
            start, end = alarm.start.timestamp(), alarm.end.timestamp() if alarm.end else np.inf
            during = [fault for fault in self.faults if start <= fault.end + _GRACE_SECONDS and fault.start <= end]
            own = {fault for fault in during if not set(fault.channels).isdisjoint(alarm.channels)}
            false, repeated, found = false + (not during), repeated + bool(during and own <= found), found | own
        return Tally(found, false, repeated)


def configuration(**changes: Any) -> Config:
    return Config(channels=channel_rules(SENSORS), **changes)


def replay(frames: Block, config: Config, start: Start, rows: int = 20_000) -> list[AlarmEvent]:
    events = []
    blocks = ((SPACECRAFT, frames[first : first + rows]) for first in range(0, len(frames), rows))
    for _, outcome in replay_blocks(blocks, config, lambda _: start):
        if outcome.failures:
            raise outcome.failures[0].error
        events += outcome.events
    return events
