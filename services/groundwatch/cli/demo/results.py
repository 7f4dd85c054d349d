"""Sets the injected faults beside the alarms, by spacecraft, time and channels alone."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.output.terminal import alarm_table, printable
from groundwatch.formats.timescales import to_datetime
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch_models.telemetry.channel import show_duration

_EARLY_SECONDS = 900.0
"""A start that is taken from a window of samples may lie a little before the fault's."""
_LEADING_CHANNELS = 3
"""An alarm that blames everything must not get the credit for everything."""


@dataclass(frozen=True)
class DemoResults:
    found: dict[Fault, list[AlarmEvent]]
    """For each fault, the first matching event of each alarm, earliest first. None at all means missed."""
    unexplained: list[AlarmEvent]
    """The latest event of each alarm that matches no fault, or that rang before the fault that it matches."""
    latest: dict[Fault, AlarmEvent]
    """For each fault that was found, the last event of its first alarm while the fault lasted."""


def match_faults(faults: Sequence[Fault], events: Sequence[AlarmEvent]) -> DemoResults:
    histories: dict[str, list[AlarmEvent]] = {}
    for seen in sorted(events, key=lambda event: event.seq):
        histories.setdefault(seen.id, []).append(seen)
    found: dict[Fault, list[AlarmEvent]] = {fault: [] for fault in faults}
    unexplained = []
    for history in histories.values():
        matches = {fault: event for fault in faults if (event := _first_match(fault, history))}
        for fault, event in matches.items():
            found[fault] = sorted([*found[fault], event], key=lambda event: event.time)
        if not any(history[0].time.timestamp() >= fault.start for fault in matches):
            unexplained.append(history[-1])
    latest = {
        fault: [own[0], *(event for event in histories[own[0].id] if event.time.timestamp() < fault.end)][-1]
        for fault, own in found.items()
        if own
    }
    return DemoResults(found, unexplained, latest)


def _first_match(fault: Fault, history: list[AlarmEvent]) -> AlarmEvent | None:
    def blames(event: AlarmEvent) -> bool:
        leading = event.channels[:_LEADING_CHANNELS]
        return event.spacecraft == fault.spacecraft and not set(leading).isdisjoint(fault.channels)

    if fault.kind is FaultKind.TANK_LEAK:
        return next((event for event in history if blames(event) and event.limit_forecast), None)
    if history[0].stored:
        return next(
            (e for e in history if blames(e) and fault.start - _EARLY_SECONDS <= e.start.timestamp() < fault.end), None
        )
    before = [event for event in history if event.time.timestamp() < fault.start]
    during = [event for event in history if fault.start <= event.time.timestamp() < fault.end]
    if before and before[-1].end is None and blames(before[-1]):
        # It stood on these channels already, so only another page tells anything new.
        during = [event for event in during if event.rings]
    return next((e for e in during if blames(e) and (e.end is None or e.end.timestamp() >= fault.start)), None)


def show_results(results: DemoResults, console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for title in ("Spacecraft", "Injected fault", "Began (UTC)", "Delay", "Alarm"):
        table.add_column(title, overflow="fold", no_wrap=title == "Delay")
    for fault in sorted(results.found, key=lambda fault: fault.start):
        delay, alarm = "", Text("missed", "bold red")
        if events := results.found[fault]:
            first, others = events[0], len(events) - 1
            delay = show_duration(first.time.timestamp() - fault.start)
            more = f" +{others} more alarm{'s' * (others > 1)}" if others else ""
            latest = results.latest[fault]
            names = [finding["fault"] for finding in latest.evidence.get("findings", ()) if "fault" in finding]
            named = f". Named: {names[0]}" if names else ""
            alarm = Text(printable(f"{first.summary}{named} [{', '.join(latest.detectors)}]{more}"))
        table.add_row(fault.spacecraft, fault.kind.description, f"{to_datetime(fault.start):%m-%d %H:%M}", delay, alarm)
    console.print("", table, "", sep="\n")
    console.print(
        f"Found {sum(map(bool, results.found.values()))} of {len(results.found)} faults, all inside their limits. "
        "A delay includes the wait for the next pass."
    )
    console.print(f"Alarms that match no fault: {len(results.unexplained) or 'none'}")
    if results.unexplained:
        console.print("", alarm_table(results.unexplained), sep="\n")
