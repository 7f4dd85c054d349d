"""python -m benchmarks.tuning [--candidates N] [--sets A,B] [--ablation]

Draws tunings around the default. For each set, picks the one that does best on the other sets, and scores it there.
The default itself was chosen with all the sets in view, so the left-out scores are still a little too high.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import cache, partial

import numpy as np

from benchmarks.labelled import SETS, series_of
from benchmarks.tuning.cache import ScoredSeries, fill, load
from benchmarks.tuning.trial import score_tuning
from groundwatch.replay.scoring import Score
from groundwatch_models.detection.tuning import Tuning
from groundwatch_models.detectors.registry import DETECTORS

_SPREAD = 0.4
"""Of the logarithm of each constant."""
_KEPT = ("calm", "incidents_per_day", "creep")
"""These say when an alarm ends and what is never learned, which no score here can judge."""


@cache
def scored(set_name: str) -> list[ScoredSeries]:
    return [load(series) for series in series_of(set_name)]


def score_sets(sets: list[str], tuning: Tuning, without: tuple[str, ...] = ()) -> list[Score]:
    return [score_tuning(scored(name), tuning, without) for name in sets]


def draw(random: np.random.Generator) -> Tuning:
    def moved(value: float) -> float:
        return float(f"{value * np.exp(random.normal(0, _SPREAD)):.2g}")

    default = asdict(Tuning())
    changed = {name: moved(value) for name, value in default.items() if isinstance(value, float) and name not in _KEPT}
    tables = {name: {measure: moved(value) for measure, value in default[name].items()} for name in ("floors", "jumps")}
    return Tuning(**default | changed | tables)


def show(label: str, scores: list[Score]) -> None:
    print(
        f"{label:22}" + "".join(f"{f'{s.f05:.3f} {s.found}/{s.false} {s.quiet:.0%}':>20}" for s in scores), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--candidates", type=int, default=200)
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--ablation", action="store_true", help="scores the default without each detector, too")
    parser.add_argument("--jobs", type=int, default=2)
    options, random = parser.parse_args(), np.random.default_rng(0)
    sets, tunings = options.sets.split(","), [draw(random) for _ in range(options.candidates)]
    with ProcessPoolExecutor(options.jobs) as pool:
        list(pool.map(fill, [series for name in sets for series in series_of(name)]))
        print(f"{'F0.5 found/false quiet':22}" + "".join(f"{name:>20}" for name in sets))
        show("default (tuned)", pool.submit(score_sets, sets, Tuning()).result())
        absent = [(name,) for name, detector in DETECTORS.items() if detector.is_calibrated and options.ablation]
        for (name,), scores in zip(absent, pool.map(partial(score_sets, sets, Tuning()), absent), strict=True):
            show(f"without {name}", scores)
        results = list(pool.map(partial(score_sets, sets), tunings))
    if results and len(sets) > 1:
        f05 = np.array([[score.f05 for score in scores] for scores in results])
        chosen = (f05.sum(axis=1, keepdims=True) - f05).argmax(axis=0)
        show("left out", [results[candidate][place] for place, candidate in enumerate(chosen)])


if __name__ == "__main__":
    main()
