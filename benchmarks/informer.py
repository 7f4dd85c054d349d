"""The Informer detector on simulated attitude angles, and its forecasts of a real reaction wheel's temperature.

The paper's roll and yaw telemetry is private, so the angles here are a stand-in with its periods, ranges, cadence and
lengths of history. Exits with 1 if the detector's F1 is under 0.88 on either axis.
"""

import argparse
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from time import process_time
from zipfile import ZipFile

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from sklearn.ensemble import IsolationForest
from sklearn.metrics import precision_recall_curve, precision_recall_fscore_support

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.informer.settings import InformerSettings
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block, Bools, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.samples import Samples

INFORMER = DETECTORS["informer"]
TARGET_F1 = 0.88
ANOMALIES = 16
SPACING = 600
WHEEL_SAMPLES = 30_000


@dataclass(frozen=True)
class Axis:
    name: str
    period: int
    range_degrees: float
    history: int
    published: str


AXES = (
    Axis("roll", 720, 0.189, 4912, "0.729 (horizon 24), 0.839 (48), isolation forest 0.701"),
    Axis("yaw", 360, 0.225, 9151, "0.882 (horizon 24), 0.741 (48), isolation forest 0.645"),
)


def attitude(axis: Axis, seed: int) -> tuple[Floats, Bools]:
    """Two harmonics, a slow wander and noise. Anomalies of 25 to 96 samples follow the history, in its range."""
    random = np.random.default_rng([seed, axis.period])
    count = axis.history + SPACING * (ANOMALIES + 1)
    phase = 2 * np.pi * np.arange(count) / axis.period + random.uniform(0, 2 * np.pi)
    wave = np.sin(phase) + 0.25 * np.sin(2 * phase + random.uniform(0, 2 * np.pi))
    wander = lfilter([0.001], [1, -0.998], random.normal(size=count))
    angle = wave / np.ptp(wave) + wander + random.normal(0, 0.01, count)
    low, high = angle[: axis.history].min(), angle[: axis.history].max()
    is_anomalous = np.zeros(count, bool)
    for number in range(ANOMALIES):
        start, length = axis.history + SPACING * number + random.integers(300, 500), random.integers(25, 97)
        rows, steps = slice(start, start + length), np.arange(length)
        size = random.uniform(0.12, 0.3) * np.sign((low + high) / 2 - angle[rows].mean())
        shapes = (
            np.ones(length),  # off its track, as in the paper's figure 3
            np.sin(2 * np.pi * steps / random.uniform(5, 16)),  # shaking, as in figure 4
            random.normal(0, 0.7, length),
            np.sin(np.pi * (steps + 1) / (length + 1)),  # a smooth swerve
        )
        angle[rows] = np.clip(angle[rows] + size * shapes[number % len(shapes)], low, high)
        is_anomalous[rows] = True
    return axis.range_degrees * angle, is_anomalous[axis.history :]


def train(block: Block, settings: InformerSettings, previous: Plain | None = None) -> tuple[Plain, Context]:
    history, channels = prepare_history(block, CleaningSettings())
    context = Context(channels, sections=[settings])
    return INFORMER.fit(history, context, previous), context


def flags(model: Plain, context: Context, live: Samples) -> Bools:
    """The samples from each finding's start to its last, or to the end if it never closes. No point adjustment."""
    flagged = np.zeros(len(live), bool)
    for finding in INFORMER.start(model, context).process(live):
        end = finding.last if finding.phase is Phase.CLOSED else np.inf
        since_start = live.times >= finding.start
        flagged[since_start] = live.times[since_start] <= end
    return flagged


def forest_f1(angle: Floats, history: int, truth: Bools, seed: int) -> float:
    """Isolation forest at its best: on values or on centred windows of 24, at the threshold that suits the labels."""
    windows = sliding_window_view(np.pad(angle, (12, 11), mode="edge"), 24)
    best = 0.0
    for features in (angle[:, None], windows - windows.mean(axis=1, keepdims=True)):
        scores = -IsolationForest(random_state=seed).fit(features[: history - 12]).score_samples(features[history:])
        precision, recall, _ = precision_recall_curve(truth, scores)
        best = max(best, float(np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12))))
    return best


