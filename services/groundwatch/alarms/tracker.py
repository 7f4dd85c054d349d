"""The alarms of one spacecraft: findings and operators' actions in, events out."""

import copy
from collections import defaultdict
from collections.abc import Sequence

import msgspec

from groundwatch.alarms.alarm import ActionRecord, Alarm, name_alarm
from groundwatch.alarms.emitter import EventEmitter
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.finding import Standing, TrackedFinding, key_of
from groundwatch.alarms.grouping import RELAPSE_FRAMES, YOUNG_FRAMES, find_incident
from groundwatch.alarms.lifecycle import Input, allows
from groundwatch.alarms.pattern import RecentFrames
from groundwatch.alarms.suppression import Suppression
from groundwatch.alarms.timers import AlarmTimers
from groundwatch.alarms.verdict import SuppressionRule, Verdict
from groundwatch.alarms.weights import Weights
from groundwatch.config.alarms import AlarmSettings
from groundwatch.store.history.ranges import AlarmRange, Judgement
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.telemetry import RuleOf

_ACTIONS_KEPT = 20
_FIRST_FRAMES = 16
_HANDOVER_FRAMES = {False: 200, True: 2500}
"""How long a fresh detector has to find again what the old one held open. A relation takes long windows to prove."""
_JUDGEMENTS: dict[str, Judgement] = {Input.DISMISS: "nominal", Input.CONFIRM: "fault"}


