"""`groundwatch replay`."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from groundwatch.cli.options import ConfigFile, Detectors, Files, Spacecraft
from groundwatch.cli.reading import Epoch, TimeColumn, TimeFormat, Xtce, Zone, with_reading
from groundwatch.cli.train import train_from_files
from groundwatch_models.errors import GroundwatchError


def replay(
    files: Files,
    train: Annotated[
        list[Path] | None, typer.Option("--train", metavar="FILE", help="Nominal history to learn from first.")
    ] = None,
    alarms: Annotated[
        Path | None, typer.Option("--alarms", metavar="OUT.jsonl", help="Write every alarm event here.")
    ] = None,
    config_file: ConfigFile = None,
    data_dir: Annotated[
        Path | None, typer.Option("--data-dir", metavar="DIR", help="Use the models stored here. It is not changed.")
    ] = None,
    spacecraft: Spacecraft = None,
    detectors: Detectors = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
) -> None:
    """Run the monitor over files, and print a table of alarms."""
    from groundwatch.cli.terminal import alarm_table, output_console, say
    from groundwatch.config import load_config
    from groundwatch.ingest.files import read_files
    from groundwatch.monitor.replay import replay_blocks
    from groundwatch.training.store import ModelStore

    config = with_reading(load_config(config_file, detectors=detectors), time_column, time_format, zone, epoch, xtce)
    if data_dir and not train and not data_dir.is_dir():
        raise GroundwatchError(f"{data_dir}: no such data directory; `groundwatch train` makes one")
    latest = {}
    frames: defaultdict[str, Counter[str]] = defaultdict(Counter)
    with ExitStack() as stack:
        store = ModelStore(data_dir if data_dir and not train else stack.enter_context(TemporaryDirectory()))
        out = stack.enter_context(alarms.open("w", encoding="utf-8")) if alarms else None
        if train:
            train_from_files(train, config, store, spacecraft)
        for name, outcome in replay_blocks(read_files(files, config.input, spacecraft=spacecraft), config, store):
            frames[name] += outcome.frames
            for failure in outcome.failures:
                if failure.source == "model":
                    raise failure.error
                say(f"{name}: {failure.source} failed: {failure.error!r}")
            for event in outcome.events:
                latest[event.id] = event
                if out:
                    print(event.model_dump_json(), file=out)
    for name, counts in frames.items():
        outcomes = ", ".join(f"{count:,} {outcome.replace('_', ' ')}" for outcome, count in counts.most_common())
        say(f"{name}: {counts.total():,} frames: {outcomes}")
    if latest:
        output_console().print(alarm_table(latest.values()))
    print(f"{len(latest)} alarm{'s' * (len(latest) != 1)}")