def attitude_scores(axis: Axis, seed: int, horizon: int) -> dict[str, tuple[float, ...]]:
    angle, truth = attitude(axis, seed)
    block = Block(1.3e9 + 60.0 * np.arange(len(angle)), angle[:, None], (axis.name,))
    history = block[: axis.history]
    model, context = train(history, InformerSettings(horizon=horizon))
    live = Conditioner(context.channels, CleaningSettings()).process(block[axis.history :])
    models = {
        "informer": model,
        "no substitution": model | {"substituted_samples": 0},
        "unbounded substitution": model | {"substituted_samples": len(angle)},
        "the paper's thresholds": train(history, InformerSettings(horizon=horizon, thresholds="paper"), model)[0],
    }
    scores = {
        name: precision_recall_fscore_support(truth, flags(variant, context, live), average="binary", zero_division=0)[
            :3
        ]
        for name, variant in models.items()
    }
    return scores | {"isolation forest": (np.nan, np.nan, forest_f1(angle, axis.history, truth, seed))}


def report_attitude(axis: Axis, seeds: range, horizon: int) -> float:
    """Returns the detector's mean F1."""
    runs = [attitude_scores(axis, seed, horizon) for seed in seeds]
    print(f"\nSimulated {axis.name}, horizon {horizon}, mean of {len(runs)} seeds")
    print(f"Published F1 on private data: {axis.published}")
    print(f"{'':24} precision  recall     F1  lowest F1")
    for name in runs[0]:
        scores = np.array([run[name] for run in runs])
        precision, recall, f1 = scores.mean(axis=0)
        print(f"{name:24} {precision:9.3f} {recall:7.3f} {f1:6.3f} {scores[:, 2].min():10.3f}".replace("nan", "  -"))
    return float(np.mean([run["informer"][2] for run in runs]))


def report_wheel(archive: Path) -> None:
    """Each stretch is a history of its own; the errors are those of its last quarter, which no gradient has seen."""
    with ZipFile(archive) as files:
        table = pl.read_csv(files.read("WheelTemperature.csv"), has_header=False, try_parse_dates=True)
    block = Block(table[:, 0].dt.epoch("s").to_numpy().astype(float), table[:, 1:].to_numpy(), ("temperature",))
    print(f"\nWheel temperature (LASP), stretches of {WHEEL_SAMPLES:,} samples: RMSE in °C over horizons of 24")
    print("from        informer  last value    linear  training CPU s")
    for first in np.linspace(0, len(block) - WHEEL_SAMPLES, 5, dtype=int).tolist():
        began = process_time()
        model, _ = train(block[first : first + WHEEL_SAMPLES], InformerSettings())
        errors = (model["validation"][key] for key in ("error", "last_value_error", "linear_error"))
        own, last_value, linear = (f"{error * model['scales'][0, 1]:.3f}" for error in errors)
        line = f"{table[first, 0]:%Y-%m-%d} {own:>9} {last_value:>11} {linear:>9} {process_time() - began:15.1f}"
        print(line, *model["skipped"].values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="simulations of each axis")
    parser.add_argument("--first-seed", type=int, default=100, help="the detector was tuned on seeds under 100")
    parser.add_argument("--horizon", type=int, choices=(24, 48), default=24)
    parser.add_argument("--only", choices=("roll", "yaw", "wheel"))
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    scores = [report_attitude(axis, seeds, arguments.horizon) for axis in AXES if arguments.only in (None, axis.name)]
    archive = Path(os.environ.get("GROUNDWATCH_DATA", "../shared/data")) / "wheel" / "WheelTemperature.csv.zip"
    if arguments.only in (None, "wheel"):
        if archive.exists():
            report_wheel(archive)
        else:
            print(f"\nNo wheel temperature at {archive}: set GROUNDWATCH_DATA")
    return int(any(f1 < TARGET_F1 for f1 in scores))


if __name__ == "__main__":
    sys.exit(main())
