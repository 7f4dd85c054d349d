"""`groundwatch evaluate`."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundwatch.cli.options import ConfigFile, Spacecraft
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading
from groundwatch_models.base.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.config.root import Config
    from groundwatch.ingest.files.labels import Label
    from groundwatch.replay.evaluation import AlarmEvents
    from groundwatch.replay.scoring import Span
    from groundwatch_models.telemetry import Floats


def evaluate(
    alarms: Annotated[Path, typer.Argument(metavar="ALARMS.jsonl", help="Alarm events, as `replay --alarms` writes.")],
    labels: Annotated[
        Path,
        typer.Option("--labels", metavar="FILE", help="A table of start and end; channel and spacecraft if known."),
    ],
    telemetry: Annotated[
        list[Path] | None,
        typer.Option("--telemetry", metavar="FILE", help="What was monitored, to count nominal time."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Without --telemetry: when monitoring began.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Without --telemetry: when it ended.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    config_file: ConfigFile = None,
    spacecraft: Spacecraft = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    series_column: SeriesColumn = None,
    value_column: ValueColumn = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
) -> None:
    """Score alarm events against labelled ranges."""
    from groundwatch.cli.output.terminal import say
    from groundwatch.config.root import load_config
    from groundwatch.ingest.files.labels import read_labels
    from groundwatch.replay.evaluation import evaluate_alarms, read_alarms

    config = with_reading(
        load_config(config_file), time_column, time_format, zone, epoch, xtce, series_column, value_column
    )
    histories, ranges = read_alarms(alarms), read_labels(labels, config.of(spacecraft).input)
    if telemetry and (start or end):
        raise GroundwatchError("give either --telemetry, or --start and --end")
    if telemetry:
        watched = _frame_times(telemetry, config, spacecraft)
    else:
        watched = _period(histories, ranges, config, spacecraft, start, end)
    if strangers := sorted({alarm.events[-1].spacecraft for alarm in histories} - set(watched)):
        say(f"alarms of {', '.join(strangers)} are not scored; only those of {', '.join(watched)} are")
    figures = evaluate_alarms(histories, ranges, watched)
    if as_json:
        print(json.dumps(figures))
    else:
        _print_table({"all": figures["overall"], **figures["detectors"]})


def _frame_times(files: list[Path], config: "Config", spacecraft: str | None) -> dict[str, "Span | Floats"]:
    import numpy as np

    from groundwatch.ingest.files.reader import read_files
    from groundwatch_models.telemetry import Block
    from groundwatch_models.telemetry.cleaning.history import order_history

    times = defaultdict(list)
    for name, block in read_files(files, config.of(spacecraft).input, spacecraft=spacecraft):
        times[name].append(block.times.copy())
    joined = {name: np.concatenate(parts) for name, parts in times.items()}
    return {name: order_history(Block(each, np.empty((len(each), 0)), ())).times for name, each in joined.items()}


def _period(
    histories: list["AlarmEvents"],
    labels: list["Label"],
    config: "Config",
    spacecraft: str | None,
    start: str | None,
    end: str | None,
) -> dict[str, "Span | Floats"]:
    from groundwatch.cli.output.terminal import say
    from groundwatch.ingest.time.column import parse_times

    edges = [edge for alarm in histories for edge in alarm.span if math.isfinite(edge)]
    edges += [edge for label in labels for edge in (label.start, label.end)]
    first = float(parse_times([start], config.of(spacecraft).input)[0]) if start else min(edges, default=0.0)
    last = float(parse_times([end], config.of(spacecraft).input)[0]) if end else max(edges, default=first)
    if last < first:
        raise GroundwatchError("--end is before --start")
    if not (start and end):
        say("nominal time is counted only between the first and last label or alarm; give --telemetry to count it all")
    names = {alarm.events[-1].spacecraft for alarm in histories} | {label.spacecraft or "" for label in labels}
    return dict.fromkeys([spacecraft] if spacecraft else sorted(names - {""}) or [""], (first, last))


def _print_table(rows: dict[str, dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Table

    from groundwatch.cli.output.terminal import output_console, printable
    from groundwatch_models.telemetry.channel import show_duration

    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "F0.5": ("f05", "{:.3f}".format),
        "Found": ("found", str),
        "False": ("false", str),
        "Missed": ("missed", str),
        "Quiet": ("quiet", "{:.1%}".format),
        "Median delay": ("median_delay_seconds", show_duration),
        "Alarms a day": ("alarms_per_day", "{:.3g}".format),
        "Right channel": ("right_channel_first", "{:.0%}".format),
    }
    table = Table("Detector", *columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, figures in rows.items():
        cells = ("-" if figures[key] is None else show(figures[key]) for key, show in columns.values())
        table.add_row(printable(name), *cells)
    output_console().print(table)
