"""Incidents that were found away from the live timeline, and the alarm that tells of each.

A source reports all that it knows each time, so the same incident comes again and again, perhaps under another key.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from groundwatch.alarms.alarm import Alarm, Hold
from groundwatch.conditions.clock import TOGETHER_SECONDS, Moment
from groundwatch_models.base.serialization import Plain

_SLACK_SECONDS = max(TOGETHER_SECONDS)
MOST_REMEMBERED = 256


class Incident(NamedTuple):
    found: Alarm
    """As its source has it. No operator sees this alarm, and its id is the incident's key."""
    offends_until: float = -math.inf
    """Where findings are still open, the latest time that the source has seen."""
    may_raise: bool = True
    hold_until: float | None = None
    """While it stands, see `Hold.until`."""

    @property
    def last(self) -> float:
        return max(self.found.last, self.offends_until)


class Told(msgspec.Struct):
    """What operators have been told by one alarm. It outlives the alarm, for a dump that comes later."""

    channels: list[str]
    start: float
    until: float
    """When it was seen to be over, or was dismissed. Infinite while it stands."""

    def overlaps(self, start: float, end: float) -> bool:
        return start <= self.until + _SLACK_SECONDS and self.start <= end + _SLACK_SECONDS

    def holds(self, alarm: Alarm) -> bool:
        is_within = self.start - _SLACK_SECONDS <= alarm.start and alarm.last <= self.until + _SLACK_SECONDS
        return is_within and alarm.channels()[0] in self.channels

    def covers(self, incident: Incident) -> bool:
        """Whether a closed alarm has said all that the incident says."""
        return incident.last <= self.until + _SLACK_SECONDS


class IncidentIndex:
    def __init__(self) -> None:
        self.told: dict[str, Told] = {}
        """By alarm, the latest to change last."""
        self.links: dict[str, dict[str, str]] = {}
        """By source and incident, its alarm."""
        self.published: dict[str, Told] = {}
        """By alarm, what an earlier release told of the frames that are being monitored again."""

    def published_as(self, channel: str, start: float, now: float) -> list[str]:
        """Operators, and their actions in the log, know an alarm by the name that it had then."""
        return [key for key, told in self.published.items() if channel in told.channels and told.overlaps(start, now)]

    def note(self, alarm: Alarm, time: float) -> None:
        known, until = self.told.pop(alarm.id, None), math.inf
        if alarm.is_over or alarm.state.is_final:
            until = min(known.until if known else math.inf, alarm.last if alarm.is_over and not alarm.is_live else time)
        self.told[alarm.id] = Told(alarm.channels(), alarm.start, max(until, alarm.start))
        if len(self.told) > MOST_REMEMBERED:
            del self.told[
                next((key for key, told in self.told.items() if told.until < math.inf), next(iter(self.told)))
            ]

    def alarm_of(self, source: str, incident: Incident) -> str | None:
        """The one that it has, else the latest that shares its time and a channel."""
        found = incident.found
        if linked := self.links.get(source, {}).get(found.id):
            return linked
        end = found.last if found.is_over else incident.hold_until or math.inf
        witnesses = {name for finding in found.all_findings for name in finding.witnesses}
        for key, told in reversed(self.told.items()):
            is_related = told.channels[0] in witnesses or not found.leads.isdisjoint(told.channels)
            if is_related and told.overlaps(found.start, end):
                return key
        return None

    def save(self) -> Plain:
        return {
            "told": msgspec.to_builtins(self.told),
            "links": self.links,
            "published": msgspec.to_builtins(self.published),
        }

    def restore(self, state: Plain) -> None:
        self.told, self.links = msgspec.convert(state["told"], dict[str, Told]), copy.deepcopy(state["links"])
        self.published = msgspec.convert(state.get("published", {}), dict[str, Told])


def new_alarm(alarm_id: str, incident: Incident, start: float, now: Moment) -> Alarm:
    """As old by the live clock as the incident is, so that what begins now is not taken to have begun with it."""
    found, age = incident.found, max(now.time - start, 0.0)
    return Alarm(
        alarm_id,
        start,
        found.last,
        now.before(age)._replace(time=start),
        cause=found.cause,
        is_live=False,
        is_stored=found.is_stored,
    )


def absorb(alarm: Alarm, source: str, incidents: Sequence[Incident], until: float, now: Moment) -> None:
    """Gives the alarm the evidence of all its incidents from this source. It was last known to be over at `until`."""
    for incident in incidents:
        _take_findings(alarm, incident)
    if incidents and not alarm.is_live:
        # Monitored again in their order, frames may show that it ended sooner.
        of_limits = (finding.last for finding in alarm.findings.values() if finding.severity)
        alarm.last = max([*(incident.found.last for incident in incidents), *of_limits])
    standing = [one for one in incidents if not one.found.is_over and (not alarm.is_over or one.last > until)]
    alarm.holds.pop(source, None)
    if standing:
        names = [name for one in standing for name, (_, end) in one.found.spans.items() if end is None]
        alarm.holds[source] = Hold(names or sorted(standing[0].found.leads), standing[0].hold_until)
        alarm.quiet_since = None
    elif not (alarm.is_live or alarm.holds or alarm.breaks_a_limit):
        alarm.quiet_since = alarm.quiet_since or now
    if not alarm.is_live or alarm.is_over:
        held = alarm.held_channels(now.time)
        alarm.spans |= {
            n: (first, alarm.last) for n, (first, end) in alarm.spans.items() if end is None and n not in held
        }
    alarm.review_at = 0.0


def _take_findings(alarm: Alarm, incident: Incident) -> None:
    found = incident.found
    alarm.must_ring |= bool(alarm.seq) and not alarm.is_over and not found.leads <= alarm.leads
    for name, condition in found.conditions.items():
        if name not in alarm.off and (name not in alarm.conditions or not alarm.is_live):
            own = alarm.conditions[name] = copy.deepcopy(condition)
            for finding in own.findings.values():
                finding.is_open = False
    for key, finding in found.findings.items():
        alarm.findings[key] = msgspec.structs.replace(finding, is_open=False)
    for name, (first, end) in found.spans.items():
        known_first, known_end = alarm.spans.get(name, (first, end))
        is_open = end is None or (known_end is None and alarm.is_live and not alarm.is_over)
        alarm.spans[name] = min(first, known_first), None if is_open else max(end or first, known_end or first)
    alarm.last = max(alarm.last, found.last)
