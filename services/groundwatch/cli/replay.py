"""`groundwatch replay`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from groundwatch.cli.knowledge import CommandsFile, ContactsFile, OrbitFile, PlanFile, checked, with_knowledge
from groundwatch.cli.options import ConfigFile, Detectors, Files, Like, Spacecraft, with_sister
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading
from groundwatch.cli.train import Labels, train_from_files
from groundwatch_models.base.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.alarms.event import AlarmEvent
    from groundwatch.config.root import Config
    from groundwatch.monitor.outcome import Outcome
    from groundwatch.replay.runner import Start


def replay(
    files: Files,
    train: Annotated[
        list[Path] | None, typer.Option("--train", metavar="FILE", help="Nominal history to learn from first.")
    ] = None,
    labels: Labels = None,
    alarms: Annotated[
        Path | None, typer.Option("--alarms", metavar="OUT.jsonl", help="Write every alarm event here.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="OUT.html", help="Write a page with each alarm's plots here.")
    ] = None,
    passes: Annotated[
        Path | None, typer.Option("--passes", metavar="OUT.jsonl", help="Write the report of each pass here.")
    ] = None,
    config_file: ConfigFile = None,
    data_dir: Annotated[
        Path | None, typer.Option("--data-dir", metavar="DIR", help="Use the models stored here. It is not changed.")
    ] = None,
    spacecraft: Spacecraft = None,
    like: Like = None,
    detectors: Detectors = None,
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
) -> None:
    """Run the monitor over files, and print a table of alarms."""
    from groundwatch.cli.output.terminal import alarm_table, output_console, say
    from groundwatch.cli.unmatched_rules import RuleReport
    from groundwatch.config.root import load_config
    from groundwatch.ingest.files.reader import read_ahead, read_files
    from groundwatch.replay.runner import replay_blocks

    config = with_reading(
        load_config(config_file, detectors=detectors),
        time_column,
        time_format,
        zone,
        epoch,
        xtce,
        series_column,
        value_column,
    )
    config = with_sister(config, like)
    config = with_knowledge(config, orbit=orbit, plan=plan, commands=commands, contacts=contacts)
    _check_paths([*files, *(train or [])], data_dir, [alarms, report, passes])
    if labels and not train:
        raise GroundwatchError(
            "--labels describes the history, so it needs --train; `groundwatch evaluate` scores alarms"
        )
    with (
        alarms.open("w", encoding="utf-8") if alarms else nullcontext() as out,
        report.open("w", encoding="utf-8") if report else nullcontext() as page,
        passes.open("w", encoding="utf-8") if passes else nullcontext() as pass_file,
    ):
        start_of = _starts(train or [], labels, data_dir, config, spacecraft)
        blocks = RuleReport(config).after(
            checked(read_ahead(read_files(files, config.of(spacecraft).input, spacecraft=spacecraft)), config)
        )
        outcomes = replay_blocks(blocks, config, start_of, say)
        if page:
            from groundwatch.replay.report.page import with_report

            outcomes = with_report(outcomes, page, config, files)
        latest, pages = _follow(outcomes, out, pass_file)
    if latest:
        output_console().print(alarm_table(latest, pages))
    print(f"{len(latest)} alarm{'s' * (len(latest) != 1)}")


def _check_paths(inputs: list[Path], data_dir: Path | None, outputs: list[Path | None]) -> None:
    """Before the wait for training, and before any output file is emptied."""
    from groundwatch.store.folder import is_remote

    if data_dir and not is_remote(data_dir) and not data_dir.is_dir():
        raise GroundwatchError(f"{data_dir}: no such data directory; `groundwatch train` makes one")
    if len(written := [output.resolve() for output in outputs if output]) > len(set(written)):
        raise GroundwatchError(f"{max(written, key=written.count)} is named for two outputs")
    for path in inputs:
        if str(path) != "-" and not path.exists():
            raise GroundwatchError(f"{path}: no such file")
        if any(output and output.resolve() == path.resolve() for output in outputs):
            raise GroundwatchError(f"{path} is both read and written")


def _starts(
    files: list[Path], labels: Path | None, data_dir: Path | None, config: "Config", spacecraft: str | None
) -> Callable[[str], "Start"]:
    """A spacecraft starts from its own training, else from the data directory, else from its sister's training."""
    from msgspec.structs import replace

    from groundwatch.cli.output.terminal import say
    from groundwatch.replay.runner import Start
    from groundwatch.store.history.archive import Archive
    from groundwatch.store.models.versions import ModelStore
    from groundwatch.training.fit import train_model
    from groundwatch_models.detectors.registry import DETECTORS

    trained = {
        model.spacecraft: Start(model, history, ranges)
        for model, history, ranges in (train_from_files(files, labels, config, spacecraft) if files else ())
    }
    store = ModelStore(data_dir, config.training.sister_of) if data_dir else None

    def start_of(name: str) -> "Start":
        if name in trained:
            return trained[name]
        if store and (version := store.live(name)):
            model, archive = (
                store.load(name, version),
                Archive(store.location, name, config.of(name).rule, is_read_only=True),
            )
            if model.spacecraft != name and config.training.enabled:
                hers = Archive(store.location, model.spacecraft, config.of(name).rule, is_read_only=True)
                return Start(model, sister=Start(model, hers.load()[0]))
            given = config.of(name).knowledge.of(name)
            archive.knowledge = known = replace(archive.knowledge | given, definitions=given.definitions)
            if (model.is_outdated or model.lacks(known)) and archive.latest() is not None:
                why = "is from an earlier release" if model.is_outdated else "has other channels than are defined now"
                say(f"{name}: its model {why}, so it is trained again from the stored history")
                model = train_model(
                    name, archive.select(), config.of(name), ranges=archive.ranges(), previous=model, knowledge=known
                )
            if not config.training.enabled:
                return Start(model)
            return Start(model, archive.load()[0])
        sister = config.training.sister_of(name) or (next(iter(trained)) if len(trained) == 1 else None)
        if sister in trained:
            say(f"{name}: starting from the model of {sister}")
            return Start(trained[sister].model, sister=trained[sister])
        if any(DETECTORS[detector].learns for detector in config.detectors):
            learns = f"it learns from its first {config.training.first_frames:,} frames"
            say(f"{name}: no model, so {learns if config.training.enabled else 'only limits and stale run'}")
        return Start()

    return start_of


def _follow(
    outcomes: Iterable[tuple[str, "Outcome"]], out: TextIO | None, pass_file: TextIO | None
) -> tuple[list["AlarmEvent"], Counter[str]]:
    """Writes the events, says what cleaning did, and returns each alarm's latest event and its count of pages."""
    from groundwatch.cli.output.tables import counted
    from groundwatch.cli.output.terminal import say

    latest, failed, pages = {}, set(), Counter[str]()
    frames: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for name, outcome in outcomes:
        frames[name] += outcome.frames
        for failure in outcome.failures:
            if (name, failure.source) not in failed:
                failed.add((name, failure.source))
                say(f"{name}: {failure.source} failed: {failure.error!r}")
        for notice in outcome.notices:
            say(f"{name}: {notice.text}")
        for event in outcome.events:
            latest[event.id] = event
            pages[event.id] += event.rings
            if out:
                print(event.model_dump_json(), file=out)
        for pass_report in outcome.reports if pass_file else ():
            print(pass_report.model_dump_json(), file=pass_file)
    for name, counts in frames.items():
        shares = ", ".join(f"{count:,} {outcome.replace('_', ' ')}" for outcome, count in counts.most_common())
        say(f"{name}: {counted(counts.total(), 'frame')}: {shares}")
    return list(latest.values()), pages
