"""Tells of a condition as it is now. A sentence is made when it is told, and is never carried along."""

from groundwatch.conditions.condition import REVIEW_SAMPLES, Condition
from groundwatch.conditions.course import Reading
from groundwatch.conditions.finding import TrackedFinding
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import TEXT_FLOOR, Channel
from groundwatch_models.telemetry.channel import MOST_LISTED, show_apart, show_names

_PLAINNESS = (Nature.FACT, Nature.LEVEL, Nature.RELATION, Nature.BEHAVIOUR)


def show_time(time: float, now: float) -> str:
    """
    >>> show_time(3600, 7200), show_time(3600, 90_000)
    ('01:00:00', '1970-01-01 01:00:00')
    """
    moment = to_datetime(time)
    return f"{moment:%H:%M:%S}" if moment.date() == to_datetime(now).date() else f"{moment:%Y-%m-%d %H:%M:%S}"


def in_the_past(finding: TrackedFinding) -> str:
    summary = finding.summary
    for name in finding.witnesses:
        for present, past in ((" is ", " was "), (" has ", " had ")):
            summary = summary.replace(name + present, name + past)
    return summary


def quote(finding: TrackedFinding, now: float) -> str:
    """A finding's own words are true of the moment at which it was made."""
    return (
        finding.summary if finding.found_at >= now else f"At {show_time(finding.found_at, now)}, {in_the_past(finding)}"
    )


def describe(condition: Condition, channel: Channel | None, now: float) -> str:
    finding = min(
        condition.open_findings or condition.findings.values(), key=lambda f: (_PLAINNESS.index(f.nature), -f.strength)
    )
    latest, worst = condition.record.latest, condition.record.worst
    if channel is None or latest is None:
        return quote(finding, now)
    # Such as a drift, which a retrained band has followed.
    is_unexplained = finding.is_open and latest.excess <= 0 and not condition.record.is_gross(worst, channel)
    if finding.nature is Nature.FACT or worst is None or is_unexplained or not condition.record.shows(channel):
        return _describe_finding(condition, finding, latest, channel, now)
    name, since = channel.name, show_time(condition.since, now)
    at_worst = f"{_show(worst, channel)} at {show_time(worst.time, now)}"
    if condition.is_back or condition.record.within_since is not None:
        back = show_time(condition.record.within_since or latest.time, now)
        sentence = f"{name} is" if condition.is_back else f"{_present(latest, condition, channel, now)},"
        sentence += (
            f" back in range since {back}; at its worst it was {at_worst}, {_against(worst, channel, is_past=True)}"
        )
    elif channel.states:
        sentence = (
            f"{_present(latest, condition, channel, now)}; it has only ever been {_states(channel)}. Off since {since}"
        )
        sentence += f", at its worst {at_worst}" * (worst.value != latest.value)
    else:
        side = "high" if worst.direction > 0 else "low"
        sentence = f"{_present(latest, condition, channel, now)}, {_against(latest, channel)}; "
        sentence += f"{side if latest.direction == worst.direction else 'off'} since {since}"
        sentence += f", at its worst {at_worst}" * (worst.time != latest.time)
        if worst.inputs and (latest.value - worst.value) * worst.direction > 0:
            # The worst is the furthest from its own expected value, and would look milder than the present.
            sentence += f", when {channel.show(worst.expected)} was expected"
    # Values alone do not say that a channel is noisy, or what a fault is called.
    return f"{sentence}. {quote(finding, now)}" if finding.nature is Nature.BEHAVIOUR else sentence


def describe_return(condition: Condition, before: float, now: float) -> str:
    """Of a mode that the spacecraft has been in before."""
    record, when = condition.record, f"as on {to_datetime(before):%Y-%m-%d %H:%M:%S}"
    state = f'"{record.worst.text}"' if record.worst and record.worst.text else "in a rare mode"
    if record.within_since is None:
        return f"{condition.channel} is {state} again since {show_time(condition.since, now)}, {when}"
    span = f"from {show_time(condition.since, now)} to {show_time(record.within_since, now)}"
    return f"{condition.channel} was {state} again {span}, {when}"


def _describe_finding(
    condition: Condition, finding: TrackedFinding, latest: Reading, channel: Channel, now: float
) -> str:
    if finding.found_at >= latest.time or channel.direction:
        return quote(finding, now)
    if not condition.offends:
        return f"{quote(finding, now)}. It has been as usual since {show_time(condition.last, now)}"
    since = show_time(condition.since, now)
    return f"{_present(latest, condition, channel, now)}, off since {since}. {quote(finding, now)}"


def _present(latest: Reading, condition: Condition, channel: Channel, now: float) -> str:
    if now - latest.time <= REVIEW_SAMPLES * condition.step_seconds:
        return f"{channel.name} is {_show(latest, channel)}"
    return f"{channel.name} was {_show(latest, channel)} at {show_time(latest.time, now)}"


def _show(reading: Reading, channel: Channel) -> str:
    if reading.value >= TEXT_FLOOR:
        return f'"{reading.text}"' if reading.text else "a new state"
    if channel.states and not channel.is_text:
        return f"{show_apart([reading.value, *channel.state_codes])[0]} {channel.unit}".rstrip()
    return channel.show(reading.value)


def _states(channel: Channel) -> str:
    if len(channel.states) > MOST_LISTED:
        return f"in {len(channel.states)} other states"
    numbers = iter(show_apart([state for state in channel.states if not isinstance(state, str)]))
    shown = (
        f'"{own}"' if isinstance(own, str) else f"{next(numbers)} {channel.unit}".rstrip() for own in channel.states
    )
    return " or ".join(shown)


def _against(reading: Reading, channel: Channel, *, is_past: bool = False) -> str:
    if channel.states:
        return f"and had only ever been {_states(channel)}"
    if reading.inputs:
        verb = "implied" if is_past else "imply" if reading.inputs[1:] else "implies"
        return f"where {show_names(reading.inputs)} {verb} {channel.show(reading.expected)}"
    side = "above" if reading.direction > 0 else "below"
    return f"{side} its usual {channel.show(channel.low)} to {channel.show(channel.high)}"
