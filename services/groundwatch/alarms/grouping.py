"""Decides which incident a new finding belongs to."""

import math
from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.clock import Moment
from groundwatch.alarms.event import State
from groundwatch.alarms.finding import TrackedFinding
from groundwatch.alarms.lookback import RecentFrames
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import RuleOf

RELAPSE_SECONDS, _RELAPSE_SAMPLES = 6 * 3600.0, 400
"""The same channel offending again within this time is the same incident. Short passes must also add up to it, or to
this many samples."""
_YOUNG_SECONDS, _YOUNG_SAMPLES = 3 * 3600.0, 24
"""An incident may spread to any related channel for this long after it last spread."""
_NEXT_PASS_SECONDS, _NEXT_PASS_SAMPLES = 2 * 86_400.0, 200
"""Where passes are short and rare, it may also do so within this many samples."""
_TOGETHER_SECONDS, _TOGETHER_SAMPLES = 180.0, 12
_LONGEST_TOGETHER_SECONDS = 900.0
_DATING_ERROR = 1 / 16
"""A change that took long to notice has its start known only to this share of that time."""
_WIDE_CHANNELS, _WIDE_SHARE = 4, 0.1
"""An incident on this many channels has upset the spacecraft, and may bring any other along."""
_SIDE_EFFECT_SECONDS = 3 * 86_400.0
_SLOW_SAMPLES, _GROSS_STRENGTH = 30, 3.0
"""In its first days, a gross fault may also cause a slow change anywhere: one that takes this long to notice. In its
first hours, any change that is no jump may be its doing."""


class Tie(IntEnum):
    NONE = 0
    WIDE_UPSET = 1
    BEGAN_TOGETHER = 2
    FOLLOWED_LATE = 3
    RELATED_CHANNEL = 4
    SAME_RELATION = 5
    SAME_CHANNEL = 6

    @property
    def is_news(self) -> bool:
        """Whether the finding may be another matter, so that the summary must tell of it too."""
        return self <= Tie.FOLLOWED_LATE


def find_incident(
    finding: TrackedFinding, now: Moment, row: int, alarms: Iterable[Alarm], recent: RecentFrames, rule: RuleOf
) -> tuple[Tie, Alarm | None]:
    """The alarm with the closest tie; of equals, the newest."""
    ties = [(_tie(finding, now, row, alarm, recent, rule), alarm) for alarm in alarms]
    tie, alarm = max(reversed(ties), key=lambda pair: pair[0], default=(Tie.NONE, None))
    return tie, alarm if tie else None


def may_relapse(alarm: Alarm, now: Moment) -> bool:
    if alarm.quiet_since is None:
        return True
    contact, elapsed = alarm.quiet_since
    return _is_relapse(alarm, now.contact - contact, now.elapsed - elapsed)


def has_long_left(alarm: Alarm, channel: str, now: Moment) -> bool:
    """Whether the channel has been quiet for so long that, in an alarm of its own, it would begin a new incident."""
    own = [finding for finding in alarm.findings.values() if finding.lead == channel]
    left = alarm.spans.get(channel, (0, None))[1]
    if left is None or any(finding.is_open for finding in own):
        return False
    closed_at = max((finding.opened_at + finding.open_seconds for finding in own), default=-math.inf)
    return not _is_relapse(alarm, now.contact - closed_at, now.time - left)


def _is_relapse(alarm: Alarm, quiet_contact: float, quiet_elapsed: float) -> bool:
    heard = max(min(_RELAPSE_SAMPLES * alarm.step_seconds, RELAPSE_SECONDS), _YOUNG_SAMPLES * alarm.step_seconds)
    return quiet_elapsed < RELAPSE_SECONDS or quiet_contact < heard


def is_young(alarm: Alarm, since: float, now: Moment) -> bool:
    return now.elapsed - since <= max(_YOUNG_SECONDS, _YOUNG_SAMPLES * alarm.step_seconds)


