"""Moves alarms through their lifecycle, and makes the events that tell of it."""

from collections.abc import Mapping

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.lifecycle import TRANSITIONS, Input
from groundwatch.alarms.telling import event_of, summary_of
from groundwatch_models.telemetry import Channel, RuleOf
from groundwatch_models.telemetry.rules import Severity


class EventEmitter:
    def __init__(self, spacecraft: str, rule: RuleOf) -> None:
        self._spacecraft = spacecraft
        self._rule = rule
        self._events: list[AlarmEvent] = []
        self.latest: dict[str, AlarmEvent] = {}
        """Of each alarm that is not final."""
        self.channels: Mapping[str, Channel] = {}
        self.now = 0.0
        """The telemetry time as of which sentences are made. An action has the wall clock's."""

    def announce(self, alarm: Alarm, time: float, severity: Severity, *, has_recovered: bool) -> None:
        """Tells what telemetry has changed since the alarm's last event."""
        has_risen = severity.rank > alarm.severity.rank
        if has_risen:
            alarm.severity = severity
        # One that is still ringing has paged for all that a higher severity says.
        must_ring, alarm.must_ring = alarm.must_ring or (has_risen and alarm.state is not State.RINGING), False
        if not alarm.seq:
            self.emit(alarm, EventKind.RAISED, time, rings=True)
            must_ring = has_risen = False
        if alarm.is_over and alarm.quiet_since is None:
            alarm.is_over = False
            self.move(alarm, Input.RELAPSE, time)
            must_ring, has_risen = must_ring and alarm.state is not State.RINGING, False
        has_spread = not {*alarm.spans, *(finding.detector for finding in alarm.all_findings)} <= {*alarm.told}
        if alarm.lead and (told := self.latest.get(alarm.id)) and told.channels[0] != alarm.lead:
            has_spread |= told.channels[0] != alarm.channels()[0]
        if must_ring:
            self.move(alarm, Input.ESCALATE, time)
        elif (has_risen or has_spread) and not (alarm.state.is_final or alarm.is_over):
            self.emit(alarm, EventKind.UPDATED, time)
        if has_recovered and not alarm.is_over:
            alarm.is_over = True
            self.move(alarm, Input.RECOVER, time)

    def move(self, alarm: Alarm, cause: Input, time: float) -> None:
        if (alarm.state, cause) not in TRANSITIONS:
            return
        alarm.state, kinds = TRANSITIONS[alarm.state, cause]
        if alarm.state not in (State.SHELVED, State.SHELVED_RECOVERED):
            alarm.shelved_until = None
        for kind in kinds:
            self.emit(alarm, kind, time, rings=alarm.state is State.RINGING)

    def summary(self, alarm: Alarm) -> str:
        return summary_of(alarm, self.channels, self.now)

    def emit(self, alarm: Alarm, kind: EventKind, time: float, *, rings: bool = False) -> None:
        alarm.seq += 1
        event = event_of(alarm, kind, self._spacecraft, time, self.summary(alarm), self._rule, rings=rings)
        self.latest[alarm.id] = event
        if alarm.state.is_final:
            del self.latest[alarm.id]
        alarm.told = list(dict.fromkeys([*alarm.told, *event.channels, *event.detectors]))
        self._events.append(event)

    def take_events(self) -> list[AlarmEvent]:
        events, self._events = self._events, []
        return events
