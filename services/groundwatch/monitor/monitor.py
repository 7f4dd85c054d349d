"""Turns one spacecraft's ordered records into alarm events. It has no I/O of its own and reads no clock."""

from collections import Counter
from collections.abc import Callable

from groundwatch.alarms.alarm import ActionRecord
from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.config.root import Config
from groundwatch.monitor.detector_set import DetectorSet
from groundwatch.monitor.migration import from_format_1
from groundwatch.monitor.outcome import Failure, Outcome, Status
from groundwatch.monitor.readings import Readings
from groundwatch.monitor.records import Action, Activation, End, Record, Resume, Telemetry, Tick
from groundwatch.monitor.units import in_known_units
from groundwatch.store.models.version import ModelVersion, detector_of
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.cleaning.sequencer import Sequenced, Sequencer

STATE_FORMAT = 2

_CHANNEL_SCORES = 5
_SLICE_VALUES = 1 << 18
"""Larger blocks are worked in slices that stay in the processor's cache."""


class Monitor:
    def __init__(
        self, spacecraft: str, config: Config, load: Callable[[str, ModelVersion | None], ModelVersion]
    ) -> None:
        """`load` gets a version's name, and the running version, whose parts it may reuse."""
        self._spacecraft = spacecraft
        self._config = config
        self._load = load
        self._has_fills = any(rule.fill for rule in config.channels.values())
        self._sequencer = Sequencer(config.cleaning)
        self._tracker = AlarmTracker(spacecraft, config.alarms, config.rule)
        self._running = DetectorSet(config, None)
        self._running.start()
        self._readings = Readings(config.metrics.channels)
        self._last_received: float | None = None
        self._units: dict[str, str] = {}
        """By channel: that of the model, or else the first that a frame stated."""
        self._frames_under_model = 0

    def apply(self, *records: Record) -> Outcome:
        """The same as one by one, but the detectors run once over the frames of adjacent records."""
        outcome = Outcome()
        released: list[Sequenced] = []
        for record in records:
            if isinstance(record, Telemetry):
                self._tick(record.received, released, outcome)
                self._last_received = record.received or self._last_received
                released.append(self._sequence(record, outcome))
            elif isinstance(record, Tick):
                self._tick(record.time, released, outcome)
            elif isinstance(record, Resume):
                self._sequencer.resume(record.time)
            elif isinstance(record, Activation):
                self._watch(released, outcome)
                self._activate(record.version, outcome)
            elif isinstance(record, Action):
                self._watch(released, outcome)
                action = ActionRecord(record.verb, record.time, record.who, record.why, record.fault)
                outcome.events += self._tracker.act(record.alarm, action, record.seconds)
            else:
                released.append(self._sequencer.end())
        return self._finish(released, outcome)

    def sequence(self, record: Telemetry | End) -> tuple[Block, Outcome]:
        """The first half of `apply`: the frames that are now in order. The caller must `watch` them all, in order."""
        outcome = Outcome()
        block, outcome.frames = self._sequencer.end() if isinstance(record, End) else self._sequence(record, outcome)
        return block, outcome

    def watch(self, block: Block) -> Outcome:
        return self._finish([Sequenced(block, Counter())], Outcome())

    def alarms(self) -> list[AlarmEvent]:
        return self._tracker.alarms()

    def status(self) -> Status:
        moments = [moment for moment in (self._sequencer.next_tick(), self._tracker.next_tick()) if moment is not None]
        scores, by_channel = self._tracker.scores(), Counter[str]()
        for detector, own in self._running.scores().items():
            scores[detector], by_channel = max(own.values(), default=0.0), by_channel | Counter(own)
        return Status(
            self._spacecraft,
            self._last_frame,
            self._last_received,
            self._version,
            self._running.readiness(self._frames_under_model),
            min(moments, default=None),
            self._tracker.verdicts(),
            scores,
            self._readings.numbers(),
            channel_scores=dict(by_channel.most_common(_CHANNEL_SCORES)),
        )

    @property
    def _version(self) -> str | None:
        return self._running.model.version if self._running.model else None

    @property
    def _tail(self) -> Block:
        return self._running.streams[0].tail

    @property
    def _last_frame(self) -> float | None:
        return float(self._tail.times[-1]) if len(self._tail) else None

    def _sequence(self, record: Telemetry, outcome: Outcome) -> Sequenced:
        self._units = {**record.block.units, **self._units}
        block, failures = in_known_units(record.block, self._units)
        outcome.failures += failures
        return self._sequencer.add(block, record.received)

    def _finish(self, released: list[Sequenced], outcome: Outcome) -> Outcome:
        self._watch(released, outcome)
        outcome.ranges = self._tracker.take_ranges()
        outcome.failures += self._running.failures
        self._running.failures = []
        return outcome

    def _tick(self, now: float, released: list[Sequenced], outcome: Outcome) -> None:
        due = self._sequencer.next_tick()
        if now and due is not None and due <= now:
            released.append(self._sequencer.tick(now))
        if (due := self._tracker.next_tick()) is not None and due <= now:
            self._watch(released, outcome)
            outcome.events += self._tracker.tick(now)

    def _watch(self, released: list[Sequenced], outcome: Outcome) -> None:
        """Empties `released`."""
        block, detectors = Block.concatenate([sequenced.block for sequenced in released]), self._running
        for sequenced in released:
            outcome.frames += sequenced.outcomes
        released.clear()
        if not len(block):
            return
        rows = max(_SLICE_VALUES // max(len(block.channels), 1), 2048)
        for first in range(0, len(block), rows):
            piece = block[first : first + rows]
            failed, last = len(detectors.failures), self._last_frame or 0.0
            recent, findings = detectors.process(without_fills(piece, self._config.rule) if self._has_fills else piece)
            conditioner = detectors.streams[0].conditioner
            outcome.values.update(wild=conditioner.wild, filled=conditioner.filled)
            outcome.passes += int(recent.samples.pass_start.sum())
            for failure in detectors.failures[failed:]:
                self._tracker.orphan_findings(failure.source, last)
            outcome.events += self._tracker.observe(recent, findings)
        self._readings.take(block)
        self._frames_under_model += len(block)
        outcome.monitored = Block.concatenate([outcome.monitored, block])

    def _activate(self, version: str, outcome: Outcome) -> None:
        if version == self._version:
            return
        try:
            detectors = DetectorSet(self._config, self._load(version, self._running.model))
        except GroundwatchError as error:
            outcome.failures.append(Failure("model", error))
            return
        if not (
            detectors.model and self._running.model and detectors.model.generation == self._running.model.generation
        ):
            self._frames_under_model = 0
        for name, still_open in detectors.take_over(self._running).items():
            self._tracker.orphan_findings(name, self._last_frame or 0.0)
            self._tracker.adopt_findings(name, still_open, detectors.channels)
        outcome.failures += self._running.failures
        self._running, outcome.activated = detectors, detectors.model
        self._units |= {channel.name: channel.unit for channel in detectors.channels.values() if channel.unit}

    def save(self) -> bytes:
        state = {
            "version": self._version,
            "sequencer": self._sequencer.save(),
            "detectors": self._running.save(),
            "alarms": self._tracker.save(),
            "last_received": self._last_received,
            "units": self._units,
            "frames_under_model": self._frames_under_model,
        }
        return serialization.dumps("checkpoint", STATE_FORMAT, state)

    def restore(self, stored: bytes) -> None:
        state = serialization.loads("checkpoint", STATE_FORMAT, stored)
        state = from_format_1(state) if "book" in state else state
        self._sequencer.restore(state["sequencer"])
        self._tracker.restore(state["alarms"])
        self._last_received = state["last_received"]
        self._units = state["units"]
        self._frames_under_model = state["frames_under_model"]
        try:
            self._running = DetectorSet(self._config, self._load(state["version"], None) if state["version"] else None)
        except GroundwatchError as error:
            # Limits and the open alarms must outlive a damaged model.
            self._running.failures.append(Failure("model", error))
        self._running.start()
        if not self._running.restore(state["detectors"]):
            for name in dict.fromkeys(map(detector_of, state["detectors"]["detectors"])):
                self._tracker.orphan_findings(name, self._last_frame or 0.0)
        self._readings.take(self._tail)
