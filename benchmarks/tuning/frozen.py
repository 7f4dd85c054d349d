"""Replays a labelled series under a frozen model. Thresholds are set when a model starts, so a cached one will do."""

import pickle
from collections.abc import Collection
from pathlib import Path

from benchmarks.labelled import CONFIG, Series
from benchmarks.pages import Pages, score_pages
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.store.models.version import ModelVersion
from groundwatch.training.fit import train_model


def replay_frozen(series: Series, without: Collection[str] = (), cache: Path | None = None) -> Pages:
    detectors = [name for name in CONFIG.detectors if name not in without]
    config, live = CONFIG.with_changes(training={"enabled": False}, detectors=detectors), series.read("test")
    start = Start(_cached_model(series, cache) if cache else train_model("SAT", series.read("train"), config))
    events = []
    for _, outcome in replay_blocks([("SAT", live)], config, lambda _: start):
        if outcome.failures:
            raise outcome.failures[0].error
        events += outcome.events
    return score_pages(series.labels, events, live.times)


def _cached_model(series: Series, folder: Path) -> ModelVersion:
    path = folder / series.set_name / f"{series.name}.pkl"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(train_model("SAT", series.read("train"), CONFIG)))
        partial.rename(path)
    return pickle.loads(path.read_bytes())
