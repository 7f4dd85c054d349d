"""How serious an alarm is."""

from groundwatch.alarms.alarm import Alarm
from groundwatch_models.rules import Severity

LASTING_FRAMES = 100
_CLEAR_STRENGTH = 2.0


def grade(alarm: Alarm, frame: int) -> Severity:
    """Learned evidence is a watch; a warning if it is clear or lasting; a distress if it is both.

    Critical and severe are left to the user's limits: only they know what harms the spacecraft.
    """
    levels = [clue.severity for clue in alarm.clues.values() if clue.severity]
    learned = [clue for clue in alarm.clues.values() if not clue.severity]
    if learned and not levels:
        is_clear = max(c.strength for c in learned) >= _CLEAR_STRENGTH or len({c.detector for c in learned}) > 1
        is_lasting = any(clue.is_open and frame - clue.opened_frame >= LASTING_FRAMES for clue in learned)
        levels.append(list(Severity)[is_clear + is_lasting])
    return max(levels, key=lambda severity: severity.rank)
