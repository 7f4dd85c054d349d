"""Decides which incident a channel that has gone off belongs to, and whether that explains it. In doubt, it pages."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import State
from groundwatch.conditions.clock import Moment, together_seconds
from groundwatch.conditions.condition import Condition, may_relapse
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.lookback import RecentFrames
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import Channel, RuleOf
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SPREADING_SECONDS, _SPREADING_SAMPLES = 3 * 3600.0, 200
"""An incident spreads for this time; or for these samples of the next day, where passes are short and rare."""
_UNFOLDING_SAMPLES = 48, 400
_JUMP = 3.0
"""A step of this many times the largest before it."""
_CROWD = 100
"""Where more channels go off at once, comparing each with all the others would stall the monitor."""


class Tie(IntEnum):
    NONE = 0
    RELAPSE = 1
    NEWS = 2
    """It belongs to the incident, which does not account for it."""
    NEARBY = 3
    """Only time ties it to an incident whose page is still unanswered."""
    EXPLAINED = 4


def is_spreading(alarm: Alarm, now: Moment, ago: float = 0.0) -> bool:
    """`ago` seconds before now."""
    age, heard = now.elapsed - ago - alarm.onset.elapsed, now.contact - ago - alarm.onset.contact
    is_next_pass = heard <= min(_SPREADING_SAMPLES * alarm.step_seconds, _SPREADING_SECONDS)
    return -_SPREADING_SECONDS <= age <= (DAY_SECONDS if is_next_pass else _SPREADING_SECONDS)


def _began_together(alarm: Alarm, start: float, finding: TrackedFinding, now: Moment) -> bool:
    """What took long to notice has its start known only roughly."""
    near = together_seconds(finding.step_seconds)
    is_raised_together = abs(now.elapsed - alarm.onset.elapsed) <= near
    doubt = min(max(finding.window_seconds / 4, (now.time - start) / 16), _SPREADING_SECONDS)
    return is_raised_together or abs(start - alarm.onset.time) <= max(near, doubt * (finding.nature is not Nature.FACT))


def began_with(alarm: Alarm, activity: Activity) -> bool:
    """Limits always ring, and so does a channel that the activity is not said to move."""
    grace = together_seconds(alarm.step_seconds)
    is_own = not activity.channels or alarm.channels()[0] in activity.channels
    may_be_planned = bool(alarm.conditions) and not any(finding.severity for finding in alarm.findings.values())
    return is_own and may_be_planned and activity.start - grace <= alarm.start <= activity.end + grace


def alarm_for_limit(finding: TrackedFinding, now: Moment, alarms: Iterable[Alarm], rule: RuleOf) -> Alarm | None:
    """A limit on another channel is a page of its own, unless it breaks in the same breath."""
    subsystem, together = rule(finding.lead).subsystem, None
    for alarm in (alarm for alarm in reversed([*alarms]) if not alarm.state.is_final):
        is_own = finding.key in alarm.findings or finding.lead in (*alarm.off, *alarm.held_channels(now.time))
        if is_own or finding.lead == alarm.channels()[0]:
            if alarm.quiet_since is None or may_relapse(alarm.quiet_since, now, alarm.step_seconds):
                return alarm
        elif alarm.state is State.RINGING and _began_together(alarm, finding.start, finding, now):
            are_apart = subsystem and {rule(name).subsystem for name in alarm.leads}.isdisjoint({subsystem, None})
            together = together or (None if are_apart else alarm)
    return together


class Change(NamedTuple):
    """A channel that has gone off, or further, at `start`."""

    condition: Condition
    start: float
    now: Moment
    recent: RecentFrames
    row: int
    rule: RuleOf

    def find_incident(self, alarms: Iterable[Alarm]) -> tuple[Tie, Alarm | None]:
        """The alarm with the closest tie; of equals, the newest."""
        ties = [(self._tie(alarm), alarm) for alarm in alarms if not alarm.state.is_final]
        tie, alarm = max(reversed(ties), key=lambda pair: pair[0], default=(Tie.NONE, None))
        return tie, alarm if tie else None

    def _tie(self, alarm: Alarm) -> Tie:
        name, now, findings = self.condition.channel, self.now, self.condition.findings.values()
        is_together = any(_began_together(alarm, self.start, finding, now) for finding in findings)
        if is_together and len(alarm.off) > _CROWD and alarm.state is State.RINGING:
            return Tie.NEARBY
        partners = {other for finding in findings for other in finding.witnesses}
        is_witness = any(name in finding.witnesses for finding in alarm.all_findings)
        was_member = name in alarm.conditions
        if alarm.quiet_since is not None:
            # A broken relation has two ends, and the blame may fall on either.
            is_same = alarm.channels()[0] == name or (was_member and not self._is_abrupt())
            is_same |= is_witness and alarm.channels()[0] in partners
            return Tie.RELAPSE if is_same and may_relapse(alarm.quiet_since, now, alarm.step_seconds) else Tie.NONE
        standing = {*alarm.off, *alarm.held_channels(now.time)}
        is_related = is_witness or not standing.isdisjoint(partners) or self._is_close(standing)
        if alarm.mode and (is_together or self.is_work_of_mode(alarm)):
            return Tie.EXPLAINED
        if alarm.mode and name not in standing and self._is_abrupt():
            return Tie.NONE
        if is_together:
            return Tie.EXPLAINED if is_related else Tie.NEARBY if alarm.state is State.RINGING else Tie.NEWS
        if name in standing:
            return Tie.NEWS if self._is_abrupt() and not (alarm.is_stored or alarm.breaks_a_limit) else Tie.EXPLAINED
        may_unfold = self._may_unfold(alarm) and (is_related or self._is_in_section_of(alarm))
        if may_unfold and self.unfolds(alarm, is_related=is_related, may_jump=is_related):
            return Tie.EXPLAINED if is_related else Tie.NEARBY
        if name == alarm.channels()[0]:
            return Tie.EXPLAINED if self.is_beside(standing) else Tie.NEWS
        if self._is_implied(standing):
            return Tie.EXPLAINED
        # A creeping change may have begun a window before it seems to have.
        ago, window = max(now.time - self.start, 0.0), max(finding.window_seconds for finding in findings)
        if is_spreading(alarm, now, max(ago, min(ago + window, now.elapsed - alarm.onset.elapsed))):
            if self._is_abrupt() and self.start > alarm.onset.time:
                return Tie.NEWS if is_related else Tie.NONE
            return Tie.EXPLAINED if is_related or self._shares_a_cause(standing) else Tie.NONE
        if not is_related or self._is_abrupt():
            return Tie.NONE
        is_known = self.is_beside(standing if was_member else alarm.channels()[:1])
        is_known |= was_member and self.condition.flaps > 0
        return Tie.EXPLAINED if is_known else Tie.NONE

    def is_work_of_mode(self, alarm: Alarm) -> bool:
        """A new mode may move any channel, and move it again as it ends. Any other jump is a fault of its own.

        So is a broken relation between channels that it has not moved.
        """
        if alarm.is_leaving_mode(self.start) and self.condition.channel in alarm.conditions:
            return True
        relations = [own for own in self.condition.open_findings if own.nature is Nature.RELATION]
        is_apart = any(alarm.conditions.keys().isdisjoint(own.witnesses) for own in relations)
        is_early = self.condition.channel in alarm.conditions or is_spreading(
            alarm, self.now, self.now.time - self.start
        )
        return alarm.follows_mode(self.now) and is_early and not (is_apart or self._is_abrupt())

    def is_beside(self, faulty: Iterable[str]) -> bool:
        """Whether it is off only in its relation to one of these channels, and has not jumped."""
        return self.condition.is_only_beside(faulty) and not self._is_abrupt()

    def breaks_away(self, alarm: Alarm) -> bool:
        """Whether a follower's change is a fault of its own: it comes late, and the first channel has not moved."""
        lead = alarm.conditions.get(alarm.lead or "")
        if lead is None or lead is self.condition or lead.channel not in alarm.off or is_spreading(alarm, self.now):
            return False
        is_dragged = self.now.contact < lead.stand.settles_at or self.is_beside(alarm.off)
        return not (is_dragged or (self._may_unfold(alarm) and self.unfolds(alarm, is_related=True)))

    def _may_unfold(self, alarm: Alarm) -> bool:
        return self.now.elapsed - alarm.onset.elapsed <= 2 * _UNFOLDING_SAMPLES[1] * self.condition.step_seconds

    def _is_in_section_of(self, alarm: Alarm) -> bool:
        """Among thousands of channels, nearness in time alone would sooner or later take in any fault."""
        lead = alarm.lead or next(iter(alarm.spans), self.condition.channel)
        return self.recent.section_of(lead) is self.recent.section_of(self.condition.channel)

    def unfolds(self, alarm: Alarm, *, is_related: bool, may_jump: bool = False) -> bool:
        """An incident that nobody has answered yet is one page, for as long as it keeps unfolding without a jump.

        It may pause for longer as it goes on, but only before the kind of channel that it has been moving.
        """
        least, most = (samples * self.condition.step_seconds for samples in _UNFOLDING_SAMPLES)
        unfolded, pause = alarm.developed_at - alarm.onset.elapsed, self.now.elapsed - alarm.developed_at
        patience = (
            min(max(least, 2 * unfolded), most)
            if is_related or alarm.moves_strangers
            else min(least, _SPREADING_SECONDS)
        )
        is_prompt = may_jump and pause <= 2 * least
        return alarm.state is State.RINGING and pause <= patience and (is_prompt or not self._is_abrupt())

    @property
    def _channel(self) -> Channel | None:
        return self.recent.channels.get(self.condition.channel)

    def _is_close(self, standing: set[str]) -> bool:
        """Whether, in the history, it moved with one of these channels, or they answered to the same switch."""
        if (channel := self._channel) is None:
            return False
        own = {channel.name, *(switch.name for switch in channel.switches)}
        theirs = {s.name for name in standing if (other := self.recent.channels.get(name)) for s in other.switches}
        return not (own.isdisjoint(theirs) and standing.isdisjoint(channel.kin))

    def _shares_a_cause(self, standing: set[str]) -> bool:
        """A subsystem; or a mode, since a new one may move any channel."""
        subsystem = self.rule(self.condition.channel).subsystem
        modes = {switch.name for channel in self.recent.channels.values() for switch in channel.switches}
        return any(name in modes or (subsystem and self.rule(name).subsystem == subsystem) for name in standing)

    def _is_implied(self, standing: set[str]) -> bool:
        """Whether it has left its range only as far as its faulty relatives take it."""
        if (channel := self._channel) is None or standing.isdisjoint(channel.expectation.inputs):
            return False
        course = self.recent.course(channel, self.row).since(self.start)
        errors = (course.values - course.implied)[(course.values < channel.low) | (course.values > channel.high)]
        return bool(len(errors) and channel.residuals[0] <= np.median(errors) <= channel.residuals[1])

    def _is_abrupt(self) -> bool:
        """A channel that jumps has a fault of its own; one that is dragged along creeps."""
        channel, findings = self._channel, self.condition.findings.values()
        # One that has crept to a rail is stuck too.
        is_fact = any(f.nature is Nature.FACT and f.is_open for f in findings)
        if channel is None or channel.states or (is_fact and not self.condition.record.is_out_of_range(channel)):
            return True
        course = self.recent.course(channel, self.row)
        steps = np.nan_to_num(np.abs(np.diff(course.residuals)))
        is_new = course.times[1:] >= self.start - 2 * self.condition.step_seconds
        # With nothing from before its start at hand, it took far too long to notice for a jump.
        usual = steps[~is_new].max() if not is_new.all() else np.inf
        return bool(steps[is_new].max(initial=0.0) > max(_JUMP * usual, *(finding.size / 2 for finding in findings)))
