"""Follows the runs of planned activities: what each moves is kept quiet, and is expected of the next."""

import math
from collections.abc import Collection, Iterator, Sequence

import msgspec
import numpy as np

from groundwatch.activities.earlier_runs import EarlierRuns
from groundwatch.conditions.clock import TOGETHER_SECONDS, Moment, together_seconds
from groundwatch.conditions.condition import Condition
from groundwatch.conditions.finding import UNKNOWN_STEP_SECONDS, TrackedFinding
from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, RecentFrames
from groundwatch.formats.timescales import to_datetime
from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Finding, Nature, Phase
from groundwatch_models.knowledge.moves import Effect, Move, relatives_of
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import Channel, Floats, Role, RuleOf
from groundwatch_models.telemetry.block import WIDE_CHANNELS
from groundwatch_models.telemetry.samples import DAY_SECONDS

PLAN = "plan"
_PROMPT_SECONDS = 60.0
_ECHO_SECONDS = 6 * DAY_SECONDS
"""For this long, a test's window may still hold a run."""


class Run(msgspec.Struct):
    effect: Effect
    is_settled: bool = False
    differing: list[str] = []
    """The channels that it has moved otherwise than the earlier runs did."""


class Planned:
    def __init__(self, rule: RuleOf) -> None:
        self._rule = rule
        self._activities: Sequence[Activity] = ()
        self._starts = np.empty(0)
        self.earlier = EarlierRuns()
        self._runs: dict[str, Run] = {}
        self._looked_at = -math.inf
        """Activities that start later have not been begun."""
        self._due_at = math.inf
        self.quiet: dict[str, str] = {}
        """By channel that is off, the run that accounts for it."""

    def use_plan(self, activities: Sequence[Activity]) -> list[Activity]:
        """They are in order. Returns those that are new, and have started already."""
        known, ids = {own.id for own in self._activities}, {own.id: own for own in activities}
        self._activities, self._starts = activities, np.array([own.start for own in activities])
        gone = known - ids.keys()
        self._runs = {key: run for key, run in self._runs.items() if key not in gone}
        self.earlier.forget(gone)
        late = [own for own in activities if own.id not in known and own.start <= self._looked_at]
        self._runs |= {own.id: Run(Effect(own)) for own in late if own.settled > self._looked_at - _ECHO_SECONDS}
        for key in self._runs.keys() & ids.keys():
            self._runs[key].effect.activity = ids[key]
        self._due_at = -math.inf if late else self._due_at
        return late

    def next_row(self, times: Floats, first: int) -> int:
        """Of these frames, the first from `first` on at which it has work."""
        if len(self._starts) and (is_back := times[first:] < self._looked_at).any():
            # The clock has stepped back.
            return min(first + int(is_back.argmax()), self._next_due(times, first))
        return self._next_due(times, first)

    def _next_due(self, times: Floats, first: int) -> int:
        place = int(self._starts.searchsorted(self._looked_at, side="right"))
        if (due := min([self._due_at, *self._starts[place : place + 1]])) == math.inf:
            return len(times)
        is_due = times[first:] >= due
        return first + int(is_due.argmax()) if is_due.any() else len(times)

    def step(
        self, now: Moment, recent: RecentFrames, row: int, off: Collection[str], alarmed: Collection[str]
    ) -> tuple[list[Finding], list[AlarmRange]]:
        """What differs from earlier runs, and the new levels that training may learn."""
        first, end = self._starts.searchsorted([max(self._looked_at, now.time - _ECHO_SECONDS), now.time], side="right")
        self._runs |= {own.id: Run(Effect(own)) for own in self._activities[first:end] if own.id not in self._runs}
        self._looked_at = now.time
        if first >= end and now.time < self._due_at:
            return [], []
        findings, ranges, step = list[Finding](), list[AlarmRange](), _step_seconds(recent)
        for run in (run for run in self._runs.values() if not run.is_settled):
            activity, earlier = run.effect.activity, self.earlier.before(run.effect.activity)
            known = {name for own in earlier for name in own.moves}
            everything = () if earlier or len(recent.channels) > WIDE_CHANNELS else recent.channels
            for name in dict.fromkeys(activity.channels or [*sorted(known), *everything, *off]):
                self._follow(run, name, recent, row)
            findings += self._differences(run, earlier, recent, row, now.time)
            if now.time > activity.settled:
                findings += [
                    Finding(Phase.CLOSED, f"{activity.id}:{n}", row, activity.start, activity.end)
                    for n in run.differing
                ]
                ranges += self._settle(run, alarmed, recent)
        needed = set(self.quiet.values())
        self._runs = {
            key: run
            for key, run in self._runs.items()
            if key in needed
            or not run.is_settled
            or (run.effect.moves and now.time < run.effect.activity.end + _ECHO_SECONDS)
        }
        running = [run.effect.activity for run in self._runs.values() if not run.is_settled]
        moments = (at for own in running for at in (own.end + together_seconds(step), own.settled + step))
        soon = [now.time + LOOKBACK_SAMPLES / 3 * step] * bool(running)
        self._due_at = min([*soon, *(at for at in moments if at > now.time)], default=math.inf)
        return findings, ranges

    def _movable(self, activity: Activity) -> Collection[str]:
        return activity.channels or {name for own in self.earlier.before(activity) for name in own.moves}

    def _follow(self, run: Run, name: str, recent: RecentFrames, row: int) -> Move | None:
        if not (channel := recent.channels.get(name)) or self._rule(name).role is not Role.TARGET:
            return None
        activity, columns = run.effect.activity, recent.lookback(name).columns(name, row)
        if (move := run.effect.moves.get(name)) is None:
            earlier = [own.moves for own in self.earlier.before(activity)]
            relatives = relatives_of(channel, recent.channels, (own[name] for own in earlier if name in own))
            # What was quiet only beside a moved channel has not moved itself.
            moved = activity.channels or {other for own in earlier for other in own if own[other].is_clear}
            move = Move.before(activity, channel, *columns, relatives, moved)
        if move:
            move.follow(activity, channel, *columns)
            run.effect.moves[name] = move
        return move

    def _differences(
        self, run: Run, earlier: list[Effect], recent: RecentFrames, row: int, time: float
    ) -> Iterator[Finding]:
        activity = run.effect.activity
        for name, move in run.effect.moves.items():
            if name in run.differing or not (channel := recent.channels.get(name)):
                continue
            if difference := move.differs(activity, [(own.activity, own.moves.get(name)) for own in earlier]):
                run.differing.append(name)
                summary = _tell_difference(channel, activity, *difference)
                evidence = {"activity": activity.name, "moved_by": difference[0], "earlier": difference[1]}
                yield Finding(
                    Phase.OPENED,
                    f"{activity.id}:{name}",
                    row,
                    activity.start,
                    time,
                    (name,),
                    2.0,
                    summary,
                    evidence,
                    nature=Nature.FACT,
                )

    def _settle(self, run: Run, alarmed: Collection[str], recent: RecentFrames) -> list[AlarmRange]:
        effect, activity, run.is_settled = run.effect, run.effect.activity, True
        is_heard = any(move.is_heard(activity) for move in effect.moves.values())
        effect.moves = {n: m for n, m in effect.moves.items() if m.is_clear or self.quiet.get(n) == activity.id}
        lasting = [
            name
            for name in effect.moves
            if name not in alarmed and self._may_last(run, name, recent.channels.get(name))
        ]
        if (is_heard or lasting) and not run.differing:
            own = {
                n: msgspec.structs.replace(m)
                for n, m in effect.moves.items()
                if n not in alarmed and (n in lasting or (is_heard and not m.lasts))
            }
            self.earlier.add(Effect(activity, own))
        if not lasting:
            return []
        return [
            AlarmRange(f"plan-{activity.id}", lasting, activity.settled, activity.settled + _ECHO_SECONDS, "nominal")
        ]

    def _may_last(self, run: Run, name: str, channel: Channel | None) -> bool:
        """Whether the activity, and no fault, has left the channel at a new level."""
        activity, move = run.effect.activity, run.effect.moves[name]
        if not (channel and move.lasts) or name in run.differing:
            return False
        if name in activity.channels:
            return True
        if earlier := self.earlier.before(activity):
            return any(own.moves[name].lasts for own in earlier if name in own.moves)
        return move.is_made_by(activity, max(2 * channel.cadence_seconds, _PROMPT_SECONDS))

    def keep_quiet(self, condition: Condition, now: Moment, recent: RecentFrames, row: int) -> bool:
        """Whether the condition is, so far, the work of an activity."""
        for key, run in sorted(self._runs.items(), key=lambda item: -item[1].effect.activity.start):
            if condition.channel in run.differing and not run.is_settled:
                break
            if self._accounts_for(run, condition, now, recent, row):
                self.quiet[condition.channel] = key
                return True
        return False

    def _accounts_for(self, run: Run, condition: Condition, now: Moment, recent: RecentFrames, row: int) -> bool:
        activity, name, findings = run.effect.activity, condition.channel, condition.open_findings
        window = max([together_seconds(condition.step_seconds), *(own.window_seconds for own in findings)])
        # What began before it is not its work, unless a test cannot date so finely or it was quiet already.
        if name in run.differing or (name not in self.quiet and condition.since < activity.start - window):
            return False
        if self._is_moved(run, name, now, recent, row, findings):
            # Tests may still look back on it for a long while, but only its values can say that it is over.
            move, channel = run.effect.moves.get(name), recent.channels.get(name)
            is_shown = channel is not None and condition.record.shows(channel) and condition.record.within_since is None
            if not (is_shown and now.time > activity.settled and move and not move.is_clear):
                return True
        return self._is_beside_moved(run, condition, now, recent, row)

    def take_over(self, condition: Condition, now: Moment, recent: RecentFrames, row: int) -> str | None:
        """For a channel in alarm: the activity that alone keeps it off, now that it has long been back in its range."""
        name, channel = condition.channel, recent.channels.get(condition.channel)
        for key, run in self._runs.items():
            activity, is_own = run.effect.activity, name in (*run.differing, *run.effect.moves)
            # Once what it moved has gone into alarm, a run accounts for no more.
            stands = run.is_settled and any(self.quiet.get(other) == key for other in run.effect.moves)
            if channel and stands and not is_own and activity.start <= condition.since:
                values = recent.series(name, row)[1][-LOOKBACK_SAMPLES // 3 :]
                is_back = not ((values < channel.low) | (values > channel.high)).any()
                if is_back and self._is_beside_moved(run, condition, now, recent, row):
                    self.quiet[name] = key
                    return activity.name
        return None

    def _is_beside_moved(self, run: Run, condition: Condition, now: Moment, recent: RecentFrames, row: int) -> bool:
        """A channel that has not moved may look wrong beside one that has."""
        # Its band may keep it off between two findings.
        name, findings = condition.channel, condition.open_findings or [*condition.findings.values()]
        beside = sorted({other for own in findings for other in own.references} - {name})
        movable = (other for other in beside if self._is_moved(run, other, now, recent, row, findings))
        moved = {other for other in movable if (move := run.effect.moves.get(other)) and move.is_clear}
        channel = recent.channels.get(name)
        return (
            channel is not None
            and not condition.record.is_out_of_range(channel)
            and bool(moved)
            and all(not moved.isdisjoint(own.references) for own in findings)
        )

    def _is_moved(
        self, run: Run, name: str, now: Moment, recent: RecentFrames, row: int, findings: Sequence[TrackedFinding]
    ) -> bool:
        """Whether the activity may move the channel, and all that this has done so far is what an activity does."""
        activity, earlier = run.effect.activity, self.earlier.before(run.effect.activity)
        # Another run, in another part of the orbit, may just nudge a channel that the earlier ones did not.
        is_weak = not activity.channels and all(
            own.strength < CLEAR_STRENGTH and own.nature is not Nature.FACT for own in findings
        )
        if (activity.channels or earlier) and name not in self._movable(activity) and not is_weak:
            return False
        if run.is_settled and name not in run.effect.moves:
            return False
        move, channel = self._follow(run, name, recent, row), recent.channels.get(name)
        grace = together_seconds(channel.cadence_seconds if channel else 0.0)
        if now.time <= activity.end + grace or move is None:
            return now.time <= activity.end + grace
        facts = [own.start for own in findings if own.nature is Nature.FACT]
        if self._may_last(run, name, channel) and not move.has_left_level:
            return all(start <= activity.settled for start in facts)
        echo = max((own.echo_seconds() or own.reach_seconds for own in findings), default=0.0)
        return (
            not (facts and now.time > activity.end + 2 * grace)
            and move.is_passing(activity, grace)
            and now.time <= activity.faded + echo
        )

    def release(self, channel: str, *, is_fault: bool) -> bool:
        """Whether it had been quiet. What turns out to be a fault is not expected of the next run."""
        key = self.quiet.pop(channel, None)
        if key and is_fault:
            self.earlier.forget_move(key, channel)
        return key is not None

    @property
    def moved(self) -> set[str]:
        """The channels that are quiet, or have lately been left at a new level."""
        return {
            *self.quiet,
            *(name for run in self._runs.values() for name, own in run.effect.moves.items() if own.lasts),
        }

    def reason(self, channel: str) -> str | None:
        """The activity that accounts for it."""
        run = self._runs.get(self.quiet.get(channel, ""))
        return run.effect.activity.name if run else None

    def cause_of(self, start: float, now: float) -> str | None:
        """The activity or command that came shortly before, or in, this time."""
        place = int(self._starts.searchsorted(min(now, start + TOGETHER_SECONDS[0]), side="right"))
        for own in reversed(self._activities[max(place - 8, 0) : place]):
            if start <= (own.settled if own.is_command else own.end):
                said = (
                    f"the command {own.name} {own.arguments}".strip() + " was sent"
                    if own.is_command
                    else f"{own.name} began"
                )
                return f"{said} at {to_datetime(own.start):%H:%M:%S}"
        return None

    def save(self) -> Plain:
        parts = {"runs": self._runs, "learned": self.earlier.seen, "quiet": self.quiet}
        return msgspec.to_builtins(parts) | {"moments": [self._looked_at, self._due_at]}

    def restore(self, state: Plain) -> None:
        self._runs, self.earlier.seen = (
            msgspec.convert(state["runs"], dict[str, Run]),
            msgspec.convert(state["learned"], list[Effect]),
        )
        self.quiet, (self._looked_at, self._due_at) = dict(state["quiet"]), state["moments"]


def _step_seconds(recent: RecentFrames) -> float:
    cadences = [own.cadence_seconds for own in recent.channels.values() if own.cadence_seconds]
    return float(np.median(cadences)) if cadences else UNKNOWN_STEP_SECONDS


def _tell_difference(channel: Channel, activity: Activity, moved: float, before: float) -> str:
    if channel.is_text:
        return f"{channel.name} did not change in {activity.name}, as it did in earlier runs"
    did = "rose" if (moved or before) > 0 else "fell"
    bound = "most" if abs(moved) > abs(before) else "least"
    return (
        f"{channel.label} {did} by {channel.show_difference(abs(moved))} in {activity.name}, "
        f"where earlier runs gave {channel.show_difference(abs(before))} at {bound}"
    )
