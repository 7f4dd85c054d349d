"""Holds the alarms of one timeline, and carries out what operators, or the service for them, do to one."""

import copy
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, count

from groundwatch.alarms.acceptance import OF_DAYS, RECURRING_DAYS, has_held_its_level, recurrences
from groundwatch.alarms.alarm import ActionRecord, Alarm, name_alarm
from groundwatch.alarms.emitter import EventEmitter
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.incidents import MOST_REMEMBERED, IncidentIndex
from groundwatch.alarms.lifecycle import Input, allows
from groundwatch.alarms.verdict import JUDGEMENTS, Verdict, Verdicts
from groundwatch.conditions.clock import Clock, Moment
from groundwatch.config.alarms import AlarmSettings
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.telemetry import Channel, RuleOf
from groundwatch_models.telemetry.channel import show_duration, show_names
from groundwatch_models.telemetry.samples import DAY_SECONDS

SERVICE_NAME = "groundwatch"
_ACTIONS_KEPT = 20


class AlarmRegister:
    def __init__(self, spacecraft: str, settings: AlarmSettings, rule: RuleOf) -> None:
        self.spacecraft = spacecraft
        self._settings = settings
        self.clock = Clock()
        self._verdicts = Verdicts()
        self._emitter = EventEmitter(spacecraft, rule)
        self._recent: dict[str, Alarm] = {}
        """Alarms that telemetry may still change."""
        self._past: dict[str, Alarm] = {}
        """Alarms that only wait for an operator."""
        self._ranges: dict[str, AlarmRange] = {}
        self._index = IncidentIndex()

    def use_model(self, channels: Mapping[str, Channel], has_learned: Callable[[AlarmRange], bool]) -> None:
        self._emitter.channels = channels
        self._ranges |= {
            span.alarm: span for span in self._verdicts.use_model(channels, has_learned, self.clock.now.time)
        }

    def alarms(self) -> list[AlarmEvent]:
        return list(self._emitter.latest.values())

    def summaries(self) -> dict[str, str]:
        standing = (alarm for alarm in self._recent.values() if not (alarm.is_over or alarm.state.is_final))
        return {alarm.id: self._emitter.summary(alarm) for alarm in standing}

    def verdicts(self) -> list[Verdict]:
        return [copy.copy(ruling.verdict) for ruling in self._verdicts.rulings.values()]

    def take_ranges(self) -> list[AlarmRange]:
        ranges, self._ranges = list(self._ranges.values()), {}
        return ranges

    def _new_alarm(self, key: str, channel: str, start: float, last: float, now: Moment) -> Alarm:
        """Frames that have no place on the timeline can raise several alarms at one moment."""
        names = chain(
            self._index.published_as(channel, start, now.time),
            (name_alarm(self.spacecraft, key, start, now.frame + turn) for turn in count()),
        )
        name = next(name for name in names if name not in self._index.told and name not in self._recent)
        self._recent[name] = Alarm(name, start, last, now._replace(time=start))
        return self._recent[name]

    def _keep_lead(self, alarm: Alarm) -> None:
        """The one that operators were last told of."""
        if event := self._emitter.latest.get(alarm.id):
            alarm.lead = alarm.lead or event.channels[0]

    def _accept(self, alarm: Alarm, channels: list[str], now: Moment) -> None:
        """Dismisses an alarm that nobody attends to, if these channels have held their level."""
        seconds = self._settings.accept_after_days * DAY_SECONDS
        if has_held_its_level(alarm, channels, now, seconds) and alarm.id not in self._verdicts.rulings:
            why = f"{show_names(channels)} held a steady level for {show_duration(seconds)}, which is taken as normal"
            self._act(alarm.id, ActionRecord(Input.DISMISS, now.time, SERVICE_NAME, why), now, accepted=channels)

    def _accept_recurring(self, latest: Alarm, now: Moment) -> None:
        if self._verdicts.has_confirmed(latest.leads):
            return
        why = f"as slight an event came on {RECURRING_DAYS} of {OF_DAYS} days and passed, which is taken as normal"
        for alarm in recurrences(latest, self._past.values()):
            self._act(alarm.id, ActionRecord(Input.DISMISS, now.time, SERVICE_NAME, why), now)

    def act(self, alarm_id: str, record: ActionRecord, shelve_seconds: float | None = None) -> list[AlarmEvent]:
        self._act(alarm_id, record, self.clock.now, shelve_seconds)
        return self._emitter.take_events()

    def _act(
        self, key: str, record: ActionRecord, now: Moment, seconds: float | None = None, accepted: Sequence[str] = ()
    ) -> None:
        alarm = self._recent.get(key) or self._past.get(key)
        if record.action == "undo":
            self._undo(key, alarm, record, now)
        elif alarm and allows(alarm.state, record.action):
            if record.action in (Input.DISMISS, Input.RESOLVE) and alarm.breaks_a_limit:
                return
            self._keep_lead(alarm)
            alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
            if record.action == Input.SHELVE:
                alarm.shelved_until = record.time + (seconds or self._settings.shelve_seconds)
            if record.action in JUDGEMENTS:
                self._verdicts.give(alarm, record, self._emitter.summary(alarm), now, accepted)
            if record.action == Input.RESOLVE and not alarm.is_over:
                alarm.ending = f"Called over. {self._emitter.summary(alarm)}"
                self._call_over(alarm, now)
            self._emitter.move(alarm, Input(record.action), record.time)
            self._record_range(alarm, now.time)
            if alarm.state.is_final:
                self._past.pop(key, None)
            if record.action in (Input.DISMISS, Input.RESOLVE):
                self._recent.pop(key, None)

    @staticmethod
    def _call_over(alarm: Alarm, now: Moment) -> None:
        alarm.spans |= {name: (start, now.time) for name, (start, end) in alarm.spans.items() if end is None}
        alarm.last, alarm.is_over = alarm.last if alarm.is_over else max(alarm.last, now.time), True

    def _undo(self, key: str, alarm: Alarm | None, record: ActionRecord, now: Moment) -> None:
        if (span := self._verdicts.undo(key, now.time)) is None:
            return
        self._ranges[key] = span
        if alarm:
            self._record_range(alarm, now.time)
            if not alarm.state.is_final:
                alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
                self._emitter.emit(alarm, EventKind.UPDATED, record.time)

    def tick(self, now: float) -> list[AlarmEvent]:
        for alarm in [*self._past.values(), *self._recent.values()]:
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self._emitter.move(alarm, Input.UNSHELVE, alarm.shelved_until)
        return self._emitter.take_events()

    def next_tick(self) -> float | None:
        alarms = [*self._past.values(), *self._recent.values()]
        return min((alarm.shelved_until for alarm in alarms if alarm.shelved_until is not None), default=None)

    def _leave_to_operator(self, alarm: Alarm, time: float) -> None:
        """Where nobody acknowledges alarms, they must not fill the checkpoint."""
        if alarm.state.is_final:
            return
        self._past[alarm.id] = alarm
        recovered = [name for name, own in self._past.items() if own.state is State.RECOVERED]
        if len(recovered) > MOST_REMEMBERED:
            why = f"{MOST_REMEMBERED} later alarms have recovered too"
            self._act(
                recovered[0], ActionRecord(Input.ACK, time, SERVICE_NAME, why), self.clock.now._replace(time=time)
            )

    def _record_range(self, alarm: Alarm, time: float) -> None:
        self._ranges[alarm.id] = self._verdicts.range_of(alarm)
        self._index.note(alarm, time)
