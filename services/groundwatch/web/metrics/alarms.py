"""The fleet's open alarms: how many there are, and those that page."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily, Metric

from groundwatch.alarms.event import AlarmEvent, State
from groundwatch.log.view import BY_URGENCY, FleetView
from groundwatch.web.metrics.statuses import gauge
from groundwatch_models.telemetry.rules import Severity

NO_SUBSYSTEM = "other"

_MOST_URGENT = _MOST_RECENT = 10
_CHANNELS_SHOWN = 3
_LONGEST_TEXT = 300
_OPEN = [state for state in State if not state.is_final]
_UNACKNOWLEDGED = (State.RINGING, State.RECOVERED)
_SHELVED = (State.SHELVED, State.SHELVED_RECOVERED)
_URGENCY = {state: -place for place, state in enumerate(BY_URGENCY)}
_RANKS = {severity: severity.rank for severity in Severity}


class Headline(NamedTuple):
    """An alarm's labels, and its start."""

    spacecraft: str
    alarm: str
    state: State
    severity: Severity
    subsystem: str
    channels: str
    summary: str
    page: str
    """The `seq` of the last event that paged again. A new label makes a new alert, which Alertmanager sends."""
    start: float
    stored: str | None
    """For an alarm that was found in stored data, whether it is `over` or `ongoing`."""

    @classmethod
    def of(cls, event: AlarmEvent, last_page: int) -> "Headline":
        subsystem = next(iter(event.subsystems), NO_SUBSYSTEM)
        texts = _shorten(", ".join(event.channels[:_CHANNELS_SHOWN])), _shorten(event.summary)
        start, stored = event.start.timestamp(), ("over" if event.end else "ongoing") if event.stored else None
        page = str(last_page) if last_page > 1 else ""
        return cls(event.spacecraft, event.id, event.state, event.severity, subsystem, *texts, page, start, stored)


class OpenAlarms:
    """Follows the view's events, so that a scrape parses only what is new."""

    def __init__(self, view: FleetView) -> None:
        self._view = view
        self._cursor: int | None = None
        self._alarms: dict[str, Headline] = {}

    async def latest(self) -> list[Headline]:
        """The last to change comes last."""
        if self._cursor is None:
            self._cursor = self._view.cursor()
            self._alarms = {event.id: self._headline(event) for event in self._view.alarms()}
        while self._cursor < self._view.cursor():
            for cursor, event in await self._view.events_after(self._cursor):
                self._cursor = cursor
                self._alarms.pop(event.id, None)
                if not event.state.is_final:
                    self._alarms[event.id] = self._headline(event)
        return list(self._alarms.values())

    def _headline(self, event: AlarmEvent) -> Headline:
        return Headline.of(event, self._view.pages(event.id, event.seq)[-1])


def alarm_metrics(alarms: Sequence[Headline], detailed: Collection[str], subsystems: set[str]) -> Iterator[Metric]:
    """The counts of the `detailed` spacecraft are given even at zero."""
    by_state = gauge("open_alarms", "Alarms that are neither cleared nor dismissed.", "state")
    _count(by_state, ((a.spacecraft, a.state) for a in alarms), product(detailed, _OPEN))
    active = gauge("active_alarms", "Open alarms that are not shelved.", "severity", "subsystem")
    _count(
        active,
        ((a.spacecraft, a.severity, a.subsystem) for a in alarms if a.state not in _SHELVED),
        product(detailed, Severity, sorted({*subsystems, NO_SUBSYSTEM})),
    )
    meaning = "The first offending sample of each spacecraft's most urgent and most recent open alarms."
    starts = gauge("alarm_start_timestamp_seconds", meaning, *Headline._fields[1:-2])
    for alarm in _listed(alarms):
        starts.add_metric(alarm[:-2], alarm.start)
    stored = gauge("stored_alarms", "Open alarms that were found in stored data, so out of contact.", "fault")
    _count(stored, ((a.spacecraft, a.stored) for a in alarms if a.stored), product(detailed, ("ongoing", "over")))
    yield from (by_state, active, starts, stored)


def _count(family: GaugeMetricFamily, found: Iterable[tuple[str, ...]], usual: Iterable[tuple[str, ...]]) -> None:
    for labels, count in (dict.fromkeys(usual, 0) | Counter(found)).items():
        family.add_metric(labels, count)


def _listed(alarms: Sequence[Headline]) -> Iterator[Headline]:
    """A backlog of old alarms must not keep a new one from paging, nor a burst of mild ones end a severe page."""
    by_spacecraft = defaultdict(list)
    for alarm in alarms:
        by_spacecraft[alarm.spacecraft].append(alarm)
    for own in by_spacecraft.values():
        urgent = heapq.nlargest(_MOST_URGENT, own, _urgency)
        recent = [alarm for alarm in own if alarm.state in _UNACKNOWLEDGED and alarm not in urgent]
        yield from urgent + recent[-_MOST_RECENT:]


def _urgency(alarm: Headline) -> tuple[int, int]:
    return _URGENCY[alarm.state], _RANKS[alarm.severity]


def _shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
