"""Broken limits as the alarm layer holds them."""

from collections.abc import Iterable

import numpy as np

from groundwatch.alarms.alarm import Alarm
from groundwatch.conditions.condition import RELAPSE_SECONDS
from groundwatch.conditions.finding import UNKNOWN_STEP_SECONDS, TrackedFinding, key_of
from groundwatch.conditions.sentences import in_the_past, show_time
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.detectors.limits.change import LimitChange, Turn
from groundwatch_models.detectors.limits.excursions import FLAP_SECONDS
from groundwatch_models.detectors.limits.ranges import describe_range
from groundwatch_models.telemetry import TEXT_FLOOR, Channel, Floats
from groundwatch_models.telemetry.channel import show_number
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
        is_open=change.turn is Turn.BROKEN,
        found_at=change.time if change.read_at is None else change.read_at,
    )


def follow_limit(finding: TrackedFinding, times: Floats, values: Floats) -> None:
    """Notes the later values of a limit on a range."""
    is_later = (times > finding.found_at) & (values < TEXT_FLOOR)
    if isinstance(first := finding.evidence.get("value"), float) and is_later.any():
        times, values = times[is_later], values[is_later]
        worst, *_ = finding.readings or [(finding.found_at, first)]
        side = -1 if first < finding.evidence.get("low", -np.inf) else 1
        if side * values[place := int((side * values).argmax())] > side * worst[1]:
            worst = float(times[place]), float(values[place])
        finding.readings = [worst, (float(times[-1]), float(values[-1]))]


def describe_limit(finding: TrackedFinding, now: float) -> str:
    """A summary that ends in brackets says for itself when that was."""
    dated = in_the_past(finding) + f" (at {show_time(finding.found_at, now)})" * (not finding.summary.endswith(")"))
    if not finding.is_open:
        return dated if finding.summary.endswith(")") and " is " not in finding.summary else f"At its worst: {dated}"
    if not (finding.readings and finding.severity):
        return finding.summary if finding.found_at >= now or finding.summary.endswith(")") else dated
    (worst_at, worst), (_, latest) = finding.readings
    bounds = finding.evidence.get("low", -np.inf), finding.evidence.get("high", np.inf)
    first, present = (
        describe_range(finding.lead, "is", finding.severity, value, *bounds)[0]
        for value in (finding.evidence["value"], latest)
    )
    at_worst = f", at its worst {show_number(worst)} at {show_time(worst_at, now)}"
    # The bounds of a limit that depends on other channels may have changed since.
    if first == finding.summary and not bounds[0] <= latest <= bounds[1]:
        return f"{present} since {show_time(finding.start, now)}" + at_worst * (worst != latest)
    return f"{finding.lead} is {show_number(latest)}{at_worst * (worst_at != finding.found_at)}. {dated}"


def broken_in(alarm: Alarm) -> list[LimitChange]:
    return [
        LimitChange(Turn.BROKEN, f.key.partition(":")[2], f.lead, f.severity, f.last, f.start, f.last, f.summary, {})
        for f in alarm.findings.values()
        if f.severity and f.is_open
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
        return FLAP_SECONDS if change.channel in alarm.leads else -1.0

    near = (alarm for alarm in alarms if distance(alarm) <= reach(alarm))
    return min(near, key=distance, default=None)
