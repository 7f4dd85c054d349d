"""What the passing of time does to an alarm: it grows serious, goes further, recovers, or is accepted."""

from collections import defaultdict
from collections.abc import Mapping

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.clock import Moment
from groundwatch.alarms.finding import Standing, TrackedFinding
from groundwatch.alarms.grouping import RELAPSE_SECONDS
from groundwatch.alarms.lookback import RecentFrames
from groundwatch.alarms.pattern import pattern_of
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import TEXT_FLOOR
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.rules import Severity

_HOLD_SECONDS, _HOLD_SAMPLES = 60.0, 16
"""How long an alarm must be quiet to recover. It doubles with each relapse, so that flapping makes few events."""
_LASTING_SECONDS, _LASTING_SAMPLES = 6000.0, 16
_CLEAR_STRENGTH = 2.0
_PATTERN_SAMPLES = 256
_REVIEW_SAMPLES = 7
"""Odd, so that the reviews do not keep step with a cycle."""


def next_review(alarm: Alarm, contact: float) -> float:
    """The contact time at which the alarm must be looked at, even with no new finding."""
    due = [
        finding.lapses_at for finding in alarm.findings.values() if finding.is_open and finding.lapses_at is not None
    ]
    if alarm.quiet_since is not None and not alarm.is_over:
        due += filter(lambda moment: moment > contact, [alarm.quiet_since[0] + _hold(alarm)])
    step = min(finding.step_seconds for finding in alarm.findings.values())
    return min([*due, contact + _REVIEW_SAMPLES * step * (7 if alarm.is_over else 1)])


def advance(alarm: Alarm, now: Moment, row: int, recent: RecentFrames) -> None:
    young = [f for f in alarm.open_findings if now.contact - f.opened_at <= _PATTERN_SAMPLES * f.step_seconds]
    for name in dict.fromkeys(name for finding in young for name in finding.channels[:2]):
        _follow_pattern(alarm, name, now.contact, row, recent)
    for finding in alarm.open_findings:
        finding.open_seconds = now.contact - finding.opened_at
        if finding.has_lapsed(now.contact):
            finding.standing, alarm.last = Standing.CLOSED, max(alarm.last, finding.last)
            alarm.forget_weak_findings()
    by_channel: defaultdict[str, list[TrackedFinding]] = defaultdict(list)
    for finding in alarm.open_findings:
        by_channel[finding.lead].append(finding)
    away = _follow_departures(alarm, by_channel, now, row, recent) if by_channel or not alarm.is_over else []
    taking_part = {name: f.start for f in alarm.open_findings for name in f.channels} | dict.fromkeys(away, now.time)
    taking_part = dict.fromkeys(alarm.held_channels(now.time), now.time) | taking_part
    for name, start in taking_part.items():
        alarm.spans[name] = min(start, alarm.spans.get(name, (start,))[0]), None
    for name, (start, end) in alarm.spans.items():
        if end is None and name not in taking_part:
            alarm.spans[name] = start, now.time
    if taking_part:
        alarm.quiet_since = None
        alarm.standing_since = now.elapsed if alarm.is_over or alarm.standing_since is None else alarm.standing_since
    elif alarm.quiet_since is None:
        alarm.quiet_since = now.contact, now.elapsed


def _follow_departures(
    alarm: Alarm, found: Mapping[str, list[TrackedFinding]], now: Moment, row: int, recent: RecentFrames
) -> list[str]:
    """Notes any further change. Returns the channels that are still away from normal, though no finding says so."""
    away = []
    # With its model lost, a channel has no normal to be away from.
    for name, departure in (item for item in alarm.departures.items() if item[0] in recent.channels):
        departure.read(recent.latest(name, row), is_quiet=name not in found)
        # One that has long been back is left to the detectors, or a season would soon drag it in again.
        left = alarm.spans.get(name, (0, None))[1]
        if name not in found and not alarm.state.is_final and (left is None or now.time - left < RELAPSE_SECONDS):
            times, values = recent.series(name, row)
            departure.read_window(values)
            if departure.is_away or departure.has_new_habits:
                away.append(name)
                since = now.time if departure.is_away else times[-departure.window_samples :].min(initial=now.time)
                alarm.last = max(alarm.last, float(since))
        if (name in found or name in away) and departure.has_gone_further() and alarm.seq:
            alarm.must_ring, alarm.changed = True, name
            is_told = any(departure.is_near(finding.value) for finding in found.get(name, ()))
            if (
                (channel := recent.channels.get(name))
                and not is_told
                and (value := departure.value or 0.0) < TEXT_FLOOR
            ):
                departure.gone_on_to = channel.show(value)
    return away


