"""The alarms of one spacecraft: findings and operators' actions in, events out."""

import copy
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

import msgspec
import numpy as np

from groundwatch.alarms import timers
from groundwatch.alarms.alarm import ActionRecord, Alarm, name_alarm
from groundwatch.alarms.causes import find_cause
from groundwatch.alarms.clock import Clock, Moment
from groundwatch.alarms.departure import Departure
from groundwatch.alarms.emitter import EventEmitter
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.finding import Standing, TrackedFinding, key_of
from groundwatch.alarms.grouping import find_incident, has_long_left, is_young, may_relapse
from groundwatch.alarms.incidents import IncidentIndex
from groundwatch.alarms.lifecycle import Input, allows
from groundwatch.alarms.lookback import RecentFrames
from groundwatch.alarms.suppression import Suppression
from groundwatch.alarms.verdict import SuppressionRule, Verdict
from groundwatch.config.alarms import AlarmSettings
from groundwatch.store.history.ranges import AlarmRange, Judgement
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.telemetry import Channel, Role, RuleOf
from groundwatch_models.telemetry.samples import DAY_SECONDS

SERVICE_NAME = "groundwatch"
_ACTIONS_KEPT, _MOST_RECOVERED = 20, 200
_HANDOVER_SAMPLES, _WEAK_HANDOVER_SAMPLES = 100, 1300
"""How long a fresh detector has to find again what the old one held open. A weak relation takes long to prove."""
_WEAK_STRENGTH = 3.0
_JUDGEMENTS: dict[str, Judgement] = {Input.DISMISS: "nominal", Input.CONFIRM: "fault"}


