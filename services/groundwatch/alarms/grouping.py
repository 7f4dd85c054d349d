"""Decides which incident a new finding belongs to."""

from collections.abc import Iterable, Mapping
from enum import IntEnum

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import Channel, RuleOf

RELAPSE_FRAMES = 400
"""The same channel offending again within this is the same incident."""
YOUNG_FRAMES = 200
"""An incident may spread to a related channel for this long after it last spread."""
_COINCIDENT_FRAMES = 24


class Tie(IntEnum):
    NONE = 0
    BEGAN_TOGETHER = 1
    RELATED_CHANNEL = 2
    SAME_RELATION = 3
    SAME_CHANNEL = 4


def find_incident(
    finding: TrackedFinding, frame: int, alarms: Iterable[Alarm], channels: Mapping[str, Channel], rule: RuleOf
) -> Alarm | None:
    """The alarm with the closest tie; of equals, the newest."""
    ties = [(_tie(finding, frame, alarm, channels, rule), alarm) for alarm in alarms]
    tie, alarm = max(reversed(ties), key=lambda pair: pair[0], default=(Tie.NONE, None))
    return alarm if tie else None


def _tie(finding: TrackedFinding, frame: int, alarm: Alarm, channels: Mapping[str, Channel], rule: RuleOf) -> Tie:
    age = frame - alarm.raised_frame
    if alarm.state.is_final and (age > YOUNG_FRAMES or alarm.is_over or finding.severity):
        return Tie.NONE
    own = [other for other in alarm.findings.values() if other.lead == finding.lead]
    is_fresh = alarm.quiet_since is None or frame - alarm.quiet_since < RELAPSE_FRAMES
    is_aftermath = finding.nature is Nature.RELATION and any(other.standing is Standing.SETTLED for other in own)
    if own and (is_fresh or is_aftermath):
        return Tie.SAME_CHANNEL
    if is_fresh and not alarm.state.is_final:
        # A broken relation has two ends, and the blame may fall on either.
        if finding.nature is Nature.RELATION and any(
            f.lead in finding.witnesses for f in alarm.standing(Standing.OPEN)
        ):
            return Tie.SAME_RELATION
        if frame - alarm.widened_frame <= YOUNG_FRAMES and _is_related(finding, alarm, channels, rule):
            return Tie.RELATED_CHANNEL
    cadence = channels[finding.lead].cadence_seconds if finding.lead in channels else 0.0
    began_together = age <= _COINCIDENT_FRAMES or abs(finding.start - alarm.start) <= _COINCIDENT_FRAMES / 2 * cadence
    subsystems = {rule(name).subsystem for name in (finding.lead, alarm.channels()[0])}
    are_apart = len(subsystems - {None}) > 1 and bool(finding.severity)
    return Tie.BEGAN_TOGETHER if began_together and not (alarm.is_over or are_apart) else Tie.NONE


def _is_related(finding: TrackedFinding, alarm: Alarm, channels: Mapping[str, Channel], rule: RuleOf) -> bool:
    circle = {*finding.witnesses, *(channels[finding.lead].relatives if finding.lead in channels else ())}
    subsystem = rule(finding.lead).subsystem
    return any(
        not circle.isdisjoint(other.channels)
        or finding.lead in other.witnesses
        or (subsystem is not None and rule(other.lead).subsystem == subsystem)
        for other in alarm.findings.values()
    )
