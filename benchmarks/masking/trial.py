"""Inserts the same faults into a clean flight, and into one on which an unrelated fault stands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, End, Record, Telemetry, Verb
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelVersion
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block, Floats

SPACECRAFT = "SAT"
_FAULT_FRAMES, _LATEST_ONSET = 180, 120

KINDS: dict[str, Callable[[Floats, float, Generator], Floats]] = {
    "step": lambda values, size, _: values + size,
    "ramp": lambda values, size, _: values + np.linspace(0, 2 * size, len(values)),
    "noise": lambda values, size, random: values + random.normal(0, abs(size) / 2, len(values)),
    "burst": lambda values, size, _: values + 2 * size * (np.arange(len(values)) < 6),
    "stuck": lambda values, _, __: np.full_like(values, values[0]),
}


class Situation(NamedTuple):
    """What has become of the unrelated alarm."""

    verb: Verb | None = None
    is_accepted: bool = False
    is_retrained: bool = False


SITUATIONS = {
    "stands": Situation(),
    "acknowledged": Situation("ack"),
    "shelved": Situation("shelve"),
    "dismissed": Situation("dismiss"),
    "accepted": Situation(is_accepted=True),
    "stands, and retrained": Situation(is_retrained=True),
    "dismissed, and retrained": Situation("dismiss", is_retrained=True),
}


class Insertion(NamedTuple):
    channel: str
    kind: str
    size: float
    onset: int

    def into(self, block: Block) -> Block:
        values, rows = block.values.copy(), slice(self.onset, self.onset + _FAULT_FRAMES)
        own = values[rows, block.channels.index(self.channel)]
        own[:] = KINDS[self.kind](own, self.size, np.random.default_rng(self.onset))
        return replace(block, values=values)[: rows.stop]


def draw_insertions(model: ModelVersion, channels: Sequence[str], count: int, random: Generator) -> list[Insertion]:
    """Of a fifth of the channel's range to twice that range."""
    drawn = []
    for name in random.choice(channels, count).tolist():
        size = (
            random.choice([-1, 1]) * 2 * 10 ** -random.random() * (model.channels[name].high - model.channels[name].low)
        )
        drawn.append(Insertion(name, str(random.choice(list(KINDS))), float(size), int(random.integers(_LATEST_ONSET))))
    return drawn


class Watch:
    """A monitor that has flown `live`, but for its last frames, into which faults are inserted."""

    def __init__(self, model: ModelVersion, history: Block, live: Block, config: Config, situation: Situation) -> None:
        before, self._last = live[: -_FAULT_FRAMES - _LATEST_ONSET], live[-_FAULT_FRAMES - _LATEST_ONSET :]
        if situation.is_accepted:
            config = config.with_changes(alarms={"accept_after_days": float(np.ptp(before.times)) / 86_400 / 3})
        self._model, self._config, self._ranges = model, config, dict[str, AlarmRange]()
        self._monitor = Monitor(SPACECRAFT, config, lambda *_: self._model)
        self.events = self._apply(
            Activation(SPACECRAFT, model.version), Telemetry(SPACECRAFT, before[: len(before) // 2])
        )
        for alarm in self._monitor.alarms() if situation.verb else ():
            self.events += self._apply(Action(SPACECRAFT, alarm.id, situation.verb or "ack", 0.0, seconds=1e10))
        self.events += self._apply(Telemetry(SPACECRAFT, before[len(before) // 2 :]), End(SPACECRAFT))
        if situation.is_retrained:
            both, ranges = Block.concatenate([history, before]), list(self._ranges.values())
            self._model = train_model(SPACECRAFT, both, config, ranges=ranges, previous=model)
            self.events += self._apply(Activation(SPACECRAFT, self._model.version))
        self._state = self._monitor.save()

    def _apply(self, *records: Record) -> list[AlarmEvent]:
        outcome = self._monitor.apply(*records)
        if outcome.failures:
            raise outcome.failures[0].error
        self._ranges |= {span.alarm: span for span in outcome.ranges}
        return outcome.events

    def _paged_events(self, insertion: Insertion) -> list[AlarmEvent]:
        """Those of the alarms that page while it lasts."""
        self._monitor.restore(self._state)
        events = self._apply(Telemetry(SPACECRAFT, insertion.into(self._last)), End(SPACECRAFT))
        events = [event for event in events if event.time.timestamp() >= self._last.times[insertion.onset]]
        paged = {event.id for event in events if event.rings}
        return [event for event in events if event.id in paged]

    def pages_for(self, insertion: Insertion) -> bool:
        """Whether a page comes while it lasts, with its channel first."""
        return any(event.channels[0] == insertion.channel for event in self._paged_events(insertion))

    def pages_with(self, insertion: Insertion) -> bool:
        """The same, with its channel anywhere in the alarm."""
        return any(insertion.channel in event.channels for event in self._paged_events(insertion))
