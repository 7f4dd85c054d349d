"""An alarm as others are told of it. Its sentence is made anew each time."""

from collections.abc import Mapping

import msgspec

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.event import AlarmEvent, EventKind, OperatorAction
from groundwatch.alarms.limits import describe_limit
from groundwatch.alarms.update import REPLACED_BY, configuration_of, describe_update
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.sentences import describe, describe_return
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.telemetry import Channel, RuleOf
from groundwatch_models.telemetry.channel import MOST_LISTED, show_names

_FINDINGS_SHOWN = 8


def summary_of(alarm: Alarm, channels: Mapping[str, Channel], now: float) -> str:
    """It tells of the first channel, and of the one that last rang or else still stands."""
    if alarm.ending and alarm.is_over:
        return alarm.ending
    ranked, leads = alarm.ranked_findings(), alarm.leads
    if not alarm.is_over and not alarm.breaks_a_limit and (update := describe_update(alarm.open_findings)):
        others = [
            name
            for name in alarm.off
            if not any(REPLACED_BY in f.evidence for f in alarm.conditions[name].findings.values())
        ]
        return update + (f". Also off: {_some_of(others)}" if others else "")
    lead, *others = [name for name in dict.fromkeys(f.lead for f in ranked) if name in leads]

    def about(name: str) -> str:
        own, condition = next((f for f in ranked if f.lead == name), ranked[0]), alarm.conditions.get(name)
        limits = [f for f in ranked if f.lead == name and f.severity and (f.is_open or name not in alarm.off)]
        if limits:
            return describe_limit(min(limits, key=lambda f: not f.is_open), now)
        if condition and name == alarm.mode and alarm.entered_before is not None:
            return describe_return(condition, alarm.entered_before, now)
        return describe(condition, channels.get(name), now) if condition else own.summary

    sentence = about(lead) + f"; before that, {alarm.cause}" * bool(alarm.cause and lead in alarm.conditions)
    if standing := set() if alarm.is_over else {*alarm.off, *alarm.held_channels(now)}:
        others = [name for name in others if name in standing]
        if alarm.changed in others or (others and lead not in standing):
            others.remove(later := alarm.changed if alarm.changed in others else others[0])
            sentence += f". Later: {about(later)}"
    sentence += f" ({'and so' if lead == alarm.mode else 'also'} {_some_of(others)})" if others else ""
    if alarm.forecast and alarm.forecast.summary() not in sentence:
        sentence += f". {alarm.forecast.summary()}"
    if alarm.is_stored and not alarm.is_live:
        return f"Out of contact, and {'over' if alarm.is_over else 'not over when the record ends'}: {sentence}"
    sentence += ". It began out of contact" * alarm.is_stored
    return f"Back to normal. {sentence}" if alarm.is_over else sentence


def _some_of(names: list[str]) -> str:
    """
    >>> _some_of(["a"]), _some_of(list("abcde")), _some_of(list("abcdef"))
    ('a', 'a, b, c, d and e', 'a, b, c, d and 2 others')
    """
    if len(names) > MOST_LISTED:
        names = [*names[: MOST_LISTED - 1], f"{len(names) - MOST_LISTED + 1} others"]
    return show_names(names)


def _shown_findings(ranked: list[TrackedFinding]) -> list[dict[str, object]]:
    """The best finding of each detector on each channel comes before any second one."""
    firsts = set({(finding.lead, finding.detector): finding.key for finding in reversed(ranked)}.values())
    return [
        {"detector": f.detector, "channels": f.channels, "strength": round(f.strength, 3), "summary": f.summary}
        | f.evidence
        | {"found": to_datetime(f.found_at).isoformat().replace("+00:00", "Z")}
        for f in sorted(ranked, key=lambda f: f.key not in firsts)[:_FINDINGS_SHOWN]
    ]


def event_of(
    alarm: Alarm, kind: EventKind, spacecraft: str, time: float, summary: str, rule: RuleOf, *, rings: bool
) -> AlarmEvent:
    channels, ranked = alarm.channels(), alarm.ranked_findings()
    return AlarmEvent(
        schema=1,
        id=alarm.id,
        seq=alarm.seq,
        event=kind,
        spacecraft=spacecraft,
        severity=alarm.severity,
        channels=channels,
        detectors=list(dict.fromkeys(finding.detector for finding in ranked)),
        start=to_datetime(alarm.start),
        end=to_datetime(alarm.last) if alarm.is_over else None,
        time=to_datetime(time),
        summary=summary,
        evidence={"findings": _shown_findings(ranked)}
        | ({"configuration": text} if (text := configuration_of(ranked)) else {}),
        state=alarm.state,
        rings=rings,
        subsystems=list(dict.fromkeys(name for channel in channels if (name := rule(channel).subsystem))),
        shelved_until=None if alarm.shelved_until is None else to_datetime(alarm.shelved_until),
        actions=[OperatorAction(**msgspec.structs.asdict(s) | {"time": to_datetime(s.time)}) for s in alarm.actions],
        stored=alarm.is_stored,
        limit_forecast=alarm.forecast.published() if alarm.forecast else None,
    )
