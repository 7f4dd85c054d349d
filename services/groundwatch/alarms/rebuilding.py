"""Makes an alarm again from its latest event, when the checkpoint that held it is lost."""

from groundwatch.alarms.alarm import ActionRecord, Alarm
from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.limits import LIMITS
from groundwatch.alarms.silence import SILENCE
from groundwatch.conditions.clock import Moment
from groundwatch.conditions.condition import Condition
from groundwatch.conditions.finding import UNKNOWN_STEP_SECONDS, TrackedFinding, key_of
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry.rules import Severity


def alarm_from_event(event: AlarmEvent) -> Alarm:
    start, last, is_over = event.start.timestamp(), (event.end or event.start).timestamp(), event.end is not None
    alarm = Alarm(
        event.id,
        start,
        last,
        Moment(0, start, *[start - event.time.timestamp()] * 2),
        severity=event.severity,
        state=event.state,
        seq=event.seq,
        spans=dict.fromkeys(event.channels, (start, last if is_over else None)),
        lead=event.channels[0],
        is_over=is_over,
        quiet_since=Moment(0, last, 0.0, 0.0) if is_over else None,
        shelved_until=event.shelved_until.timestamp() if event.shelved_until else None,
        actions=[ActionRecord(a.action, a.time.timestamp(), a.who, a.why, a.fault, a.token) for a in event.actions],
        told=[*event.channels, *event.detectors],
        is_stored=event.stored,
    )
    whole = {"detector": event.detectors[0], "channels": event.channels, "strength": 1.0, "summary": event.summary}
    for told in reversed(event.evidence.get("findings") or [whole]):
        finding = _finding(told, event, start, last)
        if finding.nature is Nature.FACT:
            alarm.findings[finding.key] = finding
        else:
            new = Condition(finding.lead, start, last, UNKNOWN_STEP_SECONDS, is_back=is_over)
            alarm.conditions.setdefault(finding.lead, new).findings[finding.key] = finding
    alarm.off = [] if is_over else list(alarm.conditions)
    return alarm


def _finding(told: Plain, event: AlarmEvent, start: float, last: float) -> TrackedFinding:
    detector, channels = told["detector"], told["channels"]
    is_limit = detector == LIMITS
    # The event of an earlier release does not name the limit.
    limit = told.get("limit", event.severity.value)
    return TrackedFinding(
        key_of(detector, f"{limit}:{channels[0]}" if is_limit else channels[0]),
        detector,
        Nature.FACT if detector in (LIMITS, SILENCE) else Nature.BEHAVIOUR,
        channels,
        told["strength"],
        told["summary"],
        {name: figure for name, figure in told.items() if name not in ("detector", "channels", "strength", "summary")},
        (Severity(limit) if limit in list(Severity) else event.severity) if is_limit else None,
        start,
        last,
        0.0,
        UNKNOWN_STEP_SECONDS,
        is_open=event.end is None,
        found_at=start,
    )
