"""Turns one spacecraft's ordered records into alarm events. It has no I/O of its own and reads no clock."""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

import msgspec
import numpy as np

from groundwatch.alarms.alarm import ActionRecord
from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.live import LiveTracker
from groundwatch.alarms.silence import SilenceChange
from groundwatch.alarms.timelines import TREND
from groundwatch.conditions.report import ChannelCondition
from groundwatch.config.root import Config
from groundwatch.monitor.arrivals import Arrivals
from groundwatch.monitor.conditions import report_conditions
from groundwatch.monitor.migration import earlier_limits, from_format_1, from_format_2
from groundwatch.monitor.orbit_notices import OrbitNotices
from groundwatch.monitor.outcome import FAILED, Failure, Notice, Outcome, Status
from groundwatch.monitor.passes.reporter import PassReporter
from groundwatch.monitor.readings import Readings
from groundwatch.monitor.records import (
    Action,
    Activation,
    Checked,
    End,
    Found,
    Informed,
    Limits,
    Published,
    Record,
    Resume,
    Tick,
)
from groundwatch.monitor.stored.monitor import StoredMonitor
from groundwatch.monitor.timeline_monitor import TimelineMonitor
from groundwatch.monitor.trends import Trends
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.limits.change import LimitChange
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry import Block, Floats
from groundwatch_models.telemetry.cleaning.sequencer import Sequenced, Sequencer
from groundwatch_models.telemetry.cleaning.timeline import FrameOutcome
from groundwatch_models.telemetry.sections import Part

STATE_FORMAT = 3

_CHANNEL_SCORES = 5
_MOST_FORECASTS, _MOST_NOTICES = 100, 5
_MOST_RUN_RECORDS = 64
_LOOKAHEAD_FRAMES = 32_768


