"""Makes an alarm again from its latest event, when the checkpoint that held it is lost."""

from groundwatch.alarms.alarm import ActionRecord, Alarm
from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.finding import UNKNOWN_STEP_SECONDS, Standing, TrackedFinding, key_of
from groundwatch.alarms.limits import LIMITS
from groundwatch.alarms.silence import SILENCE
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry.rules import Severity


def alarm_from_event(event: AlarmEvent) -> Alarm:
    start, last = event.start.timestamp(), (event.end or event.start).timestamp()
    whole = {"detector": event.detectors[0], "channels": event.channels, "strength": 1.0, "summary": event.summary}
    findings = [_finding(told, event, start, last) for told in event.evidence.get("findings") or [whole]]
    return Alarm(
        event.id,
        start,
        last,
        start - event.time.timestamp(),
        event.severity,
        event.state,
        event.seq,
        {finding.key: finding for finding in reversed(findings)},
        is_over=event.end is not None,
        quiet_since=None if event.end is None else (0.0, 0.0),
        shelved_until=event.shelved_until.timestamp() if event.shelved_until else None,
        actions=[ActionRecord(a.action, a.time.timestamp(), a.who, a.why, a.fault, a.token) for a in event.actions],
        told=[*event.channels, *event.detectors],
        is_stored=event.stored,
    )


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
        standing=Standing.OPEN if event.end is None else Standing.CLOSED,
    )
