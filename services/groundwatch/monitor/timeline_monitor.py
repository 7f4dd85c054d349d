"""The detectors and the alarm layer of one timeline: the live one, or one of stored data."""

from collections.abc import Callable, Collection
from typing import Generic, TypeVar

from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.config.root import Config
from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.section_set import Forgotten, SectionSet
from groundwatch.monitor.updates import Updates
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import WIDE_CHANNELS
from groundwatch_models.telemetry.sections import Part

_SLICE_VALUES = 1 << 18
"""Larger blocks are worked in slices that stay in the processor's cache."""
_LEAST_WIDE_ROWS = 128

TrackerT = TypeVar("TrackerT", bound=AlarmTracker)


class TimelineMonitor(Generic[TrackerT]):
    def __init__(
        self,
        config: Config,
        tracker: TrackerT,
        model: ModelVersion | None,
        knowledge: Knowledge,
        *,
        is_stored: bool = False,
    ) -> None:
        self.tracker, self.knowledge = tracker, knowledge
        self._deriver, self._updates = Deriver(knowledge.definitions, config.rule), Updates(config.rule)
        tracker.planned.use_plan(knowledge.activities)
        self.detectors = SectionSet(config, model, is_stored=is_stored)
        self.detectors.start()
        self._config = config
        self._tell_of_model()
        self._is_stored = is_stored

    @property
    def last_frame(self) -> float | None:
        return self.detectors.last_frame

    def inform(self, knowledge: Knowledge, outcome: Outcome) -> None:
        old, self.knowledge = self.knowledge.definitions, knowledge
        state, self._deriver = self._deriver.save(), Deriver(new := knowledge.definitions, self._config.rule)
        self._deriver.restore(state)
        outcome.events += self.tracker.use_plan(knowledge.activities)
        if gone := {*new.aliases, *new.retired, *old.formulas} - {*old.aliases, *old.retired, *new.formulas}:
            self._forget([Forgotten(name, gone) for name in self._config.detectors], self.last_frame or 0.0)

    def watch(
        self,
        block: Block,
        outcome: Outcome,
        *,
        ignored: Collection[str] = (),
        share: Callable[[Part], None] = lambda _part: None,
    ) -> None:
        """The frames are in order. The findings of the `ignored` detectors open nothing. `share` gets each part."""
        # Each section has a cost for each slice too.
        values = _SLICE_VALUES * max(len(self.detectors.sections) // 16, 1)
        rows = max(values // block.width, 2048 if block.width <= WIDE_CHANNELS else _LEAST_WIDE_ROWS)
        for first in range(0, len(block), rows):
            last = self.last_frame or 0.0
            frames = self._deriver.process(self.knowledge.with_geometry(block[first : first + rows]))
            recent, findings, parts, repairs, forgotten = self.detectors.process(frames)
            findings = self._updates.explain(frames, findings, self.detectors.channels)
            outcome.values.update(repairs)
            outcome.passes += int(recent.pass_start.sum())
            self._forget(forgotten, last)
            if ignored:
                findings = [(name, f) for name, f in findings if name not in ignored or not f.channels]
            outcome.events += self.tracker.observe(recent, findings)
            for part in parts:
                share(part)
        self.take_failures(outcome)

    def take_failures(self, outcome: Outcome) -> None:
        outcome.failures += self.detectors.failures
        self.detectors.failures.clear()

    def activate(self, model: ModelVersion) -> None:
        old, self.detectors = self.detectors, SectionSet(self._config, model, is_stored=self._is_stored)
        self._forget(self.detectors.take_over(old), old.last_frame or 0.0)
        self._tell_of_model()

    def _tell_of_model(self) -> None:
        model = self.detectors.model
        self.tracker.use_model(self.detectors.channels, model.has_learned if model else lambda _span: False)
        self.tracker.planned.earlier.of_model = model.effects if model else ()
        self.tracker.board.sister = model.spacecraft if model and model.spacecraft != self.tracker.spacecraft else None

    def _forget(self, forgotten: list[Forgotten], last: float) -> None:
        board, now = self.tracker.board, self.tracker.clock.now
        for detector, channels, still_open in forgotten:
            board.orphan_findings(detector, channels, last, now.contact)
            board.adopt_findings(detector, still_open, now, self.detectors.channels)

    def save(self) -> Plain:
        return {
            "detectors": self.detectors.save(),
            "alarms": self.tracker.save(),
            "deriver": self._deriver.save(),
            "updates": self._updates.save(),
        }

    def restore(self, state: Plain) -> None:
        self.tracker.restore(state["alarms"])
        if "deriver" in state:
            self._deriver.restore(state["deriver"])
            self._updates.restore(state["updates"])
        self._forget(self.detectors.restore(state["detectors"]), self.last_frame or 0.0)
