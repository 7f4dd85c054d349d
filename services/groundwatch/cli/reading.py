"""The options that override what the reader guesses."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from groundwatch.config.root import Config

TimeColumn = Annotated[
    str | None,
    typer.Option("--time-column", metavar="NAME", help="A name or a position, DATE+TIME, or none to number the rows."),
]
TimeFormat = Annotated[
    str | None,
    typer.Option("--time-format", metavar="FORMAT", help="A strftime pattern, dmy, mdy, s, ms, us, ns, days or excel."),
]
Zone = Annotated[
    str | None, typer.Option("--zone", metavar="ZONE", help="The zone of times that state none.", show_default="UTC")
]
Epoch = Annotated[
    str | None,
    typer.Option("--epoch", metavar="TIME", help="What numeric times count from: an ISO time, gps, ccsds or j2000."),
]
Xtce = Annotated[Path | None, typer.Option("--xtce", metavar="FILE", help="The XTCE dictionary of CCSDS packets.")]


def with_reading(
    config: "Config",
    time_column: str | None = None,
    time_format: str | None = None,
    zone: str | None = None,
    epoch: str | None = None,
    xtce: Path | None = None,
    *,
    spacecraft: str | None = None,
) -> "Config":
    """The configuration with the options laid over it, and the dictionary's alarm ranges laid under it."""
    options = {"time_column": time_column, "time_format": time_format, "zone": zone, "epoch": epoch, "xtce": xtce}
    if given := {name: value for name, value in (options | {"spacecraft": spacecraft}).items() if value is not None}:
        config = config.with_changes(input=config.input.model_dump(exclude_unset=True) | given)
    return _with_alarm_ranges(config) if config.input.xtce else config


def _with_alarm_ranges(config: "Config") -> "Config":
    from groundwatch.cli.output.terminal import say
    from groundwatch.ingest.errors import listed
    from groundwatch.ingest.packets.dictionary import load_dictionary

    dictionary = load_dictionary(config.input)
    if dictionary.unused_alarms:
        say(f"{config.input.xtce}: alarms other than static ranges are not used: {listed(dictionary.unused_alarms)}")
    # An exact name outranks a glob, so what the user's globs say is repeated under the name.
    rules = {
        name: limits | config.rule(name).model_dump(exclude_unset=True) for name, limits in dictionary.limits.items()
    }
    return config.with_dictionary_rules(rules)
