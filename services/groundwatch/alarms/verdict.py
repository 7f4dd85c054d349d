"""What operators have said about alarms, and what that keeps quiet or out of training."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from groundwatch.alarms.alarm import ActionRecord, Alarm
from groundwatch.alarms.cover import Cover
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.condition import RELAPSE_SECONDS, REVIEW_SAMPLES, Condition, Turn
from groundwatch.conditions.lookback import LOOKBACK_SAMPLES
from groundwatch.store.history.ranges import AlarmRange, Judgement
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Channel

JUDGEMENTS: dict[str, Judgement] = {"dismiss": "nominal", "confirm": "fault", "resolve": "fault"}
_MOST_VERDICTS = 1000


class Verdict(msgspec.Struct):
    """An operator's dismissal or confirmation of an alarm."""

    alarm: str
    judgement: Judgement
    time: float
    who: str | None
    why: str | None
    fault: str | None
    summary: str
    channels: list[str]
    start: float
    end: float
    silenced: int = 0
    """How many repeats it has kept quiet."""
    token: str | None = None


class Ruling(msgspec.Struct):
    verdict: Verdict
    covers: dict[str, Cover] = {}
    """By channel."""
    nominal_from: float | None = None
    """See `AlarmRange`."""


class Verdicts:
    def __init__(self) -> None:
        self.rulings: dict[str, Ruling] = {}
        """By alarm, oldest first."""
        self.borrowed: dict[str, Ruling] = {}
        """Those of another timeline of the same spacecraft."""
        self.covered: dict[str, str] = {}
        """By channel that is off, the dismissed alarm that covers it."""
        self._called_over: dict[str, float] = {}
        """By channel that is off, the contact time by which its tests must agree that its fault is over."""
        self._undone: dict[str, AlarmRange] = {}
        """Dismissals that were taken back, and that the live model still holds."""
        self._channels: Mapping[str, Channel] = {}
        self._has_learned: Callable[[AlarmRange], bool] = lambda _span: False

    def use_model(
        self, channels: Mapping[str, Channel], has_learned: Callable[[AlarmRange], bool], now: float
    ) -> list[AlarmRange]:
        """The ranges that end with it, once it has had time to find their faults and raise alarms of its own."""
        self._channels, self._has_learned = channels, has_learned
        unlearned = [key for key, span in self._undone.items() if not has_learned(span)]
        return [replace(self._undone.pop(key), end=now + RELAPSE_SECONDS) for key in unlearned]

    def give(self, alarm: Alarm, record: ActionRecord, summary: str, now: Moment, accepted: Sequence[str]) -> None:
        """`accepted` are the channels whose steady level the service takes as normal, if it is the service."""
        said = alarm.id, JUDGEMENTS[record.action], record.time, record.who, record.why, record.fault, summary
        end, ranked = alarm.last if alarm.is_over else max(alarm.last, now.time), alarm.channels()
        ruling = self.rulings[alarm.id] = Ruling(Verdict(*said, ranked, alarm.start, end, token=record.token))
        if len(self.rulings) > _MOST_VERDICTS:
            del self.rulings[next(iter(self.rulings))]
        if record.action == "dismiss":
            for name in accepted or alarm.conditions:
                own = alarm.conditions[name]
                extent = own.steadiness.extent if accepted else own.extent | own.unreviewed
                ruling.covers[name] = Cover.of(own, extent, self._channels.get(name), ranked[: ranked.index(name)])
            ruling.nominal_from = max((alarm.conditions[name].steadiness.since for name in accepted), default=None)
            self.covered |= dict.fromkeys(alarm.off, alarm.id)
        for own in (alarm.conditions[name] for name in alarm.off if record.action == "resolve"):
            echo = max((finding.echo_seconds() for finding in own.open_findings), default=0.0)
            self._called_over[own.channel] = now.contact + echo + REVIEW_SAMPLES * own.step_seconds

    def undo(self, alarm_id: str, now: float) -> AlarmRange | None:
        """What training must now leave out; None if there was no verdict."""
        if (ruling := self.rulings.pop(alarm_id, None)) is None:
            return None
        verdict = ruling.verdict
        span = AlarmRange(
            alarm_id, verdict.channels, verdict.start, verdict.end, is_undone=verdict.judgement == "nominal"
        )
        self.covered = {name: own for name, own in self.covered.items() if own != alarm_id}
        if verdict.silenced or any(cover.seconds == math.inf for cover in ruling.covers.values()):
            # All that it has kept quiet is not nominal either, and a model that has learned it keeps more quiet.
            span = replace(span, end=None if self._has_learned(span) else max(now, verdict.end))
            self._undone |= {alarm_id: span} if span.end is None else {}
        return span

    def is_dismissed(self, alarm_id: str) -> bool:
        return alarm_id in self.rulings and self.rulings[alarm_id].verdict.judgement == "nominal"

    def has_confirmed(self, channels: set[str]) -> bool:
        """Whether an operator has called an alarm on any of these a fault."""
        verdicts = (ruling.verdict for ruling in self.rulings.values())
        return any(own.judgement == "fault" and not channels.isdisjoint(own.channels) for own in verdicts)

    def keep_quiet(self, condition: Condition, turn: Turn, now: Moment, off: Collection[str]) -> bool:
        """Whether the condition is, so far, what a verdict has seen. `off` are all the channels that are."""
        name, record = condition.channel, condition.record
        # While the values agree that it is over, its tests get more time to.
        is_within = record.beyond_since is not None and record.within_since is not None
        grace = LOOKBACK_SAMPLES * condition.step_seconds if is_within else 0.0
        if turn is Turn.NONE and now.contact < self._called_over.get(name, -math.inf) + grace:
            return True
        # A new model expects other values than the cover has. That is no news until one of its own tests objects.
        channel, is_found = self._channels.get(name), any(f.lapses_at is None for f in condition.open_findings)
        if name in self.covered and channel and not is_found and not record.is_out_of_range(channel):
            return True
        for key, ruling in reversed((self.borrowed | self.rulings).items()):
            if name in ruling.covers and ruling.covers[name].holds(condition, turn, self._channels.get(name), off):
                ruling.verdict.silenced += name not in self.covered and key not in self.covered.values()
                self.covered[name] = key
                return True
        return False

    def release(self, channel: str) -> bool:
        """Whether a dismissal had kept it quiet."""
        self._called_over.pop(channel, None)
        return self.covered.pop(channel, None) is not None

    def range_of(self, alarm: Alarm) -> AlarmRange:
        span = alarm.range()
        if (ruling := self.rulings.get(alarm.id)) is None:
            return span
        verdict = ruling.verdict
        if verdict.judgement == "fault":
            # A confirmed alarm goes on.
            verdict.channels, verdict.end = span.channels, max(verdict.end, alarm.last)
        end = verdict.end if verdict.judgement == "nominal" else span.end
        return replace(
            span, end=end, judgement=verdict.judgement, fault=verdict.fault, nominal_from=ruling.nominal_from
        )

    def save(self) -> Plain:
        parts = {"rulings": self.rulings, "covered": self.covered, "over": self._called_over, "undone": self._undone}
        return msgspec.to_builtins(parts)

    def restore(self, state: Plain) -> None:
        self.rulings = msgspec.convert(state["rulings"], dict[str, Ruling])
        self.covered, self._called_over = dict(state["covered"]), dict(state["over"])
        self._undone = msgspec.convert(state["undone"], dict[str, AlarmRange])
