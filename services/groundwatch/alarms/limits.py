"""Broken limits as the alarm layer holds them."""

from collections.abc import Iterable

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.finding import UNKNOWN_STEP_SECONDS, Standing, TrackedFinding, key_of
from groundwatch.alarms.grouping import RELAPSE_SECONDS
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.detectors.limits.excursions import FLAP_SECONDS
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.cleaning.settings import STRAGGLER_SECONDS

LIMITS = "limits"


def finding_of(change: LimitChange, contact: float, channel: Channel | None) -> TrackedFinding:
    return TrackedFinding(
        key_of(LIMITS, change.key),
        LIMITS,
        Nature.FACT,
        [change.channel],
        1.0,
        change.summary,
        {"limit": change.key.partition(":")[0], **change.evidence},
        change.severity,
        change.start,
        change.last,
        contact,
        (channel.cadence_seconds if channel else 0) or UNKNOWN_STEP_SECONDS,
        standing=Standing.OPEN if change.turn is Turn.BROKEN else Standing.CLOSED,
    )


def broken_in(alarm: Alarm) -> list[LimitChange]:
    return [
        LimitChange(Turn.BROKEN, f.key.partition(":")[2], f.lead, f.severity, f.last, f.start, f.last, f.summary, {})
        for f in alarm.open_findings
        if f.severity
    ]


def alarm_for_old(change: LimitChange, alarms: Iterable[Alarm], now: float) -> Alarm | None:
    """The nearest in time that has this limit, or had its channel then. One that is closed may only grow longer."""

    def distance(alarm: Alarm) -> float:
        last = alarm.last if alarm.is_over else max(alarm.last, now)
        return max(alarm.start - change.last, change.start - last, 0.0)

    def reach(alarm: Alarm) -> float:
        if alarm.state.is_final:
            is_same = alarm.is_over and not change.is_news and key_of(LIMITS, change.key) in alarm.findings
            return STRAGGLER_SECONDS if is_same else -1.0
        if any(finding.lead == change.channel and finding.severity for finding in alarm.findings.values()):
            return RELAPSE_SECONDS
        return FLAP_SECONDS if any(finding.lead == change.channel for finding in alarm.findings.values()) else -1.0

    near = (alarm for alarm in alarms if distance(alarm) <= reach(alarm))
    return min(near, key=distance, default=None)
