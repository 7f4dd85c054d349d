"""The alarms of one spacecraft: findings and operators' actions in, events out."""

import copy
from collections import defaultdict
from collections.abc import Callable, Sequence

import msgspec

from groundwatch.alarms.alarm import Alarm, Step, name_alarm
from groundwatch.alarms.clue import Clue, Standing, key_of
from groundwatch.alarms.course import Course
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.fusion import RELAPSE_FRAMES, YOUNG_FRAMES, find_incident
from groundwatch.alarms.herald import Herald
from groundwatch.alarms.lifecycle import Input, allows
from groundwatch.alarms.pattern import Trace
from groundwatch.alarms.screen import Screen
from groundwatch.alarms.settings import AlarmSettings
from groundwatch.alarms.verdict import Judgement, Lesson, Mark, Verdict
from groundwatch.alarms.weights import Weights
from groundwatch_models.detector import Finding, Nature, Phase
from groundwatch_models.plain import Plain
from groundwatch_models.rules import ChannelRule

_STEPS_KEPT = 20
_FIRST_FRAMES = 16
_HANDOVER_FRAMES = {False: 200, True: 2500}
"""How long a fresh detector has to find again what the old one held open. A relation takes long windows to prove."""
_JUDGEMENTS: dict[str, Judgement] = {Input.DISMISS: "nominal", Input.CONFIRM: "fault"}


