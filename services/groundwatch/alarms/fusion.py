"""Decides which incident a new finding belongs to."""

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.clue import Clue, Standing
from groundwatch_models.channel import Channel
from groundwatch_models.detector import Nature
from groundwatch_models.rules import ChannelRule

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
    clue: Clue,
    frame: int,
    alarms: Iterable[Alarm],
    channels: Mapping[str, Channel],
    rule: Callable[[str], ChannelRule],
) -> Alarm | None:
    """The alarm with the closest tie; of equals, the newest."""
    ties = [(_tie(clue, frame, alarm, channels, rule), alarm) for alarm in alarms]
    tie, alarm = max(reversed(ties), key=lambda pair: pair[0], default=(Tie.NONE, None))
    return alarm if tie else None


def _tie(
    clue: Clue, frame: int, alarm: Alarm, channels: Mapping[str, Channel], rule: Callable[[str], ChannelRule]
) -> Tie:
    age = frame - alarm.raised_frame
    if alarm.state.is_final and (age > YOUNG_FRAMES or alarm.is_over or clue.severity):
        return Tie.NONE
    own = [other for other in alarm.clues.values() if other.lead == clue.lead]
    is_fresh = alarm.quiet_since is None or frame - alarm.quiet_since < RELAPSE_FRAMES
    is_aftermath = clue.nature is Nature.RELATION and any(other.standing is Standing.SETTLED for other in own)
    if own and (is_fresh or is_aftermath):
        return Tie.SAME_CHANNEL
    if is_fresh and not alarm.state.is_final:
        # A broken relation has two ends, and the blame may fall on either.
        if clue.nature is Nature.RELATION and any(c.lead in clue.witnesses for c in alarm.standing(Standing.OPEN)):
            return Tie.SAME_RELATION
        if frame - alarm.widened_frame <= YOUNG_FRAMES and _is_related(clue, alarm, channels, rule):
            return Tie.RELATED_CHANNEL
    cadence = channels[clue.lead].cadence_seconds if clue.lead in channels else 0.0
    began_together = age <= _COINCIDENT_FRAMES or abs(clue.start - alarm.start) <= _COINCIDENT_FRAMES / 2 * cadence
    subsystems = {rule(name).subsystem for name in (clue.lead, alarm.channels()[0])}
    are_apart = len(subsystems - {None}) > 1 and bool(clue.severity)
    return Tie.BEGAN_TOGETHER if began_together and not (alarm.is_over or are_apart) else Tie.NONE


def _is_related(clue: Clue, alarm: Alarm, channels: Mapping[str, Channel], rule: Callable[[str], ChannelRule]) -> bool:
    circle = {*clue.witnesses, *(channels[clue.lead].relatives if clue.lead in channels else ())}
    subsystem = rule(clue.lead).subsystem
    return any(
        not circle.isdisjoint(other.channels)
        or clue.lead in other.witnesses
        or (subsystem is not None and rule(other.lead).subsystem == subsystem)
        for other in alarm.clues.values()
    )