def _tie(finding: TrackedFinding, now: Moment, row: int, alarm: Alarm, recent: RecentFrames, rule: RuleOf) -> Tie:
    if alarm.state is State.DISMISSED and _is_dismissed_level(finding, alarm, now):
        return Tie.SAME_CHANNEL
    if alarm.state.is_final and (not is_young(alarm, alarm.raised_at, now) or alarm.is_over or finding.severity):
        return Tie.NONE
    if alarm.is_over and not may_relapse(alarm, now):
        return Tie.NONE
    if any(other.lead == finding.lead for other in alarm.findings.values()):
        return Tie.SAME_CHANNEL
    step = finding.step_seconds
    window = min(max(_TOGETHER_SECONDS, _TOGETHER_SAMPLES * step), max(_LONGEST_TOGETHER_SECONDS, 2 * step))
    doubt = min(_DATING_ERROR * (now.time - finding.start), _YOUNG_SECONDS) * (finding.nature is not Nature.FACT)
    is_near = abs(now.elapsed - alarm.raised_at) <= 2 * window or abs(finding.start - alarm.start) <= max(window, doubt)
    began_together = is_near and not alarm.is_over
    subsystem, leads = rule(finding.lead).subsystem, {other.lead for other in alarm.findings.values()}
    subsystems = {rule(name).subsystem for name in leads}
    if finding.severity:
        # A limit on another channel is a page of its own, unless it breaks in the same breath.
        are_apart = subsystem is not None and subsystems.isdisjoint({subsystem, None})
        return Tie.BEGAN_TOGETHER if began_together and alarm.state is State.RINGING and not are_apart else Tie.NONE
    is_close = _is_close(finding, leads, recent)
    if alarm.state.is_final:
        return Tie.RELATED_CHANNEL if began_together and is_close else Tie.NONE
    standing = {name for name, (_, end) in alarm.spans.items() if end is None and name in leads} if alarm.seq else leads
    # A broken relation has two ends, and the blame may fall on either, also when it breaks again.
    other_ends = {o.lead for o in alarm.findings.values() if o.nature is Nature.RELATION and finding.lead in o.partners}
    if finding.nature is Nature.RELATION and not (standing | other_ends).isdisjoint(finding.witnesses):
        return Tie.SAME_RELATION
    # What is noticed late, such as a stuck value, counts from when it began.
    began = now._replace(elapsed=now.elapsed - max(now.time - finding.start, 0))
    is_spreading = is_young(alarm, alarm.widened_at[1], began) and finding.start >= alarm.start - _YOUNG_SECONDS
    is_witness = any(finding.lead in other.witnesses for other in alarm.findings.values())
    is_related = is_close or is_witness or not leads.isdisjoint(finding.witnesses)
    if is_spreading and (is_related or (subsystem is not None and subsystem in subsystems)):
        return Tie.RELATED_CHANNEL
    if began_together:
        return Tie.BEGAN_TOGETHER
    is_next_pass = now.contact - alarm.widened_at[0] <= _NEXT_PASS_SAMPLES * finding.step_seconds
    if is_related and is_next_pass and now.elapsed - alarm.widened_at[1] <= _NEXT_PASS_SECONDS:
        return Tie.FOLLOWED_LATE
    # Only what still offends can drag a channel along, not an alarm that waits to recover.
    if alarm.quiet_since is not None:
        return Tie.NONE
    is_wide = len(standing) >= max(_WIDE_CHANNELS, _WIDE_SHARE * len(recent.channels))
    if (is_related or is_wide or _may_be_side_effect(finding, alarm, now)) and not _is_abrupt(finding, row, recent):
        return Tie.FOLLOWED_LATE if is_related else Tie.WIDE_UPSET
    return Tie.WIDE_UPSET if is_wide and is_spreading else Tie.NONE


def _may_be_side_effect(finding: TrackedFinding, alarm: Alarm, now: Moment) -> bool:
    """Such as the load of a rubbing wheel on the bus, which the history may be too calm to have shown."""
    if finding.nature is Nature.FACT:
        return False
    is_slow = now.time - finding.start >= _SLOW_SAMPLES * finding.step_seconds
    is_early = finding.start - alarm.start <= _YOUNG_SECONDS
    is_gross = any(other.strength >= _GROSS_STRENGTH for other in alarm.findings.values())
    return (is_slow or is_early) and is_gross and 0 <= finding.start - alarm.start <= _SIDE_EFFECT_SECONDS


def _is_dismissed_level(finding: TrackedFinding, alarm: Alarm, now: Moment) -> bool:
    """Until a retrain has learned a lasting level that was dismissed, its findings come and go with each cycle."""
    departure = alarm.departures.get(finding.lead)
    has_lasted = (alarm.last if alarm.is_over else now.time) - alarm.start > _YOUNG_SECONDS
    is_alike = finding.nature is not Nature.FACT and (
        finding.key in alarm.findings or finding.nature is not Nature.BEHAVIOUR
    )
    is_current = has_lasted and may_relapse(alarm, now) and not alarm.must_ring
    if departure is None:
        return (
            is_current and finding.nature is Nature.RELATION and not set(alarm.departures).isdisjoint(finding.partners)
        )
    return is_alike and is_current and departure.has_been_told(finding.value)


def _is_close(finding: TrackedFinding, leads: set[str], recent: RecentFrames) -> bool:
    """Whether, in the history, the channel moved with one of the leads, or they answered to the same switch."""

    def circle(name: str) -> set[str]:
        channel = recent.channels.get(name)
        return {name, *(switch.name for switch in channel.switches)} if channel else {name}

    relatives = recent.channels[finding.lead].relatives if finding.lead in recent.channels else ()
    return any(name in relatives or not circle(name).isdisjoint(circle(finding.lead)) for name in leads)


def _is_abrupt(finding: TrackedFinding, row: int, recent: RecentFrames) -> bool:
    """A channel that jumps has a fault of its own; one that is dragged along creeps."""
    channel, (times, values) = recent.channels.get(finding.lead), recent.series(finding.lead, row)
    if finding.nature is Nature.FACT or channel is None or channel.states:
        return finding.nature is not Nature.FACT
    steps, is_new = np.abs(np.diff(values)), times[1:] >= finding.start - 2 * finding.step_seconds
    # With nothing from before its start at hand, it took far too long to notice for a jump.
    usual = steps[~is_new].max() if not is_new.all() else np.inf
    return bool(steps[is_new].max(initial=0.0) > max(finding.size / 2, 1.5 * usual))