@contextmanager
def _noted_in(outcome: Outcome) -> Iterator[None]:
    """For work that the frames' times alone place, and that would break again before every later frame."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        outcome.failures.append(Failure("monitor", error))


class Monitor:
    def __init__(
        self, spacecraft: str, config: Config, load: Callable[[str, ModelVersion | None], ModelVersion]
    ) -> None:
        """`load` gets a version's name, and the running version, whose parts it may reuse."""
        self._spacecraft = spacecraft
        self._load = load
        self.arrivals = Arrivals(spacecraft, config.of(spacecraft))
        self._set_up(config.of(spacecraft), Knowledge())

    def _set_up(self, config: Config, knowledge: Knowledge) -> None:
        spacecraft, self._config = self._spacecraft, config
        self._sequencer = Sequencer(config.cleaning)
        self._tracker = LiveTracker(spacecraft, config.alarms, config.rule)
        self._trends = Trends(config)
        self._passes = PassReporter(spacecraft, config, self._tracker)
        self._start(None, knowledge)
        self._orbit_notices = OrbitNotices()
        self._readings = Readings(config.metrics.channels)
        self._notices: list[Notice] = []
        self._frames_under_model = 0

    def _start(self, model: ModelVersion | None, knowledge: Knowledge) -> None:
        self._live = TimelineMonitor(self._config, self._tracker, model, knowledge)
        self._stored = StoredMonitor(self._spacecraft, self._config, self._live, self._trends.take_stored)

    def apply(self, *records: Record) -> Outcome:
        """The same as one by one, but the detectors run once over the frames of adjacent records."""
        outcome, checked = Outcome(), []
        for record in records:
            checked += self.arrivals.receive(record)
            if isinstance(record, Activation):
                # The next frames are checked in its model's units.
                self._take_all(checked, outcome)
                checked = []
        return self._take_all(checked, outcome)

    def take(self, *records: Record) -> Outcome:
        """The second half of `apply`, for what `arrivals` has given. It may come later, but not for an activation."""
        return self._take_all(records, Outcome())

    def _take_all(self, records: Iterable[Record], outcome: Outcome) -> Outcome:
        released: list[Block] = []
        waiting = deque(records)
        while waiting:
            if isinstance(record := waiting.popleft(), Checked):
                self._tick(record.received, released, outcome, is_pause=False)
                released.append(self._sequence(record, outcome))
                if not (must_watch := self._must_watch()) and (run := self._run_after(record, waiting)):
                    released.append(self._sequence_run(run, waiting, outcome))
                if must_watch or self._must_watch():
                    self._watch(released, outcome)
            elif isinstance(record, Tick):
                self._tick(record.time, released, outcome, is_pause=True)
                if self._must_watch():
                    self._watch(released, outcome)
            elif isinstance(record, Resume):
                self._sequencer.resume(record.time)
                self._stored.dumps.resume(record.time)
                self._passes.heard_at = max(self._passes.heard_at, record.time)
            else:
                released.append(self._sequence(record, outcome))
                self._watch(released, outcome)
                self._take_between_frames(record, outcome)
        return self._finish(released, outcome)

    def _must_watch(self) -> bool:
        """At once. Frames from before a step back would otherwise seem later than the dumps that come next."""
        return self._sequencer.take_step_back() or self._stored.dumps.are_too_large

    def _take_between_frames(self, record: Record, outcome: Outcome) -> None:
        if isinstance(record, Found):
            change = record.change
            is_next_frame = isinstance(change, LimitChange) and change.time > (self._live.last_frame or math.inf)
            while is_next_frame and self._work_before(np.array([change.time]), outcome):
                pass
            self._tell(record, outcome)
        elif isinstance(record, Activation):
            self._activate(record.version, outcome)
        elif isinstance(record, Limits):
            self._change_limits(record.packed, outcome)
        elif isinstance(record, Informed):
            self._live.inform(record.knowledge, outcome)
            self._stored.inform(record.knowledge)
            outcome.knowledge = record.knowledge
        elif isinstance(record, Action):
            action = ActionRecord(record.verb, record.time, record.who, record.why, record.fault, record.token)
            outcome.events += self._tracker.act(record.alarm, action, record.seconds)
        elif isinstance(record, Published):
            events = [AlarmEvent.model_validate_json(text) for text in record.events]
            outcome.events += self._tracker.take_published(events, is_replayed=record.is_replayed)
        elif isinstance(record, End):
            while not self._stored.is_idle:
                self._stored.finish(outcome)
            self._close_pass(outcome)

    def _tell(self, record: Found, outcome: Outcome) -> None:
        if isinstance(record.change, SilenceChange):
            outcome.events += self._tracker.take_silence(record.change)
        else:
            outcome.events += self._tracker.take_limit(record.change, self._live.detectors.recent())

    def pass_over(self, record: Record) -> Outcome:
        """In place of a `take` that broke: the frames that it would release are kept, but no detector sees them."""
        outcome, now = Outcome(), record.received if isinstance(record, Checked) else getattr(record, "time", 0.0)
        released = []
        if isinstance(record, Checked | Tick) and now and (self._sequencer.next_tick() or math.inf) <= now:
            released.append(self._take(self._sequencer.tick(now), now, outcome))
        outcome.monitored = Block.concatenate([*released, self._sequence(record, outcome)])
        outcome.frames += Counter({FAILED: outcome.frames.pop(FrameOutcome.ACCEPTED, 0)})
        if isinstance(record, Found):
            self._tell(record, outcome)
            outcome.ranges += self._tracker.take_ranges()
        return outcome

    def sequence(self, record: Record) -> tuple[Block, Outcome]:
        """The frames that this checked record puts in order. The caller must `watch` them all, in order."""
        outcome = Outcome()
        return self._sequence(record, outcome), outcome

    def watch(self, block: Block) -> Outcome:
        return self._finish([block], Outcome())

    def rows_before_dump(self, times: Floats) -> int:
        """How many of these live frames come before the next dump is monitored."""
        if (due := self._stored.next_time()) == math.inf:
            return len(times)
        is_after = times > due
        return int(is_after.argmax()) if is_after.any() else len(times)

    def watch_dump(self) -> Outcome:
        outcome = Outcome()
        self._stored.finish(outcome)
        return self._finish([], outcome)

    def alarms(self) -> list[AlarmEvent]:
        return self._tracker.alarms()

    def summaries(self) -> dict[str, str]:
        """By open alarm that is not over, its sentence as of the latest frame."""
        return self._tracker.summaries()

    def conditions(self) -> list[ChannelCondition]:
        """Of every target that the model knows or that has come lately."""
        return report_conditions(self._live, self._config, self._frames_under_model)

    def status(self) -> Status:
        waiting = (self.arrivals, self._sequencer, self._tracker, self._stored, self._passes)
        moments = [moment for part in waiting if (moment := part.next_tick()) is not None]
        scores, highest = self._tracker.scores(), dict[str, float]()
        for detector, own in self._live.detectors.scores().items():
            scores[detector] = max(own.values(), default=0.0)
            for name in heapq.nlargest(_CHANNEL_SCORES, own, own.__getitem__):
                highest[name] = max(own[name], highest.get(name, 0.0))
        return Status(
            self._spacecraft,
            self._live.last_frame,
            self.arrivals.contact.heard_at,
            self._model.version if self._model else None,
            self._live.detectors.readiness(self._frames_under_model),
            min(moments, default=None),
            self._tracker.verdicts(),
            scores,
            self._readings.numbers(),
            channel_scores=dict(Counter(highest).most_common(_CHANNEL_SCORES)),
            forecasts=sorted(self._trends.forecasts.values(), key=lambda forecast: forecast.time)[:_MOST_FORECASTS],
            broken_limits=self._tracker.alarms_with_broken_limits(),
            notices=self._notices,
            next_pass=self.arrivals.contact.next_pass(self.arrivals.contact.heard_at),
        )

    @property
    def learned_sections(self) -> int:
        return len(self._model.sections) if self._model else 1

    @property
    def _model(self) -> ModelVersion | None:
        return self._live.detectors.model

    def _sequence(self, record: Record, outcome: Outcome) -> Block:
        if isinstance(record, Checked):
            self._passes.heard_at = record.received
            sequenced = self._sequencer.add(record.block, record.standings, record.received)
            return self._take(sequenced, record.received, outcome)
        if isinstance(record, Found) and isinstance(record.change, LimitChange):
            # The detectors catch up first, so that the alarms are the same however long frames have waited.
            return self._take(self._sequencer.hurry(record.change.time), self._passes.heard_at, outcome)
        return self._take(self._sequencer.end(), 0.0, outcome) if isinstance(record, End) else Block.empty()

    def _run_after(self, last: Checked, records: deque[Record]) -> list[Checked]:
        """The first records, for as long as they are like the last and only the sequencer has work between them."""
        run, due = [], self._tracker.next_tick() or math.inf
        for record in islice(records, _MOST_RUN_RECORDS):
            if not (
                isinstance(record, Checked)
                and 0 < last.received <= record.received < min(last.received + self._passes.least_wait, due)
                and record.block.stored is None
                and (len(self._live.detectors.sections) > 1 or record.block.channels == last.block.channels)
            ):
                break
            run.append(last := record)
        return run

    def _sequence_run(self, run: list[Checked], waiting: deque[Record], outcome: Outcome) -> Block:
        parts = [own.block for own in run], [own.standings for own in run], [own.received for own in run]
        sequenced, taken = self._sequencer.add_run(*parts)
        for _ in range(taken):
            waiting.popleft()
        self._passes.heard_at = received = run[taken - 1].received
        return self._take(sequenced, received, outcome)

    def _take(self, sequenced: Sequenced, received: float, outcome: Outcome) -> Block:
        outcome.frames += sequenced.outcomes
        outcome.aside += sequenced.aside
        outcome.notices += [Notice(*notice) for notice in sequenced.notices]
        self._passes.count(sequenced.counts)
        for block, heads in sequenced.stored if self._config.stored.mode != "drop" else ():
            self._stored.dumps.add(block, heads, received)
        return sequenced.block

    def _finish(self, released: list[Block], outcome: Outcome) -> Outcome:
        self._watch(released, outcome)
        outcome.ranges += self._tracker.take_ranges()
        self._live.take_failures(outcome)
        self.arrivals.report_to(outcome)
        self._notices = sorted({*self._notices, *outcome.notices})[-_MOST_NOTICES:]
        return outcome

    def _tick(self, now: float, released: list[Block], outcome: Outcome, *, is_pause: bool) -> None:
        """A dump is worked on only in a pause, since the frames that have just come go first."""

        def is_due(part: Sequencer | LiveTracker | StoredMonitor | PassReporter) -> bool:
            return bool(now) and (due := part.next_tick()) is not None and due <= now

        if is_due(self._sequencer):
            released.append(self._take(self._sequencer.tick(now), now, outcome))
        if is_due(self._tracker):
            self._watch(released, outcome)
            outcome.events += self._tracker.tick(now)
        if is_pause and not self._stored.is_idle:
            self._watch(released, outcome)
            if is_due(self._stored):
                self._stored.tick(now, outcome)
        if self._passes.may_have_ended(now):
            self._watch(released, outcome)
            if is_due(self._passes):
                self._close_pass(outcome)

    def _watch(self, released: list[Block], outcome: Outcome) -> None:
        """Empties `released`. Dumps, reports and forecasts come between two frames that their times alone decide."""
        whole = rest = Block.concatenate(released)
        released.clear()
        while len(rest):
            ahead = rest.times[:_LOOKAHEAD_FRAMES]
            if not self._work_before(ahead[:1], outcome):
                parts = self.rows_before_dump, self._passes.rows_of_a_pass, self._trends.rows_of_a_day
                if rows := min(rows_of(ahead) for rows_of in parts):
                    self._watch_live(rest[:rows].bare(), outcome)
                    rest = rest[rows:]
                else:
                    self._close_day(float(ahead[0]), outcome)
        while self._stored.dumps.are_too_large:
            self._stored.finish(outcome)
        if len(whole):
            self._readings.take(whole)
            outcome.monitored = Block.concatenate([outcome.monitored, whole])

    def _work_before(self, times: Floats, outcome: Outcome) -> bool:
        """Monitors a dump or closes a pass, if one comes before the first of these frames."""
        if not self.rows_before_dump(times):
            self._stored.finish(outcome)
        elif not self._passes.rows_of_a_pass(times):
            self._close_pass(outcome)
        else:
            return False
        return True

    def _close_day(self, time: float, outcome: Outcome) -> None:
        with _noted_in(outcome):
            incidents = self._trends.close_day(time, self._tracker.planned.earlier.steps)
            outcome.events += self._tracker.take_incidents(TREND, incidents, time)

    def _close_pass(self, outcome: Outcome) -> None:
        with _noted_in(outcome):
            self._passes.close(outcome, self._live.knowledge)

    def _watch_live(self, block: Block, outcome: Outcome) -> None:
        self._passes.take(block)
        self._live.watch(block, outcome, share=self._take_part)
        outcome.notices += self._orbit_notices.take(block.times, self._live.knowledge.orbit, self._model)
        self._stored.ordering.take_live(block)
        self._frames_under_model += len(block)

    def _take_part(self, part: Part) -> None:
        self._passes.take_part(part)
        self._trends.take_live(part.block, self._live.detectors.sections[part.section].guests)

    def _activate(self, version: str, outcome: Outcome) -> None:
        if self._model and version == self._model.version:
            return
        try:
            model = self._load(version, self._model)
        except GroundwatchError as error:
            outcome.failures.append(Failure("model", error))
            return
        if is_retrained := not (self._model and model.generation == self._model.generation):
            self._frames_under_model = 0
        self._live.activate(model)
        self._stored.activate(model)
        self._passes.use_model(model)
        self._trends.use_model(model, with_days=is_retrained and model.spacecraft == self._spacecraft)
        outcome.activated = model
        self.arrivals.use_channels(model.channels)

    @property
    def packed_limits(self) -> bytes:
        return self._config.packed_limits

    def _change_limits(self, packed: bytes, outcome: Outcome) -> None:
        """Every part starts again from its saved state, as it would after a restart with these limits."""
        if packed != self.packed_limits:
            outcome.ranges += self._tracker.take_ranges()
            self._live.take_failures(outcome)
            model = self._model
            self._restore(serialization.copied(self._state()) | {"limits": packed}, lambda _: model)

    def save(self) -> bytes:
        return serialization.dumps("checkpoint", STATE_FORMAT, self._state() | {"arrivals": self.arrivals.save()})

    def _state(self) -> Plain:
        return {
            "limits": self.packed_limits,
            "version": self._model.version if self._model else None,
            "sequencer": self._sequencer.save(),
            **self._live.save(),
            "stored": self._stored.save(),
            "passes": self._passes.save(),
            "trends": self._trends.save(),
            "notices": [vars(notice) for notice in self._notices],
            "frames_under_model": self._frames_under_model,
            "knowledge": msgspec.to_builtins(self._live.knowledge),
            "orbit_notices": self._orbit_notices.save(),
        }

    def restore(self, stored: bytes) -> None:
        state = serialization.loads("checkpoint", STATE_FORMAT, stored)
        if is_migrated := "arrivals" not in state:
            state.setdefault("limits", earlier_limits(self._config))
            state = from_format_2(from_format_1(state) if "book" in state else state, self.arrivals.save())
        self._restore(state, lambda version: self._load(version, None))
        self.arrivals.use_channels(self._model.channels if self._model else {})
        self.arrivals.restore(state["arrivals"])
        if is_migrated:
            self.arrivals.take_over(self._tracker.broken_limits())
            self.arrivals.check_again([self._sequencer.waiting, *self._stored.dumps.blocks])

    def adopt_alarms(self, events: Iterable[AlarmEvent], now: float) -> None:
        """For a new monitor in place of one whose state is lost."""
        self._tracker.adopt_alarms(events)
        self.arrivals.take_over(self._tracker.broken_limits())
        since = self._tracker.silent_since
        self.arrivals.contact.take_over(since or now, is_silent=since is not None)

    def _restore(self, state: Plain, load: Callable[[str], ModelVersion | None]) -> None:
        knowledge = msgspec.convert(state.get("knowledge", {}), Knowledge)
        self._set_up(self._config.with_limits(state["limits"]), knowledge)
        self._sequencer.restore(state["sequencer"])
        self._notices = [Notice(**notice) for notice in state["notices"]]
        self._frames_under_model = state["frames_under_model"]
        try:
            if state["version"] and (model := load(state["version"])):
                self._start(model, knowledge)
                self._passes.use_model(model)
                self._trends.use_model(model, with_days=False)
        except GroundwatchError as error:
            # Limits and the open alarms must outlive a damaged model.
            self._live.detectors.failures.append(Failure("model", error))
        self._live.restore(state)
        parts: Plain = {
            "stored": self._stored,
            "passes": self._passes,
            "trends": self._trends,
            "orbit_notices": self._orbit_notices,
        }
        for name, part in parts.items():
            if name in state:
                part.restore(state[name])
        for tail in self._live.detectors.tails():
            self._readings.take(tail)
