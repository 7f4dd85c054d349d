"""`groundwatch train`."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwatch.cli.knowledge import CommandsFile, ContactsFile, OrbitFile, PlanFile, checked, with_knowledge
from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir, Detectors, Spacecraft, YamcsUrl
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading
from groundwatch_models.base.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.config.root import Config
    from groundwatch.ingest.files.labels import Label
    from groundwatch.store.history.ranges import AlarmRange
    from groundwatch.store.models.version import ModelVersion
    from groundwatch_models.telemetry import Block

Labels = Annotated[
    Path | None,
    typer.Option("--labels", metavar="FILE", help="Faults in the history: a table of start, end, channel and fault."),
]


def train(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Telemetry files.", show_default=False)
    ] = None,
    labels: Labels = None,
    config_file: ConfigFile = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    spacecraft: Spacecraft = None,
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
    yamcs: YamcsUrl = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --yamcs.", show_default="30 days before the end")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --yamcs.", show_default="its last packet")
    ] = None,
) -> None:
    """Learn from nominal history, and store a model version."""
    from groundwatch.cli.output.terminal import printable
    from groundwatch.cli.unmatched_rules import RuleReport
    from groundwatch.config.root import load_config
    from groundwatch.store.history.archive import Archive
    from groundwatch.store.models.versions import ModelStore, Progress
    from groundwatch.training.fit import history_of_frames, with_known_channels
    from groundwatch.training.nominal import without_faults
    from groundwatch.training.self_test import measure_sensitivity
    from groundwatch.training.summaries import update_summaries
    from groundwatch.training.unusual_times import planned_spans, without_times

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
    config = with_knowledge(config, orbit=orbit, plan=plan, commands=commands, contacts=contacts)
    if bool(files) == bool(yamcs):
        raise GroundwatchError("give telemetry files, or --yamcs")
    if (since or until) and not yamcs:
        raise GroundwatchError("--since and --until need --yamcs")
    if yamcs:
        from groundwatch.cli.yamcs_history import YamcsHistory

        archived = YamcsHistory(yamcs, config, spacecraft, since, until)
        trained = _train(archived.blocks(), yamcs, labels, config := archived.config, spacecraft)
    else:
        trained = train_from_files(files or [], labels, config, spacecraft)
    store, rules = ModelStore(data_dir), RuleReport(config)
    for model, history, ranges in trained:
        name, live = model.spacecraft, store.live(model.spacecraft)
        archive, own = Archive(data_dir, name), config.of(name)
        if knowledge := own.knowledge.of(name):
            archive.known.save("train", (archive.known.of("train") or knowledge) | knowledge)
        archive.add_ranges(ranges)
        archive.append(history)
        update_summaries(archive, own, model.channels)
        rules.take(history)
        if model.version != live:
            nominal = history_of_frames(with_known_channels(history, knowledge, own.rule), own.rule).changed(
                partial(without_faults, ranges=ranges[:-1])
            )
            nominal = without_times(nominal, planned_spans(knowledge.activities, nominal))
            store.save(replace(measure_sensitivity(model, nominal, own).noted_in(model), previous=live))
            store.activate(name, model.version)
            store.save_progress(name, Progress(outcomes=store.progress(name).outcomes))
        print(printable(f"{name}: model version {model.version} is live in {data_dir}"))
    if yamcs:
        archived.leave_bookmark(data_dir)
    rules.say()


def train_from_files(
    files: Sequence[Path], labels: Path | None, config: "Config", spacecraft: str | None
) -> Iterator[tuple["ModelVersion", "Block", list["AlarmRange"]]]:
    """For each spacecraft in the files: its model version, its history in time order, and the ranges to leave out.

    The last of those is the history's end.
    """
    from groundwatch.ingest.files.reader import read_files

    blocks = read_files(files, config.of(spacecraft).input, spacecraft=spacecraft)
    return _train(blocks, ", ".join(map(str, files)), labels, config, spacecraft)


def _train(
    read: Iterator[tuple[str, "Block"]], source: str, labels: Path | None, config: "Config", spacecraft: str | None
) -> Iterator[tuple["ModelVersion", "Block", list["AlarmRange"]]]:
    from groundwatch.cli.output.terminal import say
    from groundwatch.ingest.errors import listed
    from groundwatch.ingest.files.labels import read_labels
    from groundwatch.store.history.ranges import AlarmRange
    from groundwatch.training.fit import Step, train_model
    from groundwatch_models.telemetry import Block
    from groundwatch_models.telemetry.channel import show_duration
    from groundwatch_models.telemetry.cleaning.history import received_history

    def show_progress(name: str, began: float, step: Step) -> None:
        line = f"{name}: training {step.name} ({step.done + 1} of {step.total})"
        # Sections take about as long as each other. Detectors do not.
        if step.name == "section" and step.done:
            line += f", about {show_duration(round((time.monotonic() - began) * (step.total / step.done - 1)))} left"
        say(line)

    labelled = read_labels(labels, config.of(spacecraft).input) if labels else []
    blocks = defaultdict(list)
    for name, block in checked(read, config):
        blocks[name].append(block.thrifty())
    if not blocks:
        raise GroundwatchError(f"{source}: no frames to learn from")
    for name in list(blocks):
        count = sum(map(len, blocks[name]))
        history = received_history(Block.concatenate(blocks.pop(name)), config.cleaning)
        ranges = _ranges([label for label in labelled if label.spacecraft in (None, name)], history)
        if labels and not ranges:
            say(f"{labels}: no label falls in the history of {name}")
        model = train_model(
            name, history, config.of(name), ranges=ranges, progress=partial(show_progress, name, time.monotonic())
        )
        channels = f"{len(model.channels):,} channel{'s' * (len(model.channels) != 1)}"
        say(f"{name}: learned {channels} from {len(history):,} of {count:,} frames")
        if not (trust := model.validation["history"])["is_mature"] and not model.is_learning:
            say(f"{name}: the history is short, so expect more false alarms than the budget: {trust['repetition']}")
        if (doubted := trust["doubted"]) and not model.is_learning:
            say(f"{name}: only gross changes ring on the channels that do not repeat in it: {listed(doubted)}")
        for detector, reason in model.waiting.items():
            say(f"{name}: {detector} is not ready: {reason}")
        if unlearned := model.validation.get("svm", {}).get("unlearned_faults"):
            say(f"{name}: svm cannot tell these labelled faults from nominal, or does not watch them: {unlearned}")
        # No detector has judged the step from the files to the live frames, so a retrain must not learn it.
        last = float(history.times[-1])
        yield model, history, [*ranges, AlarmRange(f"join-{last:.0f}", [], last, last)]


def _ranges(labels: list["Label"], history: "Block") -> list["AlarmRange"]:
    from groundwatch.store.history.ranges import AlarmRange, Judgement
    from groundwatch_models.telemetry.block import stable_hash

    ranges = []
    for label in labels:
        if unknown := [name for name in label.channels if name not in history.channels]:
            raise GroundwatchError(f"a label names the channel {unknown[0]!r}, which the history lacks")
        if label.start <= history.times[-1] and label.end >= history.times[0]:
            name = f"label-{stable_hash(repr((label.start, label.end, label.channels))):016x}"
            judgement: Judgement = "nominal" if label.is_nominal else "fault"
            ranges.append(AlarmRange(name, list(label.channels), label.start, label.end, judgement, label.fault))
    return ranges
