"""Files the conditions of one timeline under alarms, and says when each rings or recovers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from groundwatch.activities.planned import PLAN, Planned
from groundwatch.alarms.alarm import ActionRecord, Alarm
from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.alarms.grouping import Change, Tie, began_with, is_spreading
from groundwatch.alarms.lifecycle import Input
from groundwatch.alarms.modes import Modes
from groundwatch.alarms.register import SERVICE_NAME, AlarmRegister
from groundwatch.conditions.board import Board
from groundwatch.conditions.causes import find_cause
from groundwatch.conditions.clock import Clock, Moment, together_seconds
from groundwatch.conditions.condition import REVIEW_SAMPLES, Condition, Turn, may_relapse
from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, RecentFrames
from groundwatch.config.alarms import AlarmSettings
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Finding
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import RuleOf
from groundwatch_models.telemetry.samples import DAY_SECONDS


class AlarmTracker(AlarmRegister):
    def __init__(self, spacecraft: str, settings: AlarmSettings, rule: RuleOf) -> None:
        super().__init__(spacecraft, settings, rule)
        self._rule = rule
        self.board = Board(rule, settings.accept_after_days * DAY_SECONDS)
        self.planned = Planned(rule)
        self._modes = Modes()
        self._rang_at = -math.inf
        """The elapsed time of the last page for a condition."""

    def use_plan(self, activities: Sequence[Activity]) -> list[AlarmEvent]:
        """The alarms that began with an activity which is told only now end. What it cannot account for rings anew."""
        now = self.clock.now
        for activity in self.planned.use_plan(activities):
            for alarm in [*self._past.values(), *self._recent.values()]:
                if not alarm.state.is_final and alarm.id not in self._verdicts.rulings and began_with(alarm, activity):
                    why = f"it began with {activity.name}, which was added to the plan later"
                    alarm.planned, alarm.ending = (
                        activity.name,
                        f"Planned ({activity.name}). {self._emitter.summary(alarm)}",
                    )
                    alarm.actions = [*alarm.actions, ActionRecord(Input.RESOLVE, now.time, SERVICE_NAME, why)]
                    self._call_over(alarm, now)
                    self._emitter.move(alarm, Input.RESOLVE, now.time)
                    self._record_range(alarm, now.time)
                    for alarms in (self._past, self._recent):
                        alarms.pop(alarm.id, None)
        return self._emitter.take_events()

    def scores(self) -> dict[str, float]:
        """By detector, its strongest open finding, whether or not that has raised an alarm. Finite, for JSON."""
        limits = (f for alarm in self._recent.values() for f in alarm.findings.values() if f.is_open)
        findings = sorted([*self.board.open_findings(), *limits], key=lambda finding: finding.strength)
        return {finding.detector: min(finding.strength, 1e9) for finding in findings}

    def observe(self, recent: RecentFrames, findings: Sequence[tuple[str, Finding]]) -> list[AlarmEvent]:
        """`findings` are paired with their detectors' names. Only rows at which something may change are visited."""
        contacts, by_row = self.clock.advance(recent.times, recent.pass_start), defaultdict(list)
        for detector, finding in findings:
            by_row[finding.row].append((detector, finding))
        rows, first = sorted(by_row, reverse=True), 0
        while True:
            due = min([self.board.review_at, *(alarm.review_at for alarm in self._recent.values())])
            row = min(
                [
                    *rows[-1:],
                    max(int(np.searchsorted(contacts, due)), first),
                    self.planned.next_row(recent.times, first),
                ]
            )
            self._follow(recent, slice(first, min(row + 1, len(contacts))))
            if row >= len(contacts):
                break
            self._step(recent, row, by_row[rows.pop()] if rows and rows[-1] == row else [])
            first = row + 1
        self._emitter.now = self.clock.now.time
        return self._emitter.take_events()

    def _follow(self, recent: RecentFrames, rows: slice) -> None:
        """The live timeline also follows its broken limits."""
        self.board.follow(recent, rows)

    def _step(self, recent: RecentFrames, row: int, findings: list[tuple[str, Finding]]) -> None:
        now = self.clock.at(row)
        self._emitter.now = now.time
        owners = {name: alarm for alarm in self._recent.values() for name in alarm.off}
        differences, levels = self.planned.step(now, recent, row, self.board.off, owners)
        self._ranges |= {span.alarm: span for span in levels}
        findings = [*findings, *((PLAN, own) for own in differences)]
        turns = self.board.step(now, recent, row, findings) if findings or self.board.review_at <= now.contact else []

        def urgency(own: Condition) -> float:
            """New faults may be why a standing channel has moved; of those, the furthest is the likeliest cause.

            First of all comes what a standing incident explains, since that may explain the other new ones.
            """
            if own.channel in owners:
                return 1 / own.record.reach
            change = Change(own, own.since, now, recent, row, self._rule)
            return -(len(turns) > 1 and own.offends and change.find_incident(self._recent.values())[0] is Tie.EXPLAINED)

        for condition, turn in sorted(turns, key=lambda pair: urgency(pair[0])):
            if (alarm := owners.get(condition.channel)) is None:
                self._take_newcomer(condition, turn, now, recent, row)
            elif turn in (Turn.FURTHER, Turn.AGAIN):
                start = now.time - condition.review_seconds(now) - REVIEW_SAMPLES * condition.step_seconds
                self._take_change(alarm, Change(condition, start, now, recent, row, self._rule), turn)
            else:
                self._take_turn(alarm, condition, turn)
                if turn is Turn.NONE and (activity := self.planned.take_over(condition, now, recent, row)):
                    alarm.let_go(name := condition.channel)
                    alarm.ending = f"Back to normal. {name} is in its range, and off only beside what {activity} moved"
        for alarm in [alarm for alarm in self._recent.values() if alarm.review_at <= now.contact]:
            if not alarm.seq:
                alarm.cause = find_cause(recent, alarm.ranked_findings()[0], row) or self.planned.cause_of(
                    alarm.start, now.time
                )
            if now.elapsed - alarm.onset.elapsed <= together_seconds(alarm.step_seconds):
                self._modes.put_first(alarm, recent.channels)
            self._review(alarm, now)

    def _take_turn(self, alarm: Alarm, condition: Condition, turn: Turn) -> None:
        alarm.last, alarm.review_at = max(alarm.last, condition.last), 0.0
        if turn is Turn.BACK:
            alarm.off.remove(condition.channel)

    def _take_change(self, alarm: Alarm, change: Change, turn: Turn) -> None:
        name = change.condition.channel
        self._take_turn(alarm, change.condition, turn)
        if turn is Turn.AGAIN and alarm.lead in alarm.off and change.is_beside([alarm.lead]):
            return
        if name != alarm.mode and change.is_work_of_mode(alarm):
            return
        if change.breaks_away(alarm):
            alarm.let_go(name)
            own = self._file_change(change, [other for other in self._recent.values() if other is not alarm])
            own.lead = own.lead or own.off[0]
            return
        is_repeat = turn is Turn.AGAIN and not alarm.moves_strangers
        if is_repeat or not change.unfolds(alarm, is_related=True):
            self._ring_again(alarm, change.condition, change.now)
        alarm.developed_at = change.now.elapsed

    def _ring_again(self, alarm: Alarm, condition: Condition, now: Moment) -> None:
        """One event that moves many channels pages once."""
        has_just_rung = now.elapsed - self._rang_at <= together_seconds(condition.step_seconds)
        alarm.changed = condition.channel
        if not (has_just_rung and alarm.state is State.RINGING):
            alarm.must_ring, self._rang_at = True, now.elapsed

    def _take_newcomer(self, condition: Condition, turn: Turn, now: Moment, recent: RecentFrames, row: int) -> None:
        name = condition.channel
        if turn is Turn.BACK:
            self._verdicts.release(name)
            self.planned.release(name, is_fault=False)
        if not condition.offends or self.planned.keep_quiet(condition, now, recent, row):
            return
        if self._verdicts.keep_quiet(condition, turn, now, self.board.off):
            return
        start = condition.since
        was_planned = self.planned.release(name, is_fault=True)
        if (
            self._verdicts.release(name) or was_planned
        ) and now.time - start > LOOKBACK_SAMPLES * condition.step_seconds:
            start = now.time - REVIEW_SAMPLES * condition.step_seconds
        alarm = self._file_change(Change(condition, start, now, recent, row, self._rule), self._recent.values())
        if was_planned:
            # That it began with an alarm says nothing, since both began with the activity.
            self._ring_again(alarm, condition, now)

    def _file_change(self, change: Change, alarms: Iterable[Alarm]) -> Alarm:
        """In the one of these alarms that it belongs to, or in a new one."""
        condition, start, now, name = change.condition, change.start, change.now, change.condition.channel
        tie, alarm = change.find_incident(alarms)
        if alarm is None:
            alarm = self._new_alarm(next(iter(condition.findings)), name, start, max(condition.last, start), now)
        if tie in (Tie.NONE, Tie.RELAPSE):
            alarm.onset, self._rang_at = now._replace(time=start), now.elapsed
            alarm.changed = name if tie else None
        elif tie is Tie.NEWS:
            self._ring_again(alarm, condition, now)
        alarm.moves_strangers |= tie is Tie.NEARBY
        if tie is Tie.RELAPSE or name not in alarm.conditions:
            alarm.developed_at = now.elapsed
        alarm.conditions[name], alarm.is_live, alarm.ending, alarm.quiet_since = condition, True, None, None
        alarm.spans[name] = min(start, alarm.spans.get(name, (start,))[0]), None
        alarm.off.append(name)
        self._take_turn(alarm, condition, Turn.NONE)
        return alarm

    def _review(self, alarm: Alarm, now: Moment) -> None:
        before = alarm.is_over, alarm.seq, dict(alarm.spans)
        held, off = alarm.held_channels(now.time), set(alarm.off)
        taking_part = {name: f.start for f in alarm.open_findings for name in f.channels if name not in off}
        taking_part = dict.fromkeys([*alarm.off, *held], now.time) | taking_part
        for name, start in taking_part.items():
            alarm.spans[name] = min(start, alarm.spans.get(name, (start,))[0]), None
        alarm.spans |= {n: (a, now.time) for n, (a, end) in alarm.spans.items() if end is None and n not in taking_part}
        alarm.quiet_since = None if taking_part else alarm.quiet_since or now
        is_young = now.elapsed - alarm.onset.elapsed <= together_seconds(alarm.step_seconds)
        if not (alarm.lead or is_young or (is_spreading(alarm, now) and alarm.is_contested)):
            self._keep_lead(alarm)
        alarm.lead = alarm.mode or alarm.culprit or alarm.lead or alarm.original(self._emitter.channels)
        self._emitter.announce(alarm, now.time, alarm.due_severity(now), has_recovered=not taking_part)
        alarm.is_contested = not alarm.lead and alarm.is_blame_split
        if (alarm.is_over, alarm.seq, alarm.spans) != before:
            self._record_range(alarm, now.time)
        is_idle = bool(alarm.off) and not alarm.holds
        alarm.review_at = math.inf if is_idle else now.contact + REVIEW_SAMPLES**2 * alarm.step_seconds
        if alarm.quiet_since and not may_relapse(alarm.quiet_since, now, alarm.step_seconds):
            self._leave_to_operator(self._recent.pop(alarm.id), now.time)
            self._accept_recurring(alarm, now)
        elif not held:
            self._accept(alarm, alarm.off, now)

    def save(self) -> Plain:
        return {
            "clock": self.clock.save(),
            "board": self.board.save(),
            "verdicts": self._verdicts.save(),
            "recent": msgspec.to_builtins(self._recent),
            "past": msgspec.to_builtins(self._past),
            "index": self._index.save(),
            "planned": self.planned.save(),
            "modes": self._modes.entered,
            "latest": [event.model_dump_json() for event in self._emitter.latest.values()],
            "moments": [self._rang_at, self._emitter.now],
        }

    def restore(self, state: Plain) -> None:
        self.clock = Clock(*state["clock"])
        self._rang_at, self._emitter.now = state["moments"]
        self.board.restore(state["board"])
        self._verdicts.restore(state["verdicts"])
        self._recent, self._past = (msgspec.convert(state[name], dict[str, Alarm]) for name in ("recent", "past"))
        for alarm in self._recent.values():
            alarm.conditions |= {name: self.board.off[name] for name in alarm.off}
        self._emitter.latest = {event.id: event for event in map(AlarmEvent.model_validate_json, state["latest"])}
        if "planned" in state:
            self.planned.restore(state["planned"])
            self._modes.entered = dict(state["modes"])
        if "index" in state:
            self._index.restore(state["index"])
        else:
            for alarm in [*self._past.values(), *self._recent.values()]:
                self._index.note(alarm, alarm.last)