class AlarmBook:
    def __init__(
        self, spacecraft: str, settings: AlarmSettings, rule: Callable[[str], ChannelRule], detectors: Sequence[str]
    ) -> None:
        self._spacecraft = spacecraft
        self._settings = settings
        self._rule = rule
        self._weights = Weights(detectors, rule)
        self._screen = Screen(self._weights)
        self._course = Course(self._weights)
        self._herald = Herald(spacecraft, rule)
        self._frame = 0
        self._first_times: list[float] = []
        self._recent: dict[str, Alarm] = {}
        """Alarms that telemetry may still change."""
        self._past: dict[str, Alarm] = {}
        """Alarms that only wait for an operator."""
        self._marks: dict[str, Mark] = {}

    def alarms(self) -> list[AlarmEvent]:
        return list(self._herald.latest.values())

    def verdicts(self) -> list[Verdict]:
        return [copy.copy(lesson.verdict) for lesson in self._screen.lessons.values()]

    def scores(self) -> dict[str, float]:
        """By detector, its strongest open finding, whether or not that has raised an alarm. Finite, for JSON."""
        return {c.detector: min(c.strength, 1e9) for c in sorted(self._clues(), key=lambda c: c.strength) if c.is_open}

    def take_marks(self) -> list[Mark]:
        marks, self._marks = list(self._marks.values()), {}
        return marks

    def observe(self, trace: Trace, findings: Sequence[tuple[str, Finding]]) -> list[AlarmEvent]:
        """`findings` are paired with their detectors' names. Only rows at which something may change are visited."""
        self._first_times += trace.samples.times[: _FIRST_FRAMES - len(self._first_times)].tolist()
        by_row = defaultdict(list)
        for detector, finding in findings:
            by_row[finding.row].append((detector, finding))
        first, rows = self._frame, sorted(by_row, reverse=True)
        while True:
            due = self._screen.due_frames(self._frame)
            due += [frame for alarm in self._recent.values() for frame in self._course.due_frames(alarm, self._frame)]
            row = min([*rows[-1:], *(max(frame, self._frame) - first for frame in due)], default=len(trace.samples))
            if row >= len(trace.samples):
                break
            if rows and rows[-1] == row:
                rows.pop()
            self._frame = first + row
            self._step(trace, row, by_row.get(row, []))
            self._frame += 1
        self._frame = first + len(trace.samples)
        return self._herald.take_events()

    def disown(self, detector: str, last: float) -> None:
        """The detector has forgotten its findings, which offended until `last`. They close unless found again."""
        for clue in self._clues():
            if clue.standing is not Standing.CLOSED and clue.detector == detector:
                clue.lapses_at, clue.last = self._frame + _HANDOVER_FRAMES[clue.nature is Nature.RELATION], last

    def adopt(self, detector: str, findings: Sequence[Finding]) -> None:
        """What a new model finds in frames that were judged before carries on their alarms, and raises none."""
        for finding in findings:
            clue = Clue.of(detector, finding, self._frame)
            self._weights.weigh(clue)
            clue.standing = Standing.SETTLED
            for alarm in self._recent.values():
                standing = [
                    c for c in alarm.clues.values() if c.lead == clue.lead and c.standing is not Standing.CLOSED
                ]
                if standing:
                    like = min(standing, key=lambda other: (other.key != clue.key, not other.is_open))
                    clue.standing, clue.opened_frame, clue.start = like.standing, like.opened_frame, like.start
                    alarm.add(clue, self._frame)
                    self._screen.held.pop(clue.key, None)
                    break
            else:
                self._screen.held[clue.key] = clue

    def act(self, alarm_id: str, step: Step, shelve_seconds: float | None = None) -> list[AlarmEvent]:
        alarm = self._recent.get(alarm_id) or self._past.get(alarm_id)
        if step.action == "undo":
            self._undo(alarm_id, alarm, step)
        elif alarm and allows(alarm.state, step.action):
            alarm.steps = [*alarm.steps, step][-_STEPS_KEPT:]
            if step.action == Input.SHELVE:
                alarm.shelved_until = step.time + (shelve_seconds or self._settings.shelve_seconds)
            if judgement := _JUDGEMENTS.get(step.action):
                said = (alarm.id, judgement, step.time, step.who, step.why, step.fault)
                self._screen.learn(Lesson(Verdict(*said, alarm.summary(), [], alarm.start, alarm.last)))
                self._note(alarm)
            self._herald.move(alarm, Input(step.action), step.time)
            if alarm.state.is_final:
                self._past.pop(alarm_id, None)
        return self._herald.take_events()

    def tick(self, now: float) -> list[AlarmEvent]:
        for alarm in [*self._past.values(), *self._recent.values()]:
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self._herald.move(alarm, Input.UNSHELVE, alarm.shelved_until)
        return self._herald.take_events()

    def next_tick(self) -> float | None:
        alarms = [*self._past.values(), *self._recent.values()]
        return min((alarm.shelved_until for alarm in alarms if alarm.shelved_until is not None), default=None)

    def _clues(self) -> list[Clue]:
        return [*self._screen.held.values(), *(c for alarm in self._recent.values() for c in alarm.clues.values())]

    def _undo(self, alarm_id: str, alarm: Alarm | None, step: Step) -> None:
        if lesson := self._screen.lessons.pop(alarm_id, None):
            verdict = lesson.verdict
            self._marks[alarm_id] = Mark(alarm_id, verdict.channels, verdict.start, verdict.end)
            if alarm and alarm.state is State.DISMISSED:
                # What still offends rings anew.
                self._screen.held |= {clue.key: clue for clue in alarm.standing(Standing.OPEN)}
                del self._recent[alarm_id]
            elif alarm:
                self._note(alarm)
                if not alarm.state.is_final:
                    alarm.steps = [*alarm.steps, step][-_STEPS_KEPT:]
                    self._herald.emit(alarm, EventKind.UPDATED, step.time)

    def _step(self, trace: Trace, row: int, findings: list[tuple[str, Finding]]) -> None:
        time = float(trace.samples.times[row])
        for detector, finding in findings:
            self._file(detector, finding, time)
        alarmed = (c.lead for a in self._recent.values() if not a.state.is_final for c in a.standing(Standing.OPEN))
        for clue in self._screen.release(self._frame, row, trace, alarmed):
            incident = find_incident(clue, self._frame, self._recent.values(), trace.channels, self._rule)
            (incident or self._found(clue)).add(clue, self._frame)
        for alarm in list(self._recent.values()):
            before = alarm.mark(None)
            self._course.advance(alarm, self._frame, row, trace)
            severity = self._course.severity(alarm, self._frame)
            self._herald.announce(alarm, time, severity, has_recovered=self._course.has_recovered(alarm, self._frame))
            if not alarm.is_noted or alarm.mark(None) != before or alarm.id in self._screen.lessons:
                self._note(alarm)
            self._retire(alarm)

    def _file(self, detector: str, finding: Finding, time: float) -> None:
        key = key_of(detector, finding.key)
        alarm = next(
            (a for a in self._recent.values() if key in a.clues and a.clues[key].standing is not Standing.CLOSED), None
        )
        known = alarm.clues[key] if alarm else self._screen.held.pop(key, None)
        if finding.phase is Phase.CLOSED:
            if alarm and known:
                known.lapses_at, known.last = self._frame, float(finding.last)
            return
        clue = Clue.of(detector, finding, self._frame)
        self._weights.weigh(clue)
        if known and known.is_open:
            clue.opened_frame = known.opened_frame
        elif known and not alarm and clue.is_support:
            # Held back as the model's misfit, it would only grow as its windows fill.
            self._screen.held[key] = known
            return
        elif finding.phase is Phase.WORSENED:
            clue.start = time
        if clue.is_support and (settled := self._settled_on(clue.lead)):
            # A model that misses the new level has nothing to add.
            clue.standing = Standing.SETTLED
            (alarm or settled).clues[key] = clue
        elif alarm and known and known.is_open and not self._outgrows_dismissal(alarm):
            alarm.add(clue, self._frame)
        else:
            if alarm and known:
                known.standing = Standing.CLOSED
                alarm.is_noted = False
            is_misfit = not known and clue.start <= max(self._first_times) and self._weights.is_misfit(clue)
            if is_misfit or (clue.is_support and self._screen.tolerates_level(clue.lead)):
                clue.standing = Standing.SETTLED
            self._screen.held[key] = clue

    def _settled_on(self, channel: str) -> Alarm | None:
        for alarm in self._recent.values():
            if any(clue.lead == channel for clue in alarm.standing(Standing.SETTLED)):
                return alarm
        return None

    def _outgrows_dismissal(self, alarm: Alarm) -> bool:
        return alarm.state.is_final and self._frame - alarm.raised_frame > YOUNG_FRAMES

    def _found(self, clue: Clue) -> Alarm:
        alarm_id = name_alarm(self._spacecraft, clue, self._frame)
        alarm = self._recent[alarm_id] = Alarm(alarm_id, clue.start, clue.last, self._frame)
        return alarm

    def _retire(self, alarm: Alarm) -> None:
        quiet = 0 if alarm.quiet_since is None else self._frame - alarm.quiet_since
        if alarm.is_over and quiet >= RELAPSE_FRAMES and not alarm.standing(Standing.SETTLED):
            del self._recent[alarm.id]
            if not alarm.state.is_final:
                self._past[alarm.id] = alarm

    def _note(self, alarm: Alarm) -> None:
        """Passes on the alarm's range to training, and its pattern to the lesson that an operator made of it."""
        lesson = self._screen.lessons.get(alarm.id)
        if lesson:
            lesson.verdict.channels, lesson.verdict.end = alarm.channels(), alarm.last
            lesson.patterns, lesson.extents = copy.deepcopy(alarm.patterns), alarm.extents()
            if not alarm.is_over:
                lesson.silenced_frame = self._frame
        self._marks[alarm.id] = alarm.mark(lesson.verdict if lesson else None)
        alarm.is_noted = True

    def save(self) -> Plain:
        return {
            "frame": self._frame,
            "first_times": self._first_times,
            "screen": self._screen.save(),
            "recent": msgspec.to_builtins(self._recent),
            "past": msgspec.to_builtins(self._past),
            "latest": [event.model_dump_json() for event in self._herald.latest.values()],
        }

    def restore(self, state: Plain) -> None:
        self._frame, self._first_times = state["frame"], state["first_times"]
        self._screen.restore(state["screen"])
        self._recent, self._past = (msgspec.convert(state[name], dict[str, Alarm]) for name in ("recent", "past"))
        self._herald.latest = {event.id: event for event in map(AlarmEvent.model_validate_json, state["latest"])}
