"""Moves alarms through their lifecycle, and makes the events that tell of it."""

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.lifecycle import TRANSITIONS, Input
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.rules import Severity


class EventEmitter:
    def __init__(self, spacecraft: str, rule: RuleOf) -> None:
        self._spacecraft = spacecraft
        self._rule = rule
        self._events: list[AlarmEvent] = []
        self.latest: dict[str, AlarmEvent] = {}
        """Of each alarm that is not final."""

    def announce(self, alarm: Alarm, time: float, severity: Severity, *, has_recovered: bool) -> None:
        """Tells what telemetry has changed since the alarm's last event."""
        has_risen = severity.rank > alarm.severity.rank
        if has_risen:
            alarm.severity = severity
        has_risen, alarm.must_ring = has_risen or alarm.must_ring, False
        if not alarm.seq:
            self.emit(alarm, EventKind.RAISED, time)
            has_risen = False
        if alarm.is_over and alarm.quiet_since is None:
            alarm.is_over = False
            alarm.flaps += 1
            self.move(alarm, Input.RELAPSE, time)
            has_risen &= alarm.state is not State.RINGING
        has_spread = not {name for f in alarm.findings.values() for name in (f.detector, *f.channels)} <= {*alarm.told}
        if has_risen:
            self.move(alarm, Input.ESCALATE, time)
        elif has_spread and not (alarm.state.is_final or alarm.is_over):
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
            self.emit(alarm, kind, time)

    def emit(self, alarm: Alarm, kind: EventKind, time: float) -> None:
        alarm.seq += 1
        event = self.latest[alarm.id] = alarm.event(kind, self._spacecraft, time, self._rule)
        if alarm.state.is_final:
            del self.latest[alarm.id]
        alarm.told = list(dict.fromkeys([*alarm.told, *event.channels, *event.detectors]))
        self._events.append(event)

    def take_events(self) -> list[AlarmEvent]:
        events, self._events = self._events, []
        return events
