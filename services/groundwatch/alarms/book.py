"""The alarms of one spacecraft: findings and operators' actions in, events out."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import msgspec

from groundwatch.alarms.alarm import Alarm, Clue, Step
from groundwatch.alarms.event import AlarmEvent, EventKind, State
from groundwatch.alarms.fusion import find_incident
from groundwatch.alarms.lifecycle import TRANSITIONS, Input, allows
from groundwatch.alarms.settings import AlarmSettings
from groundwatch.alarms.severity import LASTING_FRAMES, grade
from groundwatch.timestamps import to_datetime
from groundwatch_models.block import stable_hash
from groundwatch_models.detector import Finding, Phase
from groundwatch_models.plain import Plain
from groundwatch_models.rules import ChannelRule
from groundwatch_models.samples import Samples

_HOLD_FRAMES = 16
"""How long an alarm must be quiet to recover. It doubles with each relapse, so that flapping makes few events."""
_RELAPSE_FRAMES = 400
"""The same channel offending again within this is the same incident."""
_STEPS_KEPT = 20


class AlarmBook:
    def __init__(self, spacecraft: str, settings: AlarmSettings, rule: Callable[[str], ChannelRule]) -> None:
        self._spacecraft = spacecraft
        self._settings = settings
        self._rule = rule
        self._frame = 0
        self._recent: dict[str, Alarm] = {}
        """Alarms that findings may still join."""
        self._past: dict[str, Alarm] = {}
        """Alarms that only wait for an operator."""
        self._latest: dict[str, AlarmEvent] = {}
        self._events: list[AlarmEvent] = []

    def alarms(self) -> list[AlarmEvent]:
        return list(self._latest.values())

    def disown(self, detector: str, last: float, *, but: Collection[str] = (), grace_frames: int = 0) -> None:
        """The detector has forgotten its open findings, `but` these keys. They offended until `last`."""
        for alarm in self._recent.values():
            for key, clue in alarm.clues.items():
                if clue.is_open and clue.detector == detector and key.partition(":")[2] not in but:
                    clue.lapses_at = self._frame + grace_frames
                    alarm.last = max(alarm.last, last)

    def observe(self, samples: Samples, findings: Sequence[tuple[str, Finding]]) -> list[AlarmEvent]:
        """`findings` are paired with their detectors' names."""
        by_row = defaultdict(list)
        for detector, finding in findings:
            by_row[finding.row].append((detector, finding))
        first, rows = self._frame, sorted(by_row, reverse=True)
        while True:
            row = min([*rows[-1:], *(due - first for due in self._due_frames())], default=len(samples))
            if row >= len(samples):
                break
            if rows and rows[-1] == row:
                rows.pop()
            self._frame = first + row
            self._step(float(samples.times[row]), by_row.get(row, []))
            self._frame += 1
        self._frame = first + len(samples)
        return self._take_events()

    def act(
        self, alarm_id: str, verb: str, time: float, who: str | None, why: str | None, seconds: float | None
    ) -> list[AlarmEvent]:
        alarm = self._recent.get(alarm_id) or self._past.get(alarm_id)
        if alarm and allows(alarm.state, verb):
            alarm.steps = [*alarm.steps, Step(verb, time, who, why)][-_STEPS_KEPT:]
            if verb == Input.SHELVE:
                alarm.shelved_until = time + (seconds or self._settings.shelve_seconds)
            self._move(alarm, Input(verb), time)
        return self._take_events()

    def tick(self, now: float) -> list[AlarmEvent]:
        for alarm in [*self._past.values(), *self._recent.values()]:
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self._move(alarm, Input.UNSHELVE, alarm.shelved_until)
        return self._take_events()

    def next_tick(self) -> float | None:
        alarms = [*self._past.values(), *self._recent.values()]
        return min((alarm.shelved_until for alarm in alarms if alarm.shelved_until is not None), default=None)

    def _due_frames(self) -> list[int]:
        """The frames, from now on, at which time alone changes an alarm."""
        due = []
        for alarm in self._recent.values():
            if alarm.quiet_since is None:
                clues = [clue for clue in alarm.clues.values() if clue.is_open]
                due += [clue.opened_frame + LASTING_FRAMES for clue in clues]
                due += [clue.lapses_at for clue in clues if clue.lapses_at is not None]
            else:
                due.append(max(alarm.quiet_since + (_RELAPSE_FRAMES if alarm.is_over else _hold(alarm)), self._frame))
        return [frame for frame in due if frame >= self._frame]

    def _step(self, time: float, findings: list[tuple[str, Finding]]) -> None:
        # The strongest finding of a frame founds the alarm that the others may join.
        for detector, finding in sorted(findings, key=lambda pair: (pair[1].phase is Phase.CLOSED, -pair[1].strength)):
            self._file(detector, finding)
        for alarm in list(self._recent.values()):
            self._review(alarm, time)

    def _file(self, detector: str, finding: Finding) -> None:
        key = f"{detector}:{finding.key}"
        alarm = next((a for a in self._recent.values() if key in a.clues and a.clues[key].is_open), None)
        if finding.phase is Phase.CLOSED:
            if alarm:
                alarm.clues[key].is_open = False
                alarm.last = max(alarm.last, finding.last)
                alarm.forget_weak_clues()
            return
        opened_frame = alarm.clues[key].opened_frame if alarm else self._frame
        if alarm is None:
            candidates = [alarm for alarm in self._recent.values() if not alarm.state.is_final]
            alarm = find_incident(finding, self._frame, candidates, self._rule) or self._found(key, finding)
        clue = alarm.clues.get(key)
        if clue is None or finding.strength >= clue.strength:
            clue = alarm.clues[key] = Clue(
                detector,
                list(finding.channels),
                float(finding.strength),
                finding.summary,
                # As they will be after a restore, where tuples are lists and NumPy's numbers are plain.
                msgspec.json.decode(msgspec.json.encode(finding.evidence, enc_hook=lambda value: value.tolist())),
                finding.severity,
                opened_frame,
            )
        clue.is_open, clue.opened_frame, clue.lapses_at = True, opened_frame, None
        alarm.last = max(alarm.last, finding.last)

    def _found(self, key: str, finding: Finding) -> Alarm:
        name = re.sub(r"[^A-Za-z0-9]+", "_", self._spacecraft).strip("_")[:32] or "x"
        digest = stable_hash(f"{self._spacecraft} {key} {finding.start!r}")
        # After a clock step, the same test may offend at the same time again.
        while (alarm_id := f"{name}-{to_datetime(finding.start):%Y%m%dT%H%M%S}-{digest % 2**32:08x}") in self._latest:
            digest += 1
        alarm = self._recent[alarm_id] = Alarm(alarm_id, float(finding.start), float(finding.last), self._frame)
        return alarm

    def _review(self, alarm: Alarm, time: float) -> None:
        for clue in alarm.clues.values():
            if clue.lapses_at is not None and clue.lapses_at <= self._frame:
                clue.is_open, clue.lapses_at = False, None
        if any(clue.is_open for clue in alarm.clues.values()):
            self._review_lasting(alarm, time)
            return
        if not alarm.seq:
            self._review_lasting(alarm, time)
        if alarm.quiet_since is None:
            alarm.quiet_since = self._frame
        quiet = self._frame - alarm.quiet_since
        if not alarm.is_over and quiet >= _hold(alarm):
            alarm.is_over = True
            self._move(alarm, Input.RECOVER, time)
        if alarm.is_over and (quiet >= _RELAPSE_FRAMES or alarm.state.is_final):
            self._recent.pop(alarm.id, None)
            if not alarm.state.is_final:
                self._past[alarm.id] = alarm

    def _review_lasting(self, alarm: Alarm, time: float) -> None:
        alarm.quiet_since = None
        severity = grade(alarm, self._frame)
        has_risen = severity.rank > alarm.severity.rank
        if has_risen:
            alarm.severity = severity
        if not alarm.seq:
            self._emit(alarm, EventKind.RAISED, time)
            return
        if alarm.is_over:
            alarm.is_over = False
            alarm.flaps += 1
            self._move(alarm, Input.RELAPSE, time)
            has_risen &= alarm.state is not State.RINGING
        if has_risen:
            self._move(alarm, Input.ESCALATE, time)
        elif not alarm.state.is_final and not {*alarm.channels(), *alarm.detectors()} <= set(alarm.told):
            self._emit(alarm, EventKind.UPDATED, time)

    def _move(self, alarm: Alarm, cause: Input, time: float) -> None:
        if (alarm.state, cause) not in TRANSITIONS:
            return
        alarm.state, kinds = TRANSITIONS[alarm.state, cause]
        if alarm.state not in (State.SHELVED, State.SHELVED_RECOVERED):
            alarm.shelved_until = None
        for kind in kinds:
            self._emit(alarm, kind, time)
        if alarm.state.is_final:
            del self._latest[alarm.id]
            self._past.pop(alarm.id, None)

    def _emit(self, alarm: Alarm, kind: EventKind, time: float) -> None:
        alarm.seq += 1
        event = self._latest[alarm.id] = alarm.event(kind, self._spacecraft, time, self._rule)
        alarm.told = list(dict.fromkeys([*alarm.told, *event.channels, *event.detectors]))
        self._events.append(event)

    def _take_events(self) -> list[AlarmEvent]:
        events, self._events = self._events, []
        return events

    def save(self) -> Plain:
        return {
            "frame": self._frame,
            "recent": msgspec.to_builtins(list(self._recent.values())),
            "past": msgspec.to_builtins(list(self._past.values())),
            "latest": [event.model_dump_json() for event in self._latest.values()],
        }

    def restore(self, state: Plain) -> None:
        self._frame = state["frame"]
        self._recent, self._past = (
            {alarm.id: alarm for alarm in msgspec.convert(state[name], list[Alarm])} for name in ("recent", "past")
        )
        self._latest = {event.id: event for event in map(AlarmEvent.model_validate_json, state["latest"])}


def _hold(alarm: Alarm) -> int:
    """Limits have their own hysteresis, so they recover at once until they flap."""
    if not alarm.flaps and all(clue.severity for clue in alarm.clues.values()):
        return 0
    return min(_HOLD_FRAMES << min(alarm.flaps, 8), _RELAPSE_FRAMES)
