"""The whole APSO-SVM pipeline on the raw samples of OPS-SAT-AD (Ruszczak, Kotowski, Evans and Nalepa; KP Labs, ESA).

The inputs and the parameters are chosen by cross-validation on the official training part. The test part is scored
only after that, and not at all with --training-only. Exits with 1 unless F1 is above a grid search's 0.926.
"""

import sys

import numpy as np
import polars as pl
from scipy.signal import find_peaks
from sklearn.metrics import precision_recall_fscore_support
from sklearn.preprocessing import QuantileTransformer

from benchmarks.detection.harness import DATA
from benchmarks.svm_opssat import GRID_SEARCH_F1
from groundwatch_models.classify import ApsoSvmClassifier
from groundwatch_models.detectors.svm.entropy import multiscale_entropy
from groundwatch_models.detectors.svm.features import time_frequency_features
from groundwatch_models.telemetry import Floats

_LENGTH, _SCALES = 128, (1, 2, 3, 4, 6, 8)
"""Segments have from 8 to 1,040 samples. They are stretched to one length, so that their entropies can be compared."""
_PROMINENCE = 0.1


def describe(times: Floats, values: Floats, sampling: float) -> dict[str, Floats]:
    """Features by group. The channels' units differ by five orders of magnitude, so a segment is scaled to 0..1."""
    scaled = (values - values.min()) / (np.ptp(values) or 1.0)
    stretched = np.interp(np.linspace(0, len(scaled) - 1, _LENGTH), np.arange(len(scaled)), scaled)[None]
    moves, steps = np.diff(scaled), np.diff(times) / sampling
    peaks = [len(find_peaks(own, prominence=_PROMINENCE * np.ptp(own))[0]) for own in (scaled, -scaled, moves)]
    return {
        "paper": np.hstack([time_frequency_features(own[None])[0] for own in (scaled, moves, np.diff(moves))]),
        "entropy": multiscale_entropy(stretched, _SCALES)[0],
        "peaks": np.array([*np.minimum(peaks, 4), np.log(len(values) * sampling), np.mean(moves == 0)]),
        "gaps": np.array([np.clip(steps.max(), 2, 6)]),
    }


def main() -> int:
    samples = pl.read_csv(DATA / "opssat_ad" / "segments.csv.gz", try_parse_dates=True)
    segments = samples.group_by("segment", maintain_order=True).agg(
        pl.col("timestamp").dt.epoch("s"), "value", pl.col("sampling", "anomaly", "train", "channel").first()
    )
    described = [
        describe(np.array(times, float), np.array(values), sampling)
        for times, values, sampling in segments.select("timestamp", "value", "sampling").iter_rows()
    ]
    labels, is_training = segments["anomaly"].to_numpy(), segments["train"].to_numpy() == 1
    groups = {name: np.array([own[name] for own in described]) for name in described[0]}
    for name in ("paper", "entropy"):
        # Ratios of moments have tails that would set the kernel's width.
        groups[name] = QuantileTransformer(n_quantiles=200).fit(groups[name][is_training]).transform(groups[name])
    groups["peaks"] = np.hstack([groups["peaks"], segments.select("channel").to_dummies().to_numpy()])

    print(f"Training part, {is_training.sum():,} segments: cross-validated macro F1")
    fitted = {}
    for names in (("paper",), ("paper", "entropy"), ("paper", "entropy", "peaks"), tuple(groups)):
        features = np.hstack([groups[name] for name in names])
        classifier = ApsoSvmClassifier(scoring="f1_macro", standardize=False, n_particles=6, n_iterations=4)
        fitted[names] = classifier.fit(features[is_training], labels[is_training]), features[~is_training]
        print(f"  {', '.join(names):32} {classifier.best_score_:.4f}", flush=True)
    chosen = max(fitted, key=lambda names: fitted[names][0].best_score_)
    if "--training-only" in sys.argv:
        return 0
    print(f"Test part, {(~is_training).sum():,} segments: precision, recall, F1")
    f1 = {}
    for names, (classifier, features) in fitted.items():
        figures = precision_recall_fscore_support(labels[~is_training], classifier.predict(features), average="binary")
        f1[names] = figures[2]
        print(f"  {', '.join(names):32}", *(f"{figure:.3f}" for figure in figures[:3]), "chosen" * (names == chosen))
    return int(f1[chosen] <= GRID_SEARCH_F1)


if __name__ == "__main__":
    sys.exit(main())
