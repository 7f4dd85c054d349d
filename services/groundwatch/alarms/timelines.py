"""The tracker that takes in incidents, and the one that only finds them in stored data."""

import math
from collections.abc import Sequence

import msgspec

from groundwatch.alarms.alarm import ActionRecord, Alarm, name_alarm
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.forecast import Forecast
from groundwatch.alarms.incidents import Incident, Told, absorb, new_alarm
from groundwatch.alarms.lifecycle import Input
from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.condition import RELAPSE_SECONDS, Condition, Turn
from groundwatch.conditions.lookback import RecentFrames
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.samples import DAY_SECONDS

STORED, TREND, CLUSTER = "stored", "trend", "cluster"
"""The sources of incidents."""
_RETELL_SHARE = 0.15
"""A forecast is told again when it has moved by this share of the time left, or half of that has passed."""


class IncidentTracker(AlarmTracker):
    """Also has the alarms of incidents that were found away from the live timeline."""

    def told_between(self, start: float, end: float) -> dict[str, Told]:
        """The alarms that stood at any time in between, dismissed or not."""
        return {
            key: told
            for key, told in self._index.told.items()
            if told.start <= end and (start <= told.until or (key in self._recent and not self._recent[key].is_over))
        }

    def take_incidents(self, source: str, incidents: Sequence[Incident], time: float) -> list[AlarmEvent]:
        """`incidents` are all that the source has. What it no longer has is over."""
        shares: dict[str, list[Incident]] = {key: [] for key, alarm in self._recent.items() if source in alarm.holds}
        links, self._emitter.now = {}, max(self._emitter.now, time)
        for incident in incidents:
            if alarm_id := self._link(source, incident):
                links[incident.found.id] = alarm_id
                shares.setdefault(alarm_id, []).append(incident)
        self._index.links[source] = links
        for alarm_id, own in shares.items():
            if alarm := self._recent.get(alarm_id) or self._past.get(alarm_id):
                self._tell(alarm, source, own, time)
        return self._emitter.take_events()

    def _link(self, source: str, incident: Incident) -> str | None:
        found, alarm_id = incident.found, self._index.alarm_of(source, incident)
        start, alarm = found.start, self._recent.get(alarm_id or "") or self._past.get(alarm_id or "")
        if alarm and not alarm.state.is_final:
            alarm.start = alarm.start if found.id in self._index.links.get(source, {}) else min(alarm.start, start)
            return alarm_id
        if alarm_id and (told := self._index.told.get(alarm_id)):
            is_dismissed = self._verdicts.is_dismissed(alarm_id)
            # Stored frames are judged with the dismissals in force, so an incident that is new is beyond them.
            is_known = found.id in self._index.links.get(source, {})
            if (is_known or source != STORED) if is_dismissed else told.covers(incident):
                self._keep_from_training(incident, is_dismissed)
                return alarm_id
            start = max(start, told.until) if incident.last > told.until else start
        if not incident.may_raise:
            self._keep_from_training(incident, False)
            return None
        alarm_id = name_alarm(self.spacecraft, found.ranked_findings()[0].key, start, -1)
        alarm = self._recent[alarm_id] = new_alarm(alarm_id, incident, start, self.clock.now)
        absorb(alarm, source, [incident], math.inf, self.clock.now)
        self._index.note(alarm, found.last)
        return alarm_id

    def _keep_from_training(self, incident: Incident, is_dismissed: bool) -> None:
        """No alarm has the range of this incident."""
        if incident.found.is_stored and not is_dismissed:
            span = incident.found.range()
            self._ranges[span.alarm] = msgspec.structs.replace(span, end=incident.last, by_channel={})

    def _tell(self, alarm: Alarm, source: str, incidents: list[Incident], time: float) -> None:
        now, last_event = self.clock.now, self._emitter.latest.get(alarm.id)
        if alarm.state.is_final:
            return
        seq, told = alarm.seq, self._index.told.get(alarm.id)
        absorb(alarm, source, incidents, told.until if told else math.inf, now)
        is_retold = source == TREND and self._take_forecast(alarm, [one.found.forecast for one in incidents])
        severity = max([alarm.severity, *(one.found.severity for one in incidents)], key=lambda level: level.rank)
        is_over = not (alarm.is_live or alarm.holds or alarm.breaks_a_limit)
        if is_over and not alarm.seq:
            alarm.severity, alarm.is_over = severity, True
            self._emitter.emit(alarm, EventKind.RAISED, time, rings=True)
            self._emitter.move(alarm, Input.RECOVER, time)
        self._emitter.announce(alarm, time, severity, has_recovered=is_over)
        if last_event and alarm.seq == seq and not alarm.state.is_final:
            span = to_datetime(alarm.start), to_datetime(alarm.last) if alarm.is_over else None
            if is_retold or (*span, alarm.severity) != (last_event.start, last_event.end, last_event.severity):
                self._emitter.emit(alarm, EventKind.UPDATED, time)
        self._record_range(alarm, time)
        self._file(alarm, time)
        if not alarm.is_live:
            self._accept(alarm, [name for one in incidents for name in one.found.off], now._replace(time=time))

    def _take_forecast(self, alarm: Alarm, forecasts: list[Forecast | None]) -> bool:
        """Whether operators must hear of the change."""
        old, new = alarm.forecast, min(filter(None, forecasts), key=lambda forecast: forecast.time, default=None)
        alarm.forecast = new
        if not new:
            others = {key: finding for key, finding in alarm.findings.items() if finding.detector != TREND}
            alarm.findings = others if others or alarm.conditions else alarm.findings
            return old is not None
        if not old or (old.channel, old.severity) != (new.channel, new.severity):
            alarm.must_ring = bool(alarm.seq)
            return True
        if not ((event := self._emitter.latest.get(alarm.id)) and event.limit_forecast):
            return False
        moved = abs(event.limit_forecast.time.timestamp() - new.time)
        is_old = new.made - event.time.timestamp() >= (new.time - new.made) / 2
        return is_old or moved > max(_RETELL_SHARE * (new.time - new.made), DAY_SECONDS)

    def _file(self, alarm: Alarm, time: float) -> None:
        """No live finding may join what ended long ago."""
        if not alarm.is_over and alarm.id in self._past:
            self._recent[alarm.id] = self._past.pop(alarm.id)
        elif alarm.is_over and not alarm.is_live and time - alarm.last > RELAPSE_SECONDS:
            self._recent.pop(alarm.id, None)
            self._leave_to_operator(alarm, time)


