"""The tracker that operators see. Limits and silence reach it between the samples, as soon as they are known."""

from collections.abc import Iterable

from groundwatch.alarms import timers
from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.clock import Moment
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch.alarms.lifecycle import Input
from groundwatch.alarms.limits import LIMITS, alarm_for_old, broken_in, finding_of
from groundwatch.alarms.lookback import RecentFrames
from groundwatch.alarms.rebuilding import alarm_from_event
from groundwatch.alarms.silence import SILENCE, SilenceChange
from groundwatch.alarms.timelines import IncidentTracker
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.telemetry.cleaning.settings import LONG_LEAP_SECONDS
from groundwatch_models.telemetry.rules import Severity

_LAST_ROW = 2**62


class LiveTracker(IncidentTracker):
    def take_limit(self, change: LimitChange, recent: RecentFrames) -> list[AlarmEvent]:
        # A dump may come before the live frames of its pass.
        now = self._clock.towards(change.time)._replace(time=max(change.time, change.last))
        finding = finding_of(change, now.contact, recent.channels.get(change.channel))
        holder = next((a for a in self._recent.values() if finding.key in (f.key for f in a.open_findings)), None)
        if change.turn is Turn.WAS_BROKEN or (change.turn is Turn.BROKEN and change.is_stored):
            self._take_old(change, finding, now)
        elif change.turn is Turn.BROKEN:
            if holder:
                holder.add(finding, now)
                holder.start = min(holder.start, change.start)
                self._emitter.emit(holder, EventKind.UPDATED, now.time)
            alarm = holder or self._place(finding, now, _LAST_ROW, recent)
            alarm.start = min(alarm.start, change.start)
            self._review(alarm, now, _LAST_ROW, recent)
        elif holder:
            self._end_limit(holder, change, holder.findings[finding.key])
            self._review(holder, now, _LAST_ROW, recent)
        self._review_at = min([self._review_at, *(alarm.review_at for alarm in self._recent.values())])
        return self._emitter.take_events()

    def _end_limit(self, alarm: Alarm, change: LimitChange, known: TrackedFinding) -> None:
        known.standing, known.last, known.summary = Standing.CLOSED, change.last, change.summary
        known.evidence = known.evidence | change.evidence
        alarm.start = min(alarm.start, change.start)
        had_wrong_date = alarm.last - change.time > LONG_LEAP_SECONDS
        alarm.last = change.last if had_wrong_date else max(alarm.last, change.last)
        if change.turn is Turn.WITHDRAWN:
            alarm.ending, alarm.flaps = change.summary, 0

    def _take_old(self, change: LimitChange, finding: TrackedFinding, now: Moment) -> None:
        alarm = alarm_for_old(change, [*self._recent.values(), *self._past.values()], now.time)
        if alarm is None:
            age, name = max(now.time - change.start, 0.0), self._new_name(finding, now.frame)
            alarm = self._recent[name] = Alarm(name, change.start, change.last, now.elapsed - age, is_live=False)
            alarm.widened_at, alarm.is_stored = (now.contact - age, now.elapsed - age), change.is_stored
        known, before = alarm.findings.get(finding.key), (alarm.start, alarm.last)
        # Shelving a limit is how an operator silences that very limit.
        is_news = known is None or (change.is_news and alarm.shelved_until is None)
        if known is None or (not known.is_open and (change.is_news or finding.is_open)):
            alarm.findings[finding.key], alarm.ending = finding, None
        alarm.start, alarm.last = min(alarm.start, change.start), max(alarm.last, change.last)
        first, end = alarm.spans.get(change.channel, (change.start, change.last))
        is_open = finding.is_open or end is None
        alarm.spans[change.channel] = min(first, change.start), None if is_open else max(end or first, change.last)
        is_over = not finding.is_open and (alarm.is_over or not alarm.seq)
        alarm.must_ring, seq = is_news and bool(alarm.seq), alarm.seq
        if not is_over:
            alarm.quiet_since = None if finding.is_open else alarm.quiet_since
            self._emitter.announce(alarm, now.time, timers.severity_of(alarm, now), has_recovered=False)
        elif is_news:
            self._ring_for_what_is_over(alarm, now)
        if alarm.seq == seq and (alarm.start, alarm.last if is_over else before[1]) != before:
            self._emitter.emit(alarm, EventKind.UPDATED, now.time)
        alarm.review_at = 0.0
        self._record_range(alarm, now)
        self._file(alarm, now.time)

    def _ring_for_what_is_over(self, alarm: Alarm, now: Moment) -> None:
        alarm.severity = max(alarm.severity, timers.severity_of(alarm, now), key=lambda level: level.rank)
        alarm.is_over, alarm.must_ring, alarm.quiet_since = True, False, (now.contact, now.elapsed)
        if alarm.seq:
            alarm.state, alarm.shelved_until = State.RINGING, None
        self._emitter.emit(alarm, EventKind.UPDATED if alarm.seq else EventKind.RAISED, now.time)
        self._emitter.move(alarm, Input.RECOVER, now.time)

    def take_silence(self, change: SilenceChange) -> list[AlarmEvent]:
        """Its alarm is filed with those that no finding joins."""
        finding = change.finding()
        if not change.is_over:
            name = self._new_name(finding, 0)
            alarm = self._past[name] = Alarm(name, change.since, change.time, 0.0, Severity.WARNING)
            alarm.findings[finding.key] = finding
            self._emitter.emit(alarm, EventKind.RAISED, change.time)
        for alarm in [own for own in self._past.values() if finding.key in own.findings] if change.is_over else ():
            if not alarm.is_over:
                alarm.is_over, alarm.last, alarm.ending = True, change.time, change.ending
                alarm.findings[finding.key].standing = Standing.CLOSED
                self._emitter.move(alarm, Input.RECOVER, change.time)
                del self._past[alarm.id]
                if not alarm.state.is_final:
                    self._leave_to_operator(alarm, change.time)
        return self._emitter.take_events()

    @property
    def silent_since(self) -> float | None:
        standing = (alarm for alarm in self._past.values() if not alarm.is_over and SILENCE in alarm.detectors())
        return next((alarm.start for alarm in standing), None)

    def alarms_with_broken_limits(self) -> list[str]:
        return [alarm.id for alarm in self._recent.values() if alarm.breaks_a_limit]

    def broken_limits(self) -> list[LimitChange]:
        """For a check of limits that starts afresh. Those of a closed alarm are let go, so that they ring anew."""
        for alarm in (alarm for alarm in self._recent.values() if alarm.state.is_final):
            for finding in (finding for finding in alarm.open_findings if finding.severity):
                finding.standing = Standing.CLOSED
        return [change for alarm in self._recent.values() for change in broken_in(alarm)]

    def adopt_alarms(self, events: Iterable[AlarmEvent]) -> None:
        """Carries on the open alarms of a tracker whose state is lost, from their latest events."""
        for event in events:
            alarm, self._emitter.latest[event.id] = alarm_from_event(event), event
            (self._past if alarm.is_over or SILENCE in event.detectors else self._recent)[alarm.id] = alarm
            for detector in set(event.detectors) - {LIMITS}:
                self.orphan_findings(detector, alarm.last)
