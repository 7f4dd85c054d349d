"""Flies a simulated spacecraft through `replay`'s engine, a few hours at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.flights.inclined import InclinedSpacecraft
from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import DEFAULT_START, SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.samples import DAY_SECONDS

SPACECRAFT = "SAT"
_HOURS_AT_ONCE = 12


def day(number: float) -> float:
    return DEFAULT_START + number * DAY_SECONDS


@dataclass(frozen=True)
class Flight:
    cadence_seconds: float
    is_continuous: bool
    seed: int
    channels: int
    detectors: Sequence[str] = field(default_factory=lambda: Config().detectors)
    is_inclined: bool = False

    def fly(self, history_days: float, days: float, faults: Sequence[Fault] = ()) -> list[AlarmEvent]:
        """The events of the days after the history, with retraining on."""
        satellite: SimulatedSpacecraft | InclinedSpacecraft = InclinedSpacecraft(self.seed, self.cadence_seconds)
        config = Config(detectors=self.detectors)
        if not self.is_inclined:
            sizes = {"seed": self.seed, "channels": self.channels, "cadence_seconds": self.cadence_seconds}
            has_tank = any(fault.kind is FaultKind.TANK_LEAK for fault in faults)
            satellite = SimulatedSpacecraft(SPACECRAFT, faults=faults, has_tank=has_tank, **sizes)
            config = config.with_changes(channels=channel_rules(satellite.sensors))

        def blocks(first: float, end: float) -> Iterator[Block]:
            for until in [*np.arange(first, end, _HOURS_AT_ONCE / 24)[1:], end]:
                yield satellite.fly_until(day(until), gapless=self.is_continuous)

        start = Start()
        if history_days:
            history = Block.concatenate(list(blocks(0, history_days)))
            start = Start(train_model(SPACECRAFT, history, config), history)
        live = ((SPACECRAFT, block) for block in blocks(history_days, history_days + days))
        events = []
        for _, outcome in replay_blocks(live, config, lambda _: start):
            if outcome.failures:
                raise outcome.failures[0].error
            events += outcome.events
        return events
