"""`groundwatch train`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir, Detectors, Files, Spacecraft
from groundwatch.cli.reading import Epoch, TimeColumn, TimeFormat, Xtce, Zone, with_reading

if TYPE_CHECKING:
    from groundwatch.config import Config
    from groundwatch.training.store import ModelStore
    from groundwatch.training.version import ModelVersion


def train(
    files: Files,
    config_file: ConfigFile = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    spacecraft: Spacecraft = None,
    detectors: Detectors = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
) -> None:
    """Learn from nominal history, and store a model version."""
    from groundwatch.cli.terminal import printable
    from groundwatch.config import load_config
    from groundwatch.training.store import ModelStore

    config = with_reading(load_config(config_file, detectors=detectors), time_column, time_format, zone, epoch, xtce)
    for model in train_from_files(files, config, ModelStore(data_dir), spacecraft):
        print(printable(f"{model.spacecraft}: model version {model.version} is live in {data_dir}"))


def train_from_files(
    files: Sequence[Path], config: "Config", store: "ModelStore", spacecraft: str | None
) -> list["ModelVersion"]:
    """Train and activate a version for each spacecraft in the files."""
    from groundwatch.cli.terminal import say
    from groundwatch.ingest.files import read_files
    from groundwatch.training.fit import train_model
    from groundwatch_models.block import Block
    from groundwatch_models.errors import GroundwatchError

    blocks = defaultdict(list)
    for name, block in read_files(files, config.input, spacecraft=spacecraft):
        blocks[name].append(block)
    if not blocks:
        raise GroundwatchError(f"{', '.join(map(str, files))}: no frames to learn from")
    models = []
    for name in list(blocks):
        history = Block.concatenate(blocks.pop(name))
        model = train_model(name, history, config, lambda detector: say(f"{name}: training {detector}"))  # noqa: B023
        store.save(model)
        store.activate(name, model.version)
        say(f"{name}: learned {len(model.channels):,} channels from {model.frames:,} of {len(history):,} frames")
        for detector, reason in model.waiting.items():
            say(f"{name}: {detector} is not ready: {reason}")
        models.append(model)
    return models
