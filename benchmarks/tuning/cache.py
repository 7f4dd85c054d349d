"""Keeps each series' scores on disk, so that trying a tuning costs only the decision."""

import hashlib
import pickle
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import groundwatch_models
from benchmarks.labelled import Series, fit_detectors
from groundwatch.replay.scoring import Span
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.scores import Score
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Channel, Floats
from groundwatch_models.telemetry.block import Singles

_FOLDER = Path(__file__).resolve().parents[2] / ".score_cache"
_DECIDING = {"tuning.py", "tolerances.py", "bands.py"}
"""A change to these leaves the scores as they are."""
_ROWS_AT_ONCE = 4096


class DetectorScores(NamedTuple):
    scores: list[Score]
    calibration: Plain
    false_alarms_per_day: float
    matrix: Singles


class ScoredSeries(NamedTuple):
    times: Floats
    labels: list[Span]
    channels: dict[str, Channel]
    detectors: dict[str, DetectorScores]


def fill(series: Series) -> None:
    if not (path := _path(series)).exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        (partial := path.with_suffix(".partial")).write_bytes(pickle.dumps(_score(series)))
        partial.rename(path)


def load(series: Series) -> ScoredSeries:
    return pickle.loads(_path(series).read_bytes())


def _score(series: Series) -> ScoredSeries:
    fitted, detectors = fit_detectors(series.read("train")), {}
    live = fitted.clean(series.read("test"))
    for name, (model, context) in fitted.models.items():
        scorer = DETECTORS[name].load()(model, context)
        pieces = [scorer.process(live[row : row + _ROWS_AT_ONCE]) for row in range(0, len(live), _ROWS_AT_ONCE)]
        if scorer.scores:
            budget = context.false_alarms_per_day
            detectors[name] = DetectorScores(list(scorer.scores), model["calibration"], budget, np.hstack(pieces))
    return ScoredSeries(live.times, series.labels, fitted.channels, detectors)


def _path(series: Series) -> Path:
    return _FOLDER / _source_digest() / series.set_name / f"{series.name}.pickle"


@cache
def _source_digest() -> str:
    files = sorted(Path(groundwatch_models.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(f.read_bytes() for f in files if f.name not in _DECIDING)).hexdigest()[:12]
