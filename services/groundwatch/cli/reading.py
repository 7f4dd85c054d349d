"""The options that override what the reader guesses."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from groundwatch.config.root import Config

TimeColumn = Annotated[
    str | None,
    typer.Option("--time-column", metavar="NAME", help="A name or a position, DATE+TIME, or none to number the rows."),
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="FORMAT",
        help="A strftime pattern, dmy, mdy, s, ms, us, ns, min, h, days, mjd, jd or excel.",
    ),
]
SeriesColumn = Annotated[
    str | None,
    typer.Option(
        "--series-column",
        metavar="NAME",
        help="The column that tells a table's series apart: a name or a position, UNIT+CELL, none, or files.",
    ),
]
ValueColumn = Annotated[
    str | None, typer.Option("--value-column", metavar="NAME", help="The column of values of a long table.")
]
Zone = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The zone of times that state none.", show_default="UTC")
]
Epoch = Annotated[
    str | None,
    typer.Option(
        "--epoch", metavar="TIME", help="What numeric times count from: an ISO time, unix, gps, ccsds or j2000."
    ),
]
Xtce = Annotated[
    list[Path] | None,
    typer.Option(
        "--xtce", metavar="FILE", help="The XTCE dictionary of packets, or a folder of its files. Repeatable."
    ),
]


def with_reading(
    config: "Config",
    time_column: str | None = None,
    time_format: str | None = None,
    zone: str | None = None,
    epoch: str | None = None,
    xtce: Path | list[Path] | None = None,
    series_column: str | None = None,
    value_column: str | None = None,
    *,
    spacecraft: str | None = None,
    report: Callable[[str], None] | None = None,
) -> "Config":
    """The configuration with the options laid over it, and the dictionary's limits laid under it."""
    from groundwatch.cli.output.terminal import say

    options = {
        "time_column": time_column,
        "time_format": time_format,
        "series_column": series_column,
        "value_column": value_column,
        "zone": zone,
        "epoch": epoch,
        "xtce": xtce or None,
    }
    if given := {name: value for name, value in (options | {"spacecraft": spacecraft}).items() if value is not None}:
        config = config.with_changes(input=config.input.model_dump(exclude_unset=True) | given)
    return with_dictionary_limits(config, report or say)


def with_dictionary_limits(config: "Config", report: Callable[[str], None]) -> "Config":
    """Reads each dictionary afresh, and reports what it leaves out."""
    inputs = [own.input for own in (config, *map(config.of, config.spacecraft)) if own.input.xtce]
    if not inputs:
        return config
    from groundwatch.ingest.packets.timing import Timing
    from groundwatch.ingest.xtce.dictionary import read_dictionary, warnings_of

    rules: dict[tuple[Path, ...], dict[str, Any]] = {}
    for settings in inputs:
        dictionary = read_dictionary(settings)
        Timing(settings, dictionary)
        for warning in () if settings.dictionaries in rules else warnings_of(dictionary):
            report(f"{', '.join(map(str, settings.dictionaries))}: {warning}")
        rules[settings.dictionaries] = rules.get(settings.dictionaries, {}) | dictionary.rules
    return config.with_dictionary_rules(rules)
