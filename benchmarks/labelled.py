"""The labelled data sets, and the calibrated detectors fitted on one of their histories."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.detection.harness import DATA
from groundwatch.config.root import Config
from groundwatch.ingest.files.reader import read_files
from groundwatch.replay.scoring import Span
from groundwatch.training.profile import profile_history
from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Channel, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.history import History

SETS = ("smap_msl", "smd", "skab", "tep", "jaxa", "ucr")
CONFIG = Config().with_changes(channels={"cmd_*": {"role": "command"}})


class Series(NamedTuple):
    set_name: str
    name: str
    labels: list[Span]
    faulty: list[list[str]]
    """For each label, the channels that it names."""

    def read(self, part: str) -> Block:
        """`part` is "train" or "test"."""
        return read(DATA / self.set_name / f"{self.name}.{part}.csv.gz")


def read(path: Path) -> Block:
    blocks = read_files([path], CONFIG.input, spacecraft="SAT", report=lambda _line: None)
    return Block.concatenate([block for _, block in blocks])


def series_of(set_name: str) -> Iterator[Series]:
    rows = list(csv.DictReader((DATA / set_name / "labels.csv").read_text().splitlines()))
    for path in sorted((DATA / set_name).glob("*.test.csv.gz")):
        name = path.name.removesuffix(".test.csv.gz")
        own = [row for row in rows if row["series"] == name]
        spans = [(_seconds(row["start"]), _seconds(row["end"])) for row in own]
        yield Series(set_name, name, spans, [list(filter(None, row.get("channels", "").split("|"))) for row in own])


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


class Fitted(NamedTuple):
    """At the history's own rate alone."""

    channels: dict[str, Channel]
    models: dict[str, tuple[Plain, Context]]

    def clean(self, block: Block) -> Samples:
        return Conditioner(self.channels, CONFIG.cleaning).process(block)


def fit_detectors(history: Block) -> Fitted:
    profile = profile_history(History.of(history, CONFIG.rule), CONFIG, {})
    scale, models = replace(profile.scales[0], watched=list(profile.scales[0].channels)), {}
    for name in (name for name, detector in DETECTORS.items() if detector.is_calibrated):
        context = CONFIG.context(name, [scale], 0)
        try:
            models[name] = DETECTORS[name].fit(profile.samples[0], context), context
        except NotReady:
            continue
    return Fitted(dict(scale.channels), models)