def has_recovered(alarm: Alarm, now: Moment) -> bool:
    if alarm.quiet_since is None:
        return False
    contact, elapsed = now.contact - alarm.quiet_since[0], now.elapsed - alarm.quiet_since[1]
    return now.contact >= alarm.quiet_since[0] + _hold(alarm) and all(
        d.is_back(contact, elapsed) for d in alarm.departures.values()
    )


def severity_of(alarm: Alarm, now: Moment) -> Severity:
    """That of the user's limit, if one is violated. Other evidence is a watch, raised one step if it is clear and
    one if it lasts. Critical and severe are left to limits: only the user knows what harms the spacecraft.
    """
    findings = alarm.open_findings
    if limits := [finding.severity for finding in alarm.findings.values() if finding.severity]:
        return max(limits, key=lambda severity: severity.rank)
    is_clear = any(f.strength >= _CLEAR_STRENGTH * f.doubt for f in findings)
    # `sudden` repeats what `subspace` finds, only sooner.
    is_clear |= len({finding.detector for finding in findings} - {"sudden"}) > 1
    lasted = now.elapsed - (now.elapsed if alarm.standing_since is None else alarm.standing_since)
    is_lasting = lasted >= _LASTING_SECONDS and any(
        f.open_seconds >= _LASTING_SAMPLES * f.step_seconds for f in findings
    )
    return list(Severity)[is_clear + is_lasting]


def reason_to_accept(alarm: Alarm, now: Moment, accept_seconds: float) -> str | None:
    """Why an alarm that nobody attends to may be dismissed: its channels have held their level for long enough."""
    if alarm.is_over or alarm.state.is_final or alarm.standing_since is None:
        return None
    standing = {name: departure for name, departure in alarm.departures.items() if name in alarm.spans}
    for departure in standing.values():
        departure.record(now, accept_seconds)
    if now.elapsed - max(alarm.standing_since, alarm.widened_at[1]) < accept_seconds or alarm.quiet_since is not None:
        return None
    if alarm.forecast or any(finding.nature is Nature.FACT for finding in alarm.open_findings):
        return None
    standing = {name: departure for name, departure in standing.items() if alarm.spans[name][1] is None}
    if not standing or not all(departure.is_steady() for departure in standing.values()):
        return None
    return f"{', '.join(standing)} held a steady level for {show_duration(accept_seconds)}, which is taken as normal"


def _hold(alarm: Alarm) -> float:
    """Limits have their own hysteresis, so they recover at once until they flap."""
    if not alarm.flaps and all(finding.severity for finding in alarm.findings.values()):
        return 0.0
    least = max(_HOLD_SECONDS, _HOLD_SAMPLES * alarm.step_seconds)
    return min(least * 2 ** min(alarm.flaps, 10), max(RELAPSE_SECONDS, least))


def _follow_pattern(alarm: Alarm, channel: str, contact: float, row: int, recent: RecentFrames) -> None:
    first = min((f for f in alarm.findings.values() if channel in f.channels), key=lambda f: f.opened_at)
    is_young, known = contact - first.opened_at <= _PATTERN_SAMPLES * first.step_seconds, alarm.patterns.get(channel)
    if (known is None or is_young) and (pattern := pattern_of(recent, channel, row, first.start)):
        pattern.direction = known.direction if known else first.direction * (first.lead == channel)
        alarm.patterns[channel] = pattern