class StoredTracker(AlarmTracker):
    """Groups the findings in stored data into incidents. Its own events and ranges go nowhere."""

    _cleared: Sequence[Told] = ()
    """The live alarms that operators had dealt with when the dump began."""

    def borrow_verdicts(self, live: IncidentTracker) -> None:
        self._verdicts.borrowed = live._verdicts.rulings

    def follow(self, live: IncidentTracker) -> None:
        """Does to each incident what operators have done to its alarm, so that it ends as a live one would."""
        time = self.clock.now.time
        is_open = live._emitter.latest.__contains__
        self._cleared = [t for key, t in live._index.told.items() if time <= t.until < math.inf and not is_open(key)]
        for key, alarm_id in live._index.links.get(STORED, {}).items():
            found = self._recent.get(key)
            if live._verdicts.is_dismissed(alarm_id):
                self.act(key, ActionRecord(Input.DISMISS, time, None, None))
            elif key in self._verdicts.rulings:
                self.act(key, ActionRecord("undo", time, None, None))
            elif found and found.is_over and alarm_id not in live._emitter.latest:
                self.act(key, ActionRecord(Input.ACK, time, None, None))

    def _take_newcomer(self, condition: Condition, turn: Turn, now: Moment, recent: RecentFrames, row: int) -> None:
        """A new fault is no relapse of one that was seen live and has been cleared."""
        for alarm in [alarm for alarm in self._recent.values() if alarm.state is State.RECOVERED]:
            if any(told.holds(alarm) for told in self._cleared):
                self._act(alarm.id, ActionRecord(Input.ACK, now.time, None, None), now)
        super()._take_newcomer(condition, turn, now, recent, row)

    def _accept(self, alarm: Alarm, channels: list[str], now: Moment) -> None:
        """That is left to the live tracker, whose alarm operators see."""

    def save(self) -> Plain:
        return super().save() | {"cleared": msgspec.to_builtins(self._cleared)}

    def restore(self, state: Plain) -> None:
        super().restore(state)
        self._cleared = msgspec.convert(state.get("cleared", []), list[Told])

    def take_incidents(self) -> list[Alarm]:
        """Copies of those that may still change; and, once, of those that cannot."""
        alarms = (alarm for alarm in [*self._past.values(), *self._recent.values()] if alarm.state is not State.CLEARED)
        incidents = [msgspec.structs.replace(alarm, is_stored=True) for alarm in alarms]
        self._past.clear()
        self._emitter.latest = {key: event for key, event in self._emitter.latest.items() if key in self._recent}
        self._index.told.clear()
        self._ranges.clear()
        return sorted(incidents, key=lambda alarm: alarm.start)
