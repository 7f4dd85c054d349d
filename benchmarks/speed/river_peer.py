"""river's HalfSpaceTrees, with its defaults and behind the scaler that its manual asks for."""

import time
from pathlib import Path

import polars as pl
from river import anomaly, preprocessing


def score_and_learn(path: Path) -> float:
    """The seconds for reading the file, then scoring and learning each frame. Start-up is left out."""
    scaler, trees = preprocessing.MinMaxScaler(), anomaly.HalfSpaceTrees(seed=0)
    started = time.perf_counter()
    table = pl.read_csv(path).drop("time").with_columns(pl.col(pl.String).rank("dense").cast(pl.Float64))
    # By hand, each frame is scaled once. A pipeline would scale it for scoring and again for learning.
    for frame in table.iter_rows(named=True):
        scaler.learn_one(frame)
        scaled = scaler.transform_one(frame)
        trees.score_one(scaled)
        trees.learn_one(scaled)
    return time.perf_counter() - started
