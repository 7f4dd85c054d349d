"""The APSO-SVM classifier on OPS-SAT-AD's official split (Ruszczak, Kotowski, Evans and Nalepa; KP Labs and ESA).

The inputs, the penalty and the kernel width are all chosen by cross-validation on the training part. The test part is
scored only after that, and not at all with --training-only. Exits with 1 unless F1 is above the grid search's 0.926.
"""

import os
import sys
from pathlib import Path
from time import process_time

import numpy as np
import polars as pl
from sklearn.compose import make_column_transformer
from sklearn.metrics import f1_score, precision_score, recall_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC

from groundwatch_models.classify import ApsoSvmClassifier

DATA = Path(os.environ.get("GROUNDWATCH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
GRID_SEARCH_F1 = 0.926
PUBLISHED_F1 = 0.946


def log_ratio(above: str, below: str) -> pl.Expr:
    return ((pl.col(above) + 1e-30) / (pl.col(below) + 1e-30)).log().clip(-12, 3)


# The channels' units differ by five orders of magnitude, and the segments' lengths by two. These depend on neither.
RATIOS = {
    "roughness": log_ratio("diff_var", "var"),
    "second_roughness": log_ratio("diff2_var", "diff_var"),
    "gap_size": pl.col("gaps_squared") / pl.col("duration") / pl.col("sampling"),
    "gap_share": pl.col("duration") / (pl.col("len_weighted") - pl.col("sampling")),
    "diff_peak_rate": pl.col("diff_peaks") / pl.col("len"),
    "diff2_peak_rate": pl.col("diff2_peaks") / pl.col("len"),
    "relative_mean": pl.col("mean") / (pl.col("std") + 1e-30),
}


def pipeline(columns: list[str], *, channel: bool) -> Pipeline:
    parts = [(StandardScaler(), columns)]
    if channel:
        parts.append((OneHotEncoder(sparse_output=False, handle_unknown="ignore"), ["channel"]))
    classifier = ApsoSvmClassifier(scoring="f1_macro", standardize=False)
    return make_pipeline(make_column_transformer(*parts), classifier)


def main() -> int:
    segments = pl.read_csv(DATA / "opssat_ad" / "features.csv", infer_schema_length=None)
    given = [name for name in segments.columns if name not in ("segment", "anomaly", "train", "channel")]
    segments = segments.with_columns(**RATIOS)
    training = segments.filter(pl.col("train") == 1)
    labels = training["anomaly"].to_numpy()

    candidates = {
        "the given features": pipeline(given, channel=False),
        "with ratios": pipeline([*given, *RATIOS], channel=False),
        "with ratios and the channel": pipeline([*given, *RATIOS], channel=True),
    }
    print(f"Training part, {len(training):,} segments: cross-validated macro F1")
    for name, candidate in candidates.items():
        started = process_time()
        found = candidate.fit(training, labels)[-1]
        parameters = ", ".join(f"{key} {value:.3g}" for key, value in found.best_params_.items())
        print(f"  {name:30} {found.best_score_:.4f}  {parameters}  {process_time() - started:.0f} s")
    chosen = max(candidates, key=lambda name: candidates[name][-1].best_score_)
    print(f"Chosen: {chosen}")
    if "--training-only" in sys.argv:
        return 0

    def grid_search(like: str) -> Pipeline:
        grid = {"C": np.logspace(-1, 3, 5), "gamma": np.logspace(-3, 0, 4)}
        return make_pipeline(candidates[like][0], GridSearchCV(SVC(), grid, scoring="f1")).fit(training, labels)

    test = segments.filter(pl.col("train") == 0)
    print(f"Test part, {len(test):,} segments, {test['anomaly'].sum()} anomalous: F1, precision, recall")
    scores = {}
    for inputs in dict.fromkeys([chosen, "the given features"]):
        for method, model in (("APSO-SVM", candidates[inputs]), ("grid search", grid_search(inputs))):
            predicted = model.predict(test)
            figures = [score(test["anomaly"], predicted) for score in (f1_score, precision_score, recall_score)]
            scores[method, inputs] = figures[0]
            print(f"  {method + ', ' + inputs:42}", *(f"{figure:.3f}" for figure in figures))
    print(f"To beat: {GRID_SEARCH_F1}. Best published: {PUBLISHED_F1}.")
    return int(scores["APSO-SVM", chosen] <= GRID_SEARCH_F1)


if __name__ == "__main__":
    sys.exit(main())
