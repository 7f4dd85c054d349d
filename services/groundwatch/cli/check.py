"""`groundwatch check`: what a configuration, a dictionary and sample files are understood to say."""

from pathlib import Path
from typing import Annotated

import typer

from groundwatch.cli.knowledge import CommandsFile, ContactsFile, OrbitFile, PlanFile, with_knowledge
from groundwatch.cli.options import ConfigFile, Spacecraft
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading


def check(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Sample telemetry.", show_default=False)
    ] = None,
    config_file: ConfigFile = None,
    spacecraft: Spacecraft = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    series_column: SeriesColumn = None,
    value_column: ValueColumn = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
    orbit: OrbitFile = None,
    plan: PlanFile = None,
    commands: CommandsFile = None,
    contacts: ContactsFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same as JSON.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if there is any warning.")] = False,
) -> None:
    """Say what a configuration, a dictionary and sample files mean, and what is left out."""
    import msgspec

    from groundwatch.cli.output.check_report import print_report
    from groundwatch.config.root import load_config
    from groundwatch.replay.inspection import inspect

    config = with_reading(
        load_config(config_file),
        time_column,
        time_format,
        zone,
        epoch,
        xtce,
        series_column,
        value_column,
        report=lambda _: None,
    )
    config = with_knowledge(config, orbit=orbit, plan=plan, commands=commands, contacts=contacts)
    report = inspect(config, files or [], spacecraft)
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(report).decode()))
    else:
        print_report(report)
    if strict and report.warnings:
        raise typer.Exit(1)
