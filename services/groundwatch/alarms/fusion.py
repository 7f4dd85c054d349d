"""Decides which incident a new finding belongs to."""

from collections.abc import Callable, Iterable

from groundwatch.alarms.alarm import Alarm
from groundwatch_models.detector import Finding
from groundwatch_models.rules import ChannelRule

_COINCIDENT_FRAMES = 8
_SPREAD_FRAMES = 100


def find_incident(
    finding: Finding, frame: int, alarms: Iterable[Alarm], rule: Callable[[str], ChannelRule]
) -> Alarm | None:
    """The alarm on the same channel, else a young one on related channels, else one that began with it."""
    best, best_tie = None, 0
    for alarm in alarms:
        tie = _tie(finding, frame - alarm.raised_frame, alarm, rule)
        if tie and tie >= best_tie:
            best, best_tie = alarm, tie
    return best


def _tie(finding: Finding, age: int, alarm: Alarm, rule: Callable[[str], ChannelRule]) -> int:
    lead = finding.channels[0]
    if any(clue.channels[0] == lead for clue in alarm.clues.values()):
        return 3
    if alarm.is_over or age > _SPREAD_FRAMES:
        return 0
    channels = alarm.channels()
    subsystem, subsystems = rule(lead).subsystem, {rule(name).subsystem for name in channels}
    if not set(finding.channels).isdisjoint(channels) or (subsystem and subsystem in subsystems):
        return 2
    return int(age <= _COINCIDENT_FRAMES)
