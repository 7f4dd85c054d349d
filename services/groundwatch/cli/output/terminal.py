"""Shows alarms on a terminal. Names and summaries come from telemetry, so they are never markup or control codes."""

import sys
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

from groundwatch.alarms.event import AlarmEvent
from groundwatch_models.telemetry.rules import Severity

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_STYLES = dict(zip(Severity, ("cyan", "yellow", "bold yellow", "red", "bold red"), strict=True))
_CHANNELS_SHOWN = 3
_PIPE_WIDTH = 200


def printable(text: str) -> str:
    r"""
    >>> print(printable("°C\x1b[2J\n"))
    °C\x1b[2J\n
    """
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def say(line: str) -> None:
    """Progress and warnings go to standard error, each in one write, since threads share it."""
    print(f"{printable(line)}\n", end="", file=sys.stderr, flush=True)


def output_console() -> "Console":
    from rich.console import Console

    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)


def event_line(event: AlarmEvent) -> str:
    what = f"{event.event.value} {event.severity.value}{', PAGES AGAIN' if event.rings and event.seq > 1 else ''}"
    return printable(f"{_show_time(event.time)}  {event.spacecraft}  {what}: {event.summary}")


def alarm_table(events: Iterable[AlarmEvent], pages: Mapping[str, int] | None = None) -> "Table":
    """A row for the latest event of each alarm, by start. `pages` says how often each has paged."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from groundwatch_models.telemetry.channel import show_duration

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for title in ("Start (UTC)", "Lasted", "Spacecraft", "Severity", "Channels", "Why"):
        table.add_column(title, overflow="fold")
    for event in sorted({event.id: event for event in events}.values(), key=lambda event: event.start):
        hidden = len(event.channels) - _CHANNELS_SHOWN
        channels = ", ".join(event.channels[:_CHANNELS_SHOWN]) + (f" +{hidden}" if hidden > 0 else "")
        again = f"\n{count} pages" if (count := (pages or {}).get(event.id, 0)) > 1 else ""
        table.add_row(
            _show_time(event.start),
            show_duration((event.end - event.start).total_seconds()) if event.end else "ongoing",
            Text(printable(event.spacecraft)),
            Text(event.severity.value + again, _STYLES[event.severity]),
            Text(printable(channels)),
            Text(printable(f"{event.summary} [{', '.join(event.detectors)}]")),
        )
    return table


def _show_time(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"
