"""Prints tables whose cells are text from telemetry or from operators."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from groundwatch.cli.output.terminal import output_console, printable


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str | list[str]]]) -> None:
    """A list is a cell of several lines. The first column is never wrapped, so that it can be copied."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, title in enumerate(titles):
        table.add_column(title, overflow="fold", no_wrap=not place)
    for row in rows:
        table.add_row(*(Text("\n".join(map(printable, [c] if isinstance(c, str) else c))) for c in row))
    output_console().print(table)


def show_time(iso: str) -> str:
    return iso[:19].replace("T", " ")


def some_of(names: Sequence[str], shown: int = 3) -> str:
    return ", ".join(names[:shown]) + (f" +{len(names) - shown}" if len(names) > shown else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    """
    >>> counted(1, "entry", "entries"), counted(0, "entry", "entries"), counted(1200, "frame")
    ('1 entry', '0 entries', '1,200 frames')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