class AlarmTracker:
    def __init__(self, spacecraft: str, settings: AlarmSettings, rule: RuleOf) -> None:
        self._spacecraft = spacecraft
        self._settings = settings
        self._rule = rule
        self._suppression = Suppression()
        self._emitter = EventEmitter(spacecraft, rule)
        self._clock = Clock()
        self._review_at = math.inf
        """The contact time at which something may change with no new finding."""
        self._recent: dict[str, Alarm] = {}
        """Alarms that telemetry may still change."""
        self._past: dict[str, Alarm] = {}
        """Alarms that only wait for an operator."""
        self._ranges: dict[str, AlarmRange] = {}
        self._index = IncidentIndex()

    def alarms(self) -> list[AlarmEvent]:
        return list(self._emitter.latest.values())

    def verdicts(self) -> list[Verdict]:
        return [copy.copy(rule.verdict) for rule in self._suppression.rules.values()]

    def scores(self) -> dict[str, float]:
        """By detector, its strongest open finding, whether or not that has raised an alarm. Finite, for JSON."""
        return {
            f.detector: min(f.strength, 1e9) for f in sorted(self._findings(), key=lambda f: f.strength) if f.is_open
        }

    def take_ranges(self) -> list[AlarmRange]:
        ranges, self._ranges = list(self._ranges.values()), {}
        return ranges

    def observe(self, recent: RecentFrames, findings: Sequence[tuple[str, Finding]]) -> list[AlarmEvent]:
        """`findings` are paired with their detectors' names. Only rows at which something may change are visited."""
        contacts, by_row = self._clock.advance(recent.samples), defaultdict(list)
        for detector, finding in findings:
            by_row[finding.row].append((detector, finding))
        rows, row = sorted(by_row, reverse=True), -1
        while (row := min([*rows[-1:], max(int(np.searchsorted(contacts, self._review_at)), row + 1)])) < len(contacts):
            if rows and rows[-1] == row:
                rows.pop()
            self._step(recent, row, by_row.get(row, []))
        return self._emitter.take_events()

    def orphan_findings(self, detector: str, last: float) -> None:
        """The detector has forgotten its findings, which offended until `last`. They close unless found again."""
        for findings in (self._suppression.held, *(alarm.findings for alarm in self._recent.values())):
            own = [f for f in findings.values() if f.standing is not Standing.CLOSED and f.detector == detector]
            is_weak = all(f.strength < _WEAK_STRENGTH and f.nature is Nature.RELATION for f in own)
            for old in (f for f in own if f.lapses_at is None):
                wait = (_WEAK_HANDOVER_SAMPLES if is_weak else _HANDOVER_SAMPLES) * old.step_seconds
                old.lapses_at, old.last = self._clock.now.contact + wait, last
        self._review_at = 0.0

    def adopt_findings(self, detector: str, findings: Sequence[Finding], channels: Mapping[str, Channel]) -> None:
        """What a new model finds in frames that were judged before carries on their alarms.

        Otherwise it may ring, but only if it is still open at the next frame.
        """
        for finding in findings:
            new = self._track(detector, finding, self._clock.now, channels)
            alarm = next((a for a in self._recent.values() if any(f.lead == new.lead for f in a.open_findings)), None)
            if alarm:
                like = min((f for f in alarm.open_findings if f.lead == new.lead), key=lambda f: f.key != new.key)
                new.opened_at, new.start = like.opened_at, like.start
                alarm.add(new, self._clock.now)
                self._suppression.held.pop(new.key, None)
            else:
                self._suppression.held[new.key] = new

    def act(self, alarm_id: str, record: ActionRecord, shelve_seconds: float | None = None) -> list[AlarmEvent]:
        self._act(alarm_id, record, self._clock.now, shelve_seconds)
        self._review_at = 0.0
        return self._emitter.take_events()

    def _act(self, alarm_id: str, record: ActionRecord, now: Moment, shelve_seconds: float | None = None) -> None:
        alarm = self._recent.get(alarm_id) or self._past.get(alarm_id)
        if record.action == "undo":
            self._undo(alarm_id, alarm, record)
        elif (
            alarm
            and allows(alarm.state, record.action)
            and not (record.action == Input.DISMISS and alarm.breaks_a_limit)
        ):
            alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
            if record.action == Input.SHELVE:
                alarm.shelved_until = record.time + (shelve_seconds or self._settings.shelve_seconds)
            if judgement := _JUDGEMENTS.get(record.action):
                said = (alarm.id, judgement, record.time, record.who, record.why, record.fault)
                verdict = Verdict(*said, alarm.summary(), [], alarm.start, alarm.last, token=record.token)
                self._suppression.learn(SuppressionRule(verdict))
                self._record_range(alarm, now)
            self._emitter.move(alarm, Input(record.action), record.time)
            self._index.note(alarm, now.time)
            if alarm.state.is_final:
                self._past.pop(alarm_id, None)

    def tick(self, now: float) -> list[AlarmEvent]:
        for alarm in [*self._past.values(), *self._recent.values()]:
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self._emitter.move(alarm, Input.UNSHELVE, alarm.shelved_until)
        return self._emitter.take_events()

    def next_tick(self) -> float | None:
        alarms = [*self._past.values(), *self._recent.values()]
        return min((alarm.shelved_until for alarm in alarms if alarm.shelved_until is not None), default=None)

    def _findings(self) -> list[TrackedFinding]:
        return [
            *self._suppression.held.values(),
            *(f for alarm in self._recent.values() for f in alarm.findings.values()),
        ]

    def _undo(self, alarm_id: str, alarm: Alarm | None, record: ActionRecord) -> None:
        if rule := self._suppression.rules.pop(alarm_id, None):
            verdict = rule.verdict
            self._ranges[alarm_id] = AlarmRange(alarm_id, verdict.channels, verdict.start, verdict.end)
            if alarm and alarm.state is State.DISMISSED:
                # What still offends rings anew.
                self._suppression.held |= {f.key: f for f in alarm.open_findings}
                del self._recent[alarm_id]
            elif alarm:
                self._record_range(alarm, self._clock.now)
                if not alarm.state.is_final:
                    alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
                    self._emitter.emit(alarm, EventKind.UPDATED, record.time)

    def _step(self, recent: RecentFrames, row: int, findings: list[tuple[str, Finding]]) -> None:
        now = self._clock.at(row)
        for detector, finding in findings:
            self._take_finding(detector, finding, now, recent.channels)
        alarmed = (f.lead for alarm in self._recent.values() if not alarm.state.is_final for f in alarm.open_findings)
        for released in self._suppression.release(now.contact, row, recent, alarmed):
            self._place(released, now, row, recent)
        for alarm in [alarm for alarm in self._recent.values() if alarm.review_at <= now.contact]:
            self._review(alarm, now, row, recent)
        due = self._suppression.review_times(now.contact)
        due += [alarm.review_at for alarm in self._recent.values()]
        self._review_at = min(due, default=math.inf)

    def _review(self, alarm: Alarm, now: Moment, row: int, recent: RecentFrames) -> None:
        before = alarm.is_over, alarm.seq, dict(alarm.spans)
        timers.advance(alarm, now, row, recent)
        if alarm.state is State.DISMISSED and alarm.must_ring and not is_young(alarm, alarm.raised_at, now):
            self._ring_anew(alarm, now, row, recent)
        if not alarm.seq:
            alarm.cause = find_cause(recent, alarm.ranked_findings()[0], row)
        has_recovered = timers.has_recovered(alarm, now)
        self._emitter.announce(alarm, now.time, timers.severity_of(alarm, now), has_recovered=has_recovered)
        if (alarm.is_over, alarm.seq, alarm.spans) != before or alarm.id in self._suppression.rules:
            self._record_range(alarm, now)
        reason = timers.reason_to_accept(alarm, now, self._settings.accept_after_days * DAY_SECONDS)
        if reason and alarm.id not in self._suppression.rules:
            self._act(alarm.id, ActionRecord(Input.DISMISS, now.time, SERVICE_NAME, reason), now)
        if alarm.is_over:
            self._retire(alarm, now)
        alarm.review_at = timers.next_review(alarm, now.contact)

    def _track(self, detector: str, finding: Finding, now: Moment, channels: Mapping[str, Channel]) -> TrackedFinding:
        tracked = TrackedFinding.of(detector, finding, now.contact, channels.get(finding.channels[0]))
        others = set(tracked.witnesses) - {tracked.lead}
        if tracked.nature is Nature.RELATION and others and all(self._rule(n).role is Role.COMMAND for n in others):
            # A command is no second sensor.
            tracked.nature = Nature.BEHAVIOUR
        return tracked

    def _take_finding(self, detector: str, finding: Finding, now: Moment, channels: Mapping[str, Channel]) -> None:
        key = key_of(detector, finding.key)
        alarm = next((a for a in self._recent.values() if key in a.findings and a.findings[key].is_open), None)
        known = alarm.findings[key] if alarm else self._suppression.held.pop(key, None)
        if finding.phase is Phase.CLOSED:
            if alarm and known:
                known.lapses_at, known.last, alarm.review_at = now.contact, float(finding.last), 0.0
            return
        new = self._track(detector, finding, now, channels)
        if known and known.is_open:
            new.opened_at = known.opened_at
        elif finding.phase is Phase.WORSENED:
            new.start = now.time
        if alarm and known:
            alarm.add(new, now)
            return
        self._suppression.held[key] = new

    def _place(self, finding: TrackedFinding, now: Moment, row: int, recent: RecentFrames) -> Alarm:
        tie, alarm = find_incident(finding, now, row, self._recent.values(), recent, self._rule)
        if alarm is None:
            alarm_id = self._new_name(finding, now.frame)
            alarm = self._recent[alarm_id] = Alarm(alarm_id, finding.start, finding.last, now.elapsed)
        elif not (alarm.state.is_final or finding.severity) and has_long_left(alarm, finding.lead, now):
            # Or an alarm that stands for weeks would hide the next fault of each channel that it ever had.
            alarm.must_ring, alarm.changed = True, finding.lead
        elif alarm.seq and self._must_ring(finding, alarm):
            alarm.must_ring, alarm.changed = True, finding.lead if tie.is_news or finding.severity else alarm.changed
        if (channel := recent.channels.get(finding.lead)) and finding.lead not in alarm.departures:
            times, values = recent.series(finding.lead, row)
            alarm.departures[finding.lead] = Departure.of(channel, values[times < finding.start])
        alarm.add(finding, now)
        return alarm

    def _new_name(self, first: TrackedFinding, frame: int) -> str:
        """Frames that have no place on the timeline can raise several alarms at one moment."""
        names = (name_alarm(self._spacecraft, first, frame + turn) for turn in count())
        return next(name for name in names if name not in self._index.told and name not in self._recent)

    def _ring_anew(self, alarm: Alarm, now: Moment, row: int, recent: RecentFrames) -> None:
        """A channel has gone further than what was dismissed, so its findings start an alarm of their own."""
        for finding in (f for f in alarm.open_findings if f.lead == alarm.changed):
            fresh = msgspec.structs.replace(finding, start=now.time, opened_at=now.contact)
            finding.standing = Standing.CLOSED
            self._place(fresh, now, row, recent)

    def _must_ring(self, finding: TrackedFinding, alarm: Alarm) -> bool:
        if not finding.severity:
            return finding.lead not in alarm.told and not alarm.state.is_final
        # Shelving a limit is how an operator silences that very limit while it flaps.
        return not (alarm.shelved_until is not None and finding.key in alarm.findings)

    def _retire(self, alarm: Alarm, now: Moment) -> None:
        for finding in alarm.open_findings:
            finding.standing = Standing.CLOSED
            self._suppression.held[finding.key] = msgspec.structs.replace(finding, standing=Standing.IGNORED)
        if not may_relapse(alarm, now):
            del self._recent[alarm.id]
            if not alarm.state.is_final:
                self._leave_to_operator(alarm, now.time)

    def _leave_to_operator(self, alarm: Alarm, time: float) -> None:
        """Where nobody acknowledges alarms, they must not fill the checkpoint."""
        self._past[alarm.id] = alarm
        recovered = [name for name, own in self._past.items() if own.state is State.RECOVERED]
        if len(recovered) > _MOST_RECOVERED:
            why = f"{_MOST_RECOVERED} later alarms have recovered too"
            self._act(
                recovered[0], ActionRecord(Input.ACK, time, SERVICE_NAME, why), self._clock.now._replace(time=time)
            )

    def _record_range(self, alarm: Alarm, now: Moment) -> None:
        """Passes on the alarm's range to training, and its pattern to the rule that a verdict made of it."""
        rule = self._suppression.rules.get(alarm.id)
        if rule:
            rule.verdict.channels, rule.verdict.end = alarm.channels(), alarm.last
            rule.patterns, rule.extents = copy.deepcopy(alarm.patterns), alarm.extents()
            if not alarm.is_over:
                rule.silenced_at = now.contact
        self._ranges[alarm.id] = alarm.range(rule.verdict if rule else None)
        self._index.note(alarm, now.time)

    def save(self) -> Plain:
        return {
            "clock": self._clock.save(),
            "review_at": self._review_at,
            "suppression": self._suppression.save(),
            "recent": msgspec.to_builtins(self._recent),
            "past": msgspec.to_builtins(self._past),
            "index": self._index.save(),
            "latest": [event.model_dump_json() for event in self._emitter.latest.values()],
        }

    def restore(self, state: Plain) -> None:
        self._clock, self._review_at = Clock(*state["clock"]), state["review_at"]
        self._suppression.restore(state["suppression"])
        self._recent, self._past = (msgspec.convert(state[name], dict[str, Alarm]) for name in ("recent", "past"))
        self._emitter.latest = {event.id: event for event in map(AlarmEvent.model_validate_json, state["latest"])}
        if "index" in state:
            self._index.restore(state["index"])
        else:
            for alarm in [*self._past.values(), *self._recent.values()]:
                self._index.note(alarm, alarm.last)
