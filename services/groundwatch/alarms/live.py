"""The tracker that operators see. Limits and silence reach it between the samples, as soon as they are known."""

import math
from collections.abc import Iterable, Sequence

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.grouping import alarm_for_limit
from groundwatch.alarms.incidents import Told
from groundwatch.alarms.lifecycle import Input
from groundwatch.alarms.limits import LIMITS, alarm_for_old, broken_in, finding_of, follow_limit
from groundwatch.alarms.rebuilding import alarm_from_event
from groundwatch.alarms.silence import CONTACT, SILENCE, SilenceChange
from groundwatch.alarms.timelines import IncidentTracker
from groundwatch.conditions.causes import find_cause
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.lookback import LAST_ROW, RecentFrames
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.telemetry.cleaning.settings import LONG_LEAP_SECONDS


class LiveTracker(IncidentTracker):
    def take_limit(self, change: LimitChange, recent: RecentFrames) -> list[AlarmEvent]:
        # A dump may come before the live frames of its pass.
        now = self.clock.towards(change.time)._replace(time=max(change.time, change.last))
        finding, self._emitter.now = finding_of(change, now.contact, recent.channels.get(change.channel)), now.time
        holder = next((a for a in self._recent.values() if (own := a.findings.get(finding.key)) and own.is_open), None)
        if change.turn is Turn.WAS_BROKEN or (change.turn is Turn.BROKEN and change.is_stored):
            self._take_old(change, finding, now)
        elif change.turn is Turn.BROKEN:
            self._break_limit(holder, finding, now, recent)
        elif holder:
            self._end_limit(holder, change, holder.findings[finding.key])
            self._review(holder, now)
        return self._emitter.take_events()

    def _break_limit(self, holder: Alarm | None, finding: TrackedFinding, now: Moment, recent: RecentFrames) -> None:
        alarm = holder or alarm_for_limit(finding, now, self._recent.values(), self._rule)
        if alarm is None:
            alarm = self._new_alarm(finding.key, finding.lead, finding.start, finding.last, now)
            alarm.cause = find_cause(recent, finding, LAST_ROW)
        elif not holder:
            # Shelving a limit is how an operator silences that very limit while it flaps.
            alarm.must_ring, alarm.changed = (
                alarm.shelved_until is None or finding.key not in alarm.findings,
                finding.lead,
            )
            alarm.onset = now if alarm.is_over else alarm.onset
        alarm.findings[finding.key], alarm.is_live, alarm.ending = finding, True, None
        alarm.start, alarm.last = min(alarm.start, finding.start), max(alarm.last, finding.last)
        if holder:
            self._emitter.emit(holder, EventKind.UPDATED, now.time)
        self._review(alarm, now)

    def _follow(self, recent: RecentFrames, rows: slice) -> None:
        super()._follow(recent, rows)
        for finding in self.open_limits():
            follow_limit(finding, *recent.raw_in_hand(finding.lead, rows))

    def open_limits(self) -> list[TrackedFinding]:
        return [f for alarm in self._recent.values() for f in alarm.findings.values() if f.severity and f.is_open]

    def _end_limit(self, alarm: Alarm, change: LimitChange, known: TrackedFinding) -> None:
        known.is_open, known.last, known.summary = False, change.last, change.summary
        known.found_at = known.found_at if change.read_at is None else change.read_at
        known.evidence = known.evidence | change.evidence
        alarm.start = min(alarm.start, change.start)
        had_wrong_date = alarm.last - change.time > LONG_LEAP_SECONDS
        alarm.last = change.last if had_wrong_date else max(alarm.last, change.last)
        if change.turn is Turn.WITHDRAWN:
            alarm.ending = change.summary

    def _take_old(self, change: LimitChange, finding: TrackedFinding, now: Moment) -> None:
        alarm = alarm_for_old(change, [*self._recent.values(), *self._past.values()], now.time)
        if alarm is None:
            alarm = self._new_alarm(
                finding.key, finding.lead, change.start, change.last, now.before(max(now.time - change.start, 0))
            )
            alarm.is_live, alarm.is_stored = False, change.is_stored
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
            self._emitter.announce(alarm, now.time, alarm.due_severity(now), has_recovered=False)
        elif is_news:
            self._ring_for_what_is_over(alarm, now)
        if alarm.seq == seq and (alarm.start, alarm.last if is_over else before[1]) != before:
            self._emitter.emit(alarm, EventKind.UPDATED, now.time)
        alarm.review_at = 0.0
        self._record_range(alarm, now.time)
        self._file(alarm, now.time)

    def _ring_for_what_is_over(self, alarm: Alarm, now: Moment) -> None:
        alarm.severity = max(alarm.severity, alarm.due_severity(now), key=lambda level: level.rank)
        alarm.is_over, alarm.must_ring, alarm.quiet_since = True, False, now
        if alarm.seq:
            alarm.state, alarm.shelved_until = State.RINGING, None
        self._emitter.emit(alarm, EventKind.UPDATED if alarm.seq else EventKind.RAISED, now.time, rings=True)
        self._emitter.move(alarm, Input.RECOVER, now.time)

    def take_silence(self, change: SilenceChange) -> list[AlarmEvent]:
        """Its alarm is filed with those that no finding joins."""
        finding = change.finding()
        standing = [own for own in self._past.values() if finding.key in own.findings and not own.is_over]
        if not change.is_over and all(alarm.state.is_final for alarm in standing):
            alarm = self._new_alarm(
                finding.key, finding.lead, change.since, change.time, self.clock.now._replace(frame=0)
            )
            alarm.findings[finding.key], alarm.severity = finding, change.severity
            self._past[alarm.id] = self._recent.pop(alarm.id)
            self._emitter.emit(alarm, EventKind.RAISED, change.time, rings=True)
        for alarm in standing if change.is_over else ():
            alarm.is_over, alarm.last, alarm.ending = True, change.time, change.ending
            alarm.findings[finding.key].is_open = False
            self._emitter.move(alarm, Input.RECOVER, change.time)
            self._leave_to_operator(self._past.pop(alarm.id), change.time)
        return self._emitter.take_events()

    @property
    def silent_since(self) -> float | None:
        standing = (alarm for alarm in self._past.values() if not alarm.is_over and CONTACT in alarm.leads)
        return next((alarm.start for alarm in standing), None)

    def alarms_with_broken_limits(self) -> list[str]:
        return [alarm.id for alarm in self._recent.values() if alarm.breaks_a_limit]

    def broken_limits(self) -> list[LimitChange]:
        """For a check of limits that starts afresh. Those of a closed alarm are let go, so that they ring anew."""
        for alarm in (alarm for alarm in self._recent.values() if alarm.state.is_final):
            for finding in (finding for finding in alarm.open_findings if finding.severity):
                finding.is_open = False
        return [change for alarm in self._recent.values() for change in broken_in(alarm)]

    def take_published(self, events: Sequence[AlarmEvent], *, is_replayed: bool) -> list[AlarmEvent]:
        """This release finds other things in the same frames. Afterwards it carries on from what operators have."""
        ends = {event.id: event.end.timestamp() if event.end else math.inf for event in events}
        self._index.published = {
            e.id: Told(e.channels, e.start.timestamp(), ends[e.id]) for e in events if not is_replayed
        }
        for event in events if is_replayed else ():
            own, alarm = self._emitter.latest.get(event.id), self._recent.get(event.id) or self._past.get(event.id)
            if not (own and alarm):
                self.adopt_alarms([] if event.state.is_final else [event])
            elif event.state.is_final:
                # Whatever is still off rings anew.
                for alarms in (self._recent, self._past, self._emitter.latest):
                    alarms.pop(event.id, None)
            elif alarm.seq <= event.seq:
                alarm.seq, self._emitter.latest[event.id] = event.seq, event
                if own.state is not event.state:
                    self._emitter.emit(alarm, EventKind.UPDATED, event.time.timestamp())
        return self._emitter.take_events()

    def adopt_alarms(self, events: Iterable[AlarmEvent]) -> None:
        """Carries on the open alarms of a tracker whose state is lost, from their latest events."""
        for event in events:
            alarm, self._emitter.latest[event.id] = alarm_from_event(event), event
            (self._past if alarm.is_over or SILENCE in event.detectors else self._recent)[alarm.id] = alarm
            alarm.off = [
                name for name in alarm.off if all(name not in a.off for a in self._recent.values() if a is not alarm)
            ]
            self.board.off |= {name: alarm.conditions[name] for name in alarm.off}
            for detector in set(event.detectors) - {LIMITS}:
                self.board.orphan_findings(detector, None, alarm.last, self.clock.now.contact)
