"""Decides which incident a new finding belongs to."""

from collections.abc import Callable, Iterable

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.clue import Clue, Standing
from groundwatch_models.detector import Nature
from groundwatch_models.rules import ChannelRule

RELAPSE_FRAMES = 400
"""The same channel offending again within this is the same incident."""
YOUNG_FRAMES = 200
"""For this long, an incident may spread to related channels."""
_COINCIDENT_FRAMES = 12


def find_incident(clue: Clue, frame: int, alarms: Iterable[Alarm], rule: Callable[[str], ChannelRule]) -> Alarm | None:
    """The alarm on the same channel, else one that is spreading to it, else one that began with it."""
    best, best_tie = None, 0
    for alarm in alarms:
        tie = _tie(clue, frame, alarm, rule)
        if tie and tie >= best_tie:
            best, best_tie = alarm, tie
    return best


def _tie(clue: Clue, frame: int, alarm: Alarm, rule: Callable[[str], ChannelRule]) -> int:
    age = frame - alarm.raised_frame
    if alarm.state.is_final and (age > YOUNG_FRAMES or alarm.is_over or clue.severity):
        return 0
    own = [other for other in alarm.clues.values() if other.lead == clue.lead]
    is_fresh = alarm.quiet_since is None or frame - alarm.quiet_since < RELAPSE_FRAMES
    is_aftermath = clue.nature is Nature.RELATION and any(other.standing is Standing.SETTLED for other in own)
    if own and (is_fresh or is_aftermath):
        return 4
    if alarm.state.is_final:
        return int(age <= _COINCIDENT_FRAMES)
    if not is_fresh:
        return 0
    channels = alarm.channels()
    # A broken relation has two ends, and the blame may fall on either.
    if clue.nature is Nature.RELATION and any(c.lead in clue.witnesses for c in alarm.clues.values() if c.is_open):
        return 3
    if frame - alarm.widened_frame <= YOUNG_FRAMES:
        subsystem = rule(clue.lead).subsystem
        related = {name for other in alarm.clues.values() for name in other.witnesses}
        if not related.isdisjoint(clue.witnesses) or (subsystem and subsystem in {rule(n).subsystem for n in channels}):
            return 2
    return int(age <= _COINCIDENT_FRAMES and not alarm.is_over)
