"""What the service takes as normal where nobody answers its alarms."""

from collections.abc import Iterable
from statistics import median

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import State
from groundwatch.conditions.clock import Moment
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Nature
from groundwatch_models.telemetry.samples import DAY_SECONDS

RECURRING_DAYS, OF_DAYS = 7, 10


def has_held_its_level(alarm: Alarm, channels: list[str], now: Moment, seconds: float) -> bool:
    is_old = now.elapsed - alarm.onset.elapsed >= seconds
    if not (is_old and channels and all(alarm.conditions[name].has_held for name in channels)):
        return False
    return not (alarm.forecast or any(finding.nature is Nature.FACT for finding in alarm.open_findings))


def recurrences(latest: Alarm, past: Iterable[Alarm]) -> list[Alarm]:
    """The slight alarms on its channels, if they have come on most days lately. Else none.

    Training leaves each alarm out, so it would never learn a harmless event that the first history lacked.
    """
    ages = ((own, (latest.onset.elapsed - own.onset.elapsed) / DAY_SECONDS) for own in past)
    alike = [
        (own, round(days)) for own, days in ages if days < OF_DAYS and own.leads & latest.leads and _is_slight(own)
    ]
    return [own for own, _ in alike] if len({day for _, day in alike}) >= RECURRING_DAYS else []


def _is_slight(alarm: Alarm) -> bool:
    """Unanswered, over, and with mostly weak evidence of nothing but an unusual movement."""
    findings = alarm.all_findings
    if alarm.state is not State.RECOVERED or alarm.actions or any(f.nature is not Nature.BEHAVIOUR for f in findings):
        return False
    return median(finding.strength for finding in findings) < CLEAR_STRENGTH
