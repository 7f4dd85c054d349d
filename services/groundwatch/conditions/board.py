"""The conditions of one timeline's channels: findings in, and what each channel that is off has done, out."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import msgspec

from groundwatch.conditions.causes import is_usual_response
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.condition import REVIEW_SAMPLES, Condition, Turn, may_relapse
from groundwatch.conditions.excuses import FIRST_ORBITS_SECONDS, new_season, season_excuse, sister_excuse
from groundwatch.conditions.finding import TrackedFinding, key_of
from groundwatch.conditions.lookback import LOOKBACK_SAMPLES, RecentFrames
from groundwatch.conditions.record import Record
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Finding, Nature, Phase
from groundwatch_models.telemetry import Channel, Role, RuleOf

_HANDOVER_SAMPLES = 100
"""How long a fresh detector has to find again what the old one held open, besides its test's own window."""


class _Returned(msgspec.Struct):
    """What is kept of a condition that is over, for as long as its channel may relapse."""

    last: float
    ended_at: float
    """The contact time by which its fault had ended."""
    at: Moment
    step_seconds: float
    flaps: int
    was_gross: bool
    was_clear: bool


class Board:
    def __init__(self, rule: RuleOf, accept_seconds: float) -> None:
        self._rule = rule
        self._accept_seconds = accept_seconds
        self.off: dict[str, Condition] = {}
        """By channel."""
        self.held: dict[str, TrackedFinding] = {}
        """The open findings that put no channel off: excused, too weak for a short history, a response, or an echo."""
        self._returned: dict[str, _Returned] = {}
        self._has_new_model = False
        self.sister: str | None = None
        """Whose model it is, if not the spacecraft's own."""
        self.review_at = math.inf
        """The contact time at which something may change with no new finding."""

    def open_findings(self) -> Iterator[TrackedFinding]:
        yield from self.held.values()
        yield from (finding for condition in self.off.values() for finding in condition.open_findings)

    @property
    def excused(self) -> dict[str, str]:
        """By channel, why the model cannot judge it."""
        return {own.lead: own.excuse for own in self.held.values() if own.excuse}

    def follow(self, recent: RecentFrames, rows: slice) -> None:
        """Every frame must be followed once, before any step at or after its row."""
        for name, condition in self.off.items() if rows.start < rows.stop else ():
            if channel := recent.channels.get(name):
                condition.follow(recent.in_hand(channel, rows), channel, recent)
                if self._has_new_model:
                    condition.measure_again(channel, recent, rows.stop - 1)
        self._has_new_model &= rows.start >= rows.stop

    def step(
        self, now: Moment, recent: RecentFrames, row: int, findings: Sequence[tuple[str, Finding]]
    ) -> list[tuple[Condition, Turn]]:
        """The conditions that were reviewed, the strongest first."""
        for detector, finding in findings:
            self._take(detector, finding, now, recent.channels)
        self.held = {key: finding for key, finding in self.held.items() if not finding.has_lapsed(now.contact)}
        known = set(self.off)
        for held in sorted(self.held.values(), key=lambda own: -own.strength):
            if not self._is_excused(held, now, recent, row) and (
                held.lead in self.off or not self._must_hold(held, now, recent, row)
            ):
                self._put_off(self.held.pop(held.key), now, recent, row)
        due = [condition for condition in self.off.values() if condition.review_at <= now.contact]
        turns = [(own, self._review(own, now, recent, row)) for own in due]
        for own in (own for own, turn in turns if turn is Turn.NONE):
            if (ended_at := self._cause_ended_at(own, now, recent.channels.get(own.channel))) is not None:
                own.end(now, ended_at)
        turns = [(own, Turn.BACK if own.is_back else turn if own.channel in known else Turn.OFF) for own, turn in turns]
        for own in (own for own in due if own.is_back):
            channel = recent.channels.get(own.channel)
            was_gross = channel is not None and own.record.is_gross(own.record.worst, channel)
            how = own.flaps, was_gross, was_gross or own.strength >= CLEAR_STRENGTH
            self._returned[own.channel] = _Returned(own.last, own.ended_at, now, own.step_seconds, *how)
            del self.off[own.channel]
            for echo in own.open_findings:
                self.held[echo.key], echo.is_open = msgspec.structs.replace(echo), False
        moments = [now.contact + REVIEW_SAMPLES * finding.step_seconds for finding in self.held.values()]
        self.review_at = min([*moments, *(own.review_at for own in self.off.values())], default=math.inf)
        return sorted(turns, key=lambda turn: -turn[0].strength)

    def _review(self, condition: Condition, now: Moment, recent: RecentFrames, row: int) -> Turn:
        channel = recent.channels.get(condition.channel)
        has_band = not (channel and not channel.states and new_season(channel, recent, row))
        return condition.review(now, channel, self._accept_seconds, has_band=has_band)

    def _is_excused(self, finding: TrackedFinding, now: Moment, recent: RecentFrames, row: int) -> bool:
        """It stays so for as long as its window may hold what the model could not judge."""
        excuse = season_excuse(finding, recent, row)
        if self.sister and not excuse and now.elapsed < FIRST_ORBITS_SECONDS:
            excuse = sister_excuse(finding, self.sister, recent, row)
        elif excuse:
            finding.excused_until = now.contact + finding.echo_seconds()
        finding.excuse = excuse or finding.excuse * (now.contact < finding.excused_until)
        return bool(finding.excuse)

    def orphan_findings(self, detector: str, channels: Collection[str] | None, last: float, contact: float) -> None:
        """The detector has forgotten its findings on these channels, or on all. They close unless found again."""
        findings = (own for own in self.open_findings() if channels is None or own.lead in channels)
        for old in (own for own in findings if own.detector == detector and own.lapses_at is None):
            old.lapses_at, old.last = contact + _HANDOVER_SAMPLES * old.step_seconds + old.window_seconds, last
        self._has_new_model, self.review_at = True, 0.0

    def adopt_findings(
        self, detector: str, findings: Sequence[Finding], now: Moment, channels: Mapping[str, Channel]
    ) -> None:
        """What a new model finds in frames that were judged before. It counts if it is still open at the next frame."""
        for finding in findings:
            self._take(detector, finding, now, channels)

    def _take(self, detector: str, finding: Finding, now: Moment, channels: Mapping[str, Channel]) -> None:
        key = key_of(detector, finding.key)
        holder = next((own for own in self.off.values() if key in own.findings and own.findings[key].is_open), None)
        known = holder.findings[key] if holder else self.held.pop(key, None)
        if holder and known and (finding.phase is Phase.CLOSED or holder.channel not in finding.channels):
            known.lapses_at, known.last, holder.review_at, holder = now.contact, float(finding.last), 0.0, None
        if finding.phase is Phase.CLOSED:
            return
        new = TrackedFinding.of(detector, finding, now.contact, now.time, channels.get(finding.channels[0]))
        others = set(new.witnesses) - {new.lead}
        if new.nature is Nature.RELATION and others and all(self._rule(name).role is Role.COMMAND for name in others):
            # A command is no second sensor.
            new.nature = Nature.BEHAVIOUR
        if known and (holder or known.lead == new.lead):
            new.opened_at, new.excuse, new.excused_until = known.opened_at, known.excuse, known.excused_until
        elif finding.phase is Phase.WORSENED:
            new.start = now.time
        if not holder:
            self.held[key] = new
        elif known and new.lead != holder.channel:
            # The blame has moved within the same channels, which is no new fault.
            known.lapses_at, known.last = None, new.last
        else:
            holder.add(new, now)

    def _cause_ended_at(self, own: Condition, now: Moment, channel: Channel | None) -> float | None:
        """For a channel that only looked wrong beside a relative: when that one's fault ended, if it has."""
        findings = own.open_findings
        if not (self._returned and findings and channel) or own.record.within_since is None:
            return None
        circle = {*channel.kin, *(name for finding in findings for name in finding.witnesses)}
        returned = (self._returned[name] for name in circle if name in self._returned)
        # Only a far greater fault explains it: a gross one, or a clear one if its own is weak.
        ends = [r.ended_at for r in returned if r.was_gross or (r.was_clear and own.strength < CLEAR_STRENGTH)]
        # It must have been found while that lasted, and be so still only for the length of its windows.
        is_echo = bool(ends) and all(
            f.nature is not Nature.FACT and f.opened_at - f.window_seconds <= max(ends) > now.contact - f.echo_seconds()
            for f in findings
        )
        is_calm = now.time - own.record.within_since >= 2 * REVIEW_SAMPLES * own.step_seconds
        return max(ends) if is_echo and is_calm else None

    def _must_hold(self, finding: TrackedFinding, now: Moment, recent: RecentFrames, row: int) -> bool:
        if finding.lapses_at is not None:
            # Only the model before this one has found it.
            return True
        if finding.nature is Nature.FACT:
            return False
        is_echo = self._is_echo(finding, now, recent, row)
        is_doubted = finding.doubt > 1 and finding.strength < finding.doubt
        return (
            is_echo or is_doubted or any(is_usual_response(recent, n, row, finding.start) for n in finding.channels[:2])
        )

    def _is_echo(self, finding: TrackedFinding, now: Moment, recent: RecentFrames, row: int) -> bool:
        """Whether it objects only to a fault that is over, and that its window still holds."""
        if not ((returned := self._returned.get(finding.lead)) and (channel := recent.channels.get(finding.lead))):
            return False
        echo = finding.echo_seconds(was_open=finding.opened_at <= returned.at.contact)
        if returned.was_gross and finding.nature is Nature.BEHAVIOUR and finding.strength < CLEAR_STRENGTH:
            # A forecast is made from a past that still holds the fault.
            echo = max(echo, LOOKBACK_SAMPLES * finding.step_seconds)
        if now.contact - returned.ended_at >= echo:
            return False
        lately = Record()
        lately.take(recent.course(channel, row).since(returned.at.time), channel, recent)
        return not lately.is_gross(lately.worst, channel)

    def _put_off(self, finding: TrackedFinding, now: Moment, recent: RecentFrames, row: int) -> None:
        if (condition := self.off.get(finding.lead)) is None:
            condition = self.off[finding.lead] = Condition(
                finding.lead, finding.start, finding.last, finding.step_seconds
            )
            if before := self._returned.pop(finding.lead, None):
                condition.flaps = (before.flaps + 1) * may_relapse(before.at, now, before.step_seconds)
                condition.since = min(max(condition.since, before.last), now.time)
            condition.showed_at = now.contact
            condition.settle(now, recent.channels.get(finding.lead))
            condition.look_back(recent, row)
            if finding.strength >= CLEAR_STRENGTH and condition.record.beyond_since is not None:
                # The values know better than a window.
                condition.since = condition.record.beyond_since
        condition.add(finding, now)

    def save(self) -> Plain:
        parts = {"off": self.off, "held": self.held, "returned": self._returned}
        return msgspec.to_builtins(parts) | {"review_at": self.review_at, "has_new_model": self._has_new_model}

    def restore(self, state: Plain) -> None:
        self.off = msgspec.convert(state["off"], dict[str, Condition])
        self.held = msgspec.convert(state["held"], dict[str, TrackedFinding])
        self._returned = msgspec.convert(state["returned"], dict[str, _Returned])
        self.review_at, self._has_new_model = state["review_at"], state["has_new_model"]
