"""Monitors the dumps of one spacecraft, a slice at a time, and hands what it finds to the live alarms."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groundwatch.alarms.incidents import Incident
from groundwatch.alarms.live import LiveTracker
from groundwatch.alarms.timelines import STORED, StoredTracker
from groundwatch.config.root import Config
from groundwatch.monitor.outcome import Failure, Outcome
from groundwatch.monitor.stored.dumps import Dumps, due_time
from groundwatch.monitor.stored.ordering import Ordering, Target, Task
from groundwatch.monitor.timeline_monitor import TimelineMonitor
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base import serialization
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SLICE_VALUES = 200_000
"""About a tenth of a second's work, after which live frames have their turn."""
_HOLD_SECONDS = DAY_SECONDS
"""For this long after a dump's end, an incident that stood then keeps its alarm from recovering."""


@dataclass
class _Work:
    """A dump that is being monitored."""

    tasks: list[Task]
    for_history: Block
    last_head: float
    time: float
    """When its findings count as known."""


class StoredMonitor:
    def __init__(
        self, spacecraft: str, config: Config, live: TimelineMonitor[LiveTracker], summarise: Callable[[Block], None]
    ) -> None:
        """`summarise` is given the frames of times that nothing had told of."""
        self.dumps = Dumps(config.stored.wait_seconds)
        self.ordering = Ordering(config)
        self._spacecraft = spacecraft
        self._config = config
        self._live = live
        self._summarise = summarise
        self._monitors: dict[Target, TimelineMonitor[StoredTracker]] = {}
        self._work: _Work | None = None
        self._stepped_at = 0.0

    def next_time(self) -> float:
        """`finish` must come before any live frame that is later than this."""
        return due_time(self._work.last_head) if self._work else self.dumps.next_time()

    def next_tick(self) -> float | None:
        return math.nextafter(self._stepped_at, math.inf) if self._work else self.dumps.next_tick()

    def tick(self, now: float, outcome: Outcome) -> None:
        self._stepped_at = now
        self._step(outcome)

    def finish(self, outcome: Outcome) -> None:
        """All that is left to do for the first dump."""
        self._step(outcome)
        while self._work:
            self._step(outcome)

    @property
    def is_idle(self) -> bool:
        return not (self._work or len(self.dumps))

    def activate(self, model: ModelVersion) -> None:
        for monitor in self._monitors.values():
            monitor.activate(model)

    def inform(self, knowledge: Knowledge) -> None:
        for monitor in self._monitors.values():
            monitor.inform(knowledge, Outcome())

    def _step(self, outcome: Outcome) -> None:
        """A dump that breaks this is given up, since it would break it again before every live frame."""
        try:
            self._take_step(outcome)
        except MemoryError:
            raise
        except Exception as error:
            outcome.stored += [self._work.for_history] if self._work else []
            outcome.failures.append(Failure("monitor", error))
            self._work, self._monitors = None, {}

    def _take_step(self, outcome: Outcome) -> None:
        if (work := self._work) is None:
            self._work = self._begin(outcome)
        elif work.tasks:
            target, frames = work.tasks[0]
            rows = max(_SLICE_VALUES // frames.width, 256)
            work.tasks[:1] = [Task(target, frames[rows:])] if rows < len(frames) else []
            # Kinds of packet that are dumped apart fall silent in turn.
            ignored, own = ["stale"] * (len(self.ordering.kinds) > 1), Outcome()
            self._monitor(target).watch(frames[:rows].bare(), own, ignored=ignored)
            outcome.failures += own.failures
        else:
            self._work = None
            outcome.stored.append(work.for_history)
            if self._config.stored.mode == "monitor":
                outcome.events += self._live.tracker.take_incidents(STORED, self._take_incidents(), work.time)

    def _begin(self, outcome: Outcome) -> _Work:
        dump = self.dumps.take()
        # All of it, should the plan break.
        outcome.aside.append(frames := Block.concatenate(dump.blocks))
        plan = self.ordering.plan(frames, self._live.last_frame)
        self._summarise(
            Deriver(self._live.knowledge.definitions, self._config.rule).process(
                self._live.knowledge.with_geometry(plan.unseen)
            )
        )
        self._monitors = {target: own for target, own in self._monitors.items() if target not in plan.discarded}
        if plan.settles and Target.AHEAD in self._monitors:
            self._monitors[Target.SETTLED] = self._monitors.pop(Target.AHEAD)
        for monitor in self._monitors.values():
            monitor.tracker.follow(self._live.tracker)
        outcome.aside[-1] = frames[~np.isin(frames.times, plan.for_history.times)]
        time = max(dump.last_head, float(plan.unseen.times[-1] if len(plan.unseen) else frames.times.min()))
        return _Work(plan.tasks, plan.for_history, dump.last_head, time)

    def _monitor(self, target: Target) -> TimelineMonitor[StoredTracker]:
        if target not in self._monitors:
            settled = self._monitors.get(Target.SETTLED) if target is Target.AHEAD else None
            # Through its stored form, so that the two share no state.
            self._restore(target, serialization.copied(settled.save()) if settled else None)
        return self._monitors[target]

    def _restore(self, target: Target, state: Plain | None) -> None:
        tracker = StoredTracker(self._spacecraft, self._config.alarms, self._config.rule)
        monitor = TimelineMonitor(
            self._config, tracker, self._live.detectors.model, self._live.knowledge, is_stored=True
        )
        if state:
            monitor.restore(state)
        tracker.borrow_verdicts(self._live.tracker)
        self._monitors[target] = monitor

    def _take_incidents(self) -> list[Incident]:
        found = {target: monitor.tracker.take_incidents() for target, monitor in self._monitors.items()}
        incidents = []
        for target in (Target.APART, Target.AHEAD if Target.AHEAD in found else Target.SETTLED):
            for alarm in found.get(target, []):
                head = self._monitors[target].last_frame or alarm.last
                last = head if alarm.open_findings and not alarm.is_over else alarm.last
                if target is Target.APART:
                    # What came after these frames has been monitored already.
                    alarm.is_over, alarm.last = True, last
                may_raise = not self.ordering.live.holds(alarm.start, last, alarm.channels())
                incidents.append(Incident(alarm, last, may_raise, head + _HOLD_SECONDS))
        self._monitors.pop(Target.APART, None)
        return incidents

    def save(self) -> Plain:
        work = self._work and vars(self._work) | {
            "tasks": [(target.value, frames.to_plain()) for target, frames in self._work.tasks],
            "for_history": self._work.for_history.to_plain(),
        }
        return {
            "dumps": self.dumps.save(),
            "ordering": self.ordering.save(),
            "monitors": {target.value: monitor.save() for target, monitor in self._monitors.items()},
            "work": work,
            "stepped_at": self._stepped_at,
        }

    def restore(self, state: Plain) -> None:
        self.dumps.restore(state["dumps"])
        self.ordering.restore(state["ordering"])
        for target, own in state["monitors"].items():
            self._restore(Target(target), own)
        if work := state["work"]:
            tasks = [Task(Target(target), Block.from_plain(frames)) for target, frames in work["tasks"]]
            self._work = _Work(tasks, Block.from_plain(work["for_history"]), work["last_head"], work["time"])
        self._stepped_at = state["stepped_at"]
