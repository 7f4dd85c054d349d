"""The detectors and the alarm layer of one timeline: the live one, or one of stored data."""

from collections.abc import Collection
from typing import Generic, TypeVar

from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.config.root import Config
from groundwatch.monitor.detector_set import DetectorSet
from groundwatch.monitor.outcome import Outcome
from groundwatch.store.models.version import ModelVersion, detector_of
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.conventions import without_fills

_SLICE_VALUES = 1 << 18
"""Larger blocks are worked in slices that stay in the processor's cache."""

TrackerT = TypeVar("TrackerT", bound=AlarmTracker)


class TimelineMonitor(Generic[TrackerT]):
    def __init__(
        self, config: Config, tracker: TrackerT, model: ModelVersion | None, *, is_stored: bool = False
    ) -> None:
        self.tracker = tracker
        self.detectors = DetectorSet(config, model, is_stored=is_stored)
        self.detectors.start()
        self._config = config
        self._tell_of_model()
        self._is_stored = is_stored
        self._has_fills = any(rule.fill for rule in config.rule.written)

    @property
    def tail(self) -> Block:
        return self.detectors.streams[0].tail

    @property
    def last_frame(self) -> float | None:
        return float(self.tail.times[-1]) if len(self.tail) else None

    def watch(self, block: Block, outcome: Outcome, *, ignored: Collection[str] = ()) -> None:
        """The frames are in order. The findings of the `ignored` detectors open nothing."""
        detectors, rows = self.detectors, max(_SLICE_VALUES // max(len(block.channels), 1), 2048)
        for first in range(0, len(block), rows):
            piece = block[first : first + rows]
            failed, last = len(detectors.failures), self.last_frame or 0.0
            recent, findings = detectors.process(without_fills(piece, self._config.rule) if self._has_fills else piece)
            conditioner = detectors.streams[0].conditioner
            outcome.values.update(wild=conditioner.wild, filled=conditioner.filled)
            outcome.passes += int(recent.samples.pass_start.sum())
            for failure in detectors.failures[failed:]:
                self._orphan(failure.source, last)
            if ignored:
                findings = [(name, f) for name, f in findings if name not in ignored or not f.channels]
            outcome.events += self.tracker.observe(recent, findings)
        self.take_failures(outcome)

    def take_failures(self, outcome: Outcome) -> None:
        outcome.failures += self.detectors.failures
        self.detectors.failures = []

    def activate(self, model: ModelVersion) -> None:
        detectors = DetectorSet(self._config, model, is_stored=self._is_stored)
        for name, still_open in detectors.take_over(self.detectors).items():
            self._orphan(name, self.last_frame or 0.0)
            self.tracker.board.adopt_findings(name, still_open, self.tracker.clock.now, detectors.channels)
        detectors.failures[:0] = self.detectors.failures
        self.detectors = detectors
        self._tell_of_model()

    def _tell_of_model(self) -> None:
        model = self.detectors.model
        self.tracker.use_model(self.detectors.channels, model.has_learned if model else lambda _span: False)

    def _orphan(self, detector: str, last: float) -> None:
        self.tracker.board.orphan_findings(detector, last, self.tracker.clock.now.contact)

    def save(self) -> Plain:
        return {"detectors": self.detectors.save(), "alarms": self.tracker.save()}

    def restore(self, state: Plain) -> None:
        self.tracker.restore(state["alarms"])
        if not self.detectors.restore(state["detectors"]):
            for name in dict.fromkeys(map(detector_of, state["detectors"]["detectors"])):
                self._orphan(name, self.last_frame or 0.0)