class AlarmTracker:
    def __init__(self, spacecraft: str, settings: AlarmSettings, rule: RuleOf, detectors: Sequence[str]) -> None:
        self._spacecraft = spacecraft
        self._settings = settings
        self._rule = rule
        self._weights = Weights(detectors, rule)
        self._suppression = Suppression(self._weights)
        self._timers = AlarmTimers(self._weights)
        self._emitter = EventEmitter(spacecraft, rule)
        self._frame = 0
        self._first_times: list[float] = []
        self._recent: dict[str, Alarm] = {}
        """Alarms that telemetry may still change."""
        self._past: dict[str, Alarm] = {}
        """Alarms that only wait for an operator."""
        self._ranges: dict[str, AlarmRange] = {}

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
        self._first_times += recent.samples.times[: _FIRST_FRAMES - len(self._first_times)].tolist()
        by_row = defaultdict(list)
        for detector, finding in findings:
            by_row[finding.row].append((detector, finding))
        first, rows = self._frame, sorted(by_row, reverse=True)
        while True:
            due = self._suppression.due_frames(self._frame)
            due += [frame for alarm in self._recent.values() for frame in self._timers.due_frames(alarm, self._frame)]
            row = min([*rows[-1:], *(max(frame, self._frame) - first for frame in due)], default=len(recent.samples))
            if row >= len(recent.samples):
                break
            if rows and rows[-1] == row:
                rows.pop()
            self._frame = first + row
            self._step(recent, row, by_row.get(row, []))
            self._frame += 1
        self._frame = first + len(recent.samples)
        return self._emitter.take_events()

    def orphan_findings(self, detector: str, last: float) -> None:
        """The detector has forgotten its findings, which offended until `last`. They close unless found again."""
        for old in self._findings():
            if old.standing is not Standing.CLOSED and old.detector == detector:
                old.lapses_at, old.last = (self._frame + _HANDOVER_FRAMES[old.nature is Nature.RELATION], last)

    def adopt_findings(self, detector: str, findings: Sequence[Finding]) -> None:
        """What a new model finds in frames that were judged before carries on their alarms, and raises none."""
        for finding in findings:
            new = TrackedFinding.of(detector, finding, self._frame)
            self._weights.weigh(new)
            new.standing = Standing.SETTLED
            for alarm in self._recent.values():
                standing = [
                    f for f in alarm.findings.values() if f.lead == new.lead and f.standing is not Standing.CLOSED
                ]
                if standing:
                    like = min(standing, key=lambda other: (other.key != new.key, not other.is_open))
                    new.standing, new.opened_frame, new.start = like.standing, like.opened_frame, like.start
                    alarm.add(new, self._frame)
                    self._suppression.held.pop(new.key, None)
                    break
            else:
                self._suppression.held[new.key] = new

    def act(self, alarm_id: str, record: ActionRecord, shelve_seconds: float | None = None) -> list[AlarmEvent]:
        alarm = self._recent.get(alarm_id) or self._past.get(alarm_id)
        if record.action == "undo":
            self._undo(alarm_id, alarm, record)
        elif alarm and allows(alarm.state, record.action):
            alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
            if record.action == Input.SHELVE:
                alarm.shelved_until = record.time + (shelve_seconds or self._settings.shelve_seconds)
            if judgement := _JUDGEMENTS.get(record.action):
                said = (alarm.id, judgement, record.time, record.who, record.why, record.fault)
                self._suppression.learn(SuppressionRule(Verdict(*said, alarm.summary(), [], alarm.start, alarm.last)))
                self._record_range(alarm)
            self._emitter.move(alarm, Input(record.action), record.time)
            if alarm.state.is_final:
                self._past.pop(alarm_id, None)
        return self._emitter.take_events()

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
                self._suppression.held |= {f.key: f for f in alarm.standing(Standing.OPEN)}
                del self._recent[alarm_id]
            elif alarm:
                self._record_range(alarm)
                if not alarm.state.is_final:
                    alarm.actions = [*alarm.actions, record][-_ACTIONS_KEPT:]
                    self._emitter.emit(alarm, EventKind.UPDATED, record.time)

    def _step(self, recent: RecentFrames, row: int, findings: list[tuple[str, Finding]]) -> None:
        time = float(recent.samples.times[row])
        for detector, finding in findings:
            self._take_finding(detector, finding, time)
        alarmed = (f.lead for a in self._recent.values() if not a.state.is_final for f in a.standing(Standing.OPEN))
        for new in self._suppression.release(self._frame, row, recent, alarmed):
            incident = find_incident(new, self._frame, self._recent.values(), recent.channels, self._rule)
            (incident or self._open_alarm(new)).add(new, self._frame)
        for alarm in list(self._recent.values()):
            before = alarm.range(None)
            self._timers.advance(alarm, self._frame, row, recent)
            severity = self._timers.severity(alarm, self._frame)
            self._emitter.announce(alarm, time, severity, has_recovered=self._timers.has_recovered(alarm, self._frame))
            if not alarm.is_range_recorded or alarm.range(None) != before or alarm.id in self._suppression.rules:
                self._record_range(alarm)
            self._retire(alarm)

    def _take_finding(self, detector: str, finding: Finding, time: float) -> None:
        key = key_of(detector, finding.key)
        alarm = next(
            (a for a in self._recent.values() if key in a.findings and a.findings[key].standing is not Standing.CLOSED),
            None,
        )
        known = alarm.findings[key] if alarm else self._suppression.held.pop(key, None)
        if finding.phase is Phase.CLOSED:
            if alarm and known:
                known.lapses_at, known.last = self._frame, float(finding.last)
            return
        new = TrackedFinding.of(detector, finding, self._frame)
        self._weights.weigh(new)
        if known and known.is_open:
            new.opened_frame = known.opened_frame
        elif known and not alarm and new.is_support:
            # Held back as the model's misfit, it would only grow as its windows fill.
            self._suppression.held[key] = known
            return
        elif finding.phase is Phase.WORSENED:
            new.start = time
        if new.is_support and (settled := self._settled_on(new.lead)):
            # A model that misses the new level has nothing to add.
            new.standing = Standing.SETTLED
            (alarm or settled).findings[key] = new
        elif alarm and known and known.is_open and not self._outgrows_dismissal(alarm):
            alarm.add(new, self._frame)
        else:
            if alarm and known:
                known.standing = Standing.CLOSED
                alarm.is_range_recorded = False
            is_misfit = not known and new.start <= max(self._first_times) and self._weights.is_misfit(new)
            if is_misfit or (new.is_support and self._suppression.tolerates_level(new.lead)):
                new.standing = Standing.SETTLED
            self._suppression.held[key] = new

    def _settled_on(self, channel: str) -> Alarm | None:
        for alarm in self._recent.values():
            if any(f.lead == channel for f in alarm.standing(Standing.SETTLED)):
                return alarm
        return None

    def _outgrows_dismissal(self, alarm: Alarm) -> bool:
        return alarm.state.is_final and self._frame - alarm.raised_frame > YOUNG_FRAMES

    def _open_alarm(self, new: TrackedFinding) -> Alarm:
        alarm_id = name_alarm(self._spacecraft, new, self._frame)
        alarm = self._recent[alarm_id] = Alarm(alarm_id, new.start, new.last, self._frame)
        return alarm

    def _retire(self, alarm: Alarm) -> None:
        quiet = 0 if alarm.quiet_since is None else self._frame - alarm.quiet_since
        if alarm.is_over and quiet >= RELAPSE_FRAMES and not alarm.standing(Standing.SETTLED):
            del self._recent[alarm.id]
            if not alarm.state.is_final:
                self._past[alarm.id] = alarm

    def _record_range(self, alarm: Alarm) -> None:
        """Passes on the alarm's range to training, and its pattern to the rule that an operator's verdict made."""
        rule = self._suppression.rules.get(alarm.id)
        if rule:
            rule.verdict.channels, rule.verdict.end = alarm.channels(), alarm.last
            rule.patterns, rule.extents = copy.deepcopy(alarm.patterns), alarm.extents()
            if not alarm.is_over:
                rule.silenced_frame = self._frame
        self._ranges[alarm.id] = alarm.range(rule.verdict if rule else None)
        alarm.is_range_recorded = True

    def save(self) -> Plain:
        return {
            "frame": self._frame,
            "first_times": self._first_times,
            "screen": self._suppression.save(),
            "recent": msgspec.to_builtins(self._recent),
            "past": msgspec.to_builtins(self._past),
            "latest": [event.model_dump_json() for event in self._emitter.latest.values()],
        }

    def restore(self, state: Plain) -> None:
        self._frame, self._first_times = state["frame"], state["first_times"]
        self._suppression.restore(state["screen"])
        self._recent, self._past = (msgspec.convert(state[name], dict[str, Alarm]) for name in ("recent", "past"))
        self._emitter.latest = {event.id: event for event in map(AlarmEvent.model_validate_json, state["latest"])}
