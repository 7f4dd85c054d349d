"""python -m benchmarks.tuning [--sets A,B] [--with width=0.6,budget=0.4] [--without informer] [--ablation]

Replays the labelled series through the monitor under frozen models, and scores the pages. A cell has F0.5, the faults
that paged, the false pages, and the pages for each fault. Models are trained once: delete the cache after changing a
detector's training.
"""

import argparse
from collections.abc import Collection
from pathlib import Path
from unittest.mock import patch

from benchmarks.labelled import SETS, series_of
from benchmarks.pages import Pages
from benchmarks.tuning.frozen import replay_frozen
from groundwatch_models.detection import thresholds
from groundwatch_models.detectors.registry import DETECTORS


def show(label: str, by_set: list[list[Pages]], part: slice = slice(None)) -> None:
    totals = [sum(own[part], Pages()) for own in by_set]
    cells = (f"{total.paged:.3f} {total.found}/{total.false} {total.per_fault:.1f}" for total in totals)
    mean = sum(total.paged for total in totals) / len(totals)
    print(f"{label:20}" + "".join(f"{cell:>18}" for cell in cells) + f"{mean:8.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--with", dest="changes", default="", help="other values for `Tuning`")
    parser.add_argument("--without", default="", help="detectors")
    parser.add_argument("--ablation", action="store_true", help="scores without each detector, too")
    parser.add_argument("--cache", type=Path, default=Path(__file__).resolve().parents[2] / ".score_cache")
    options = parser.parse_args()
    sets, without = options.sets.split(","), options.without.split(",")
    changes = {name: float(value) for name, _, value in (c.partition("=") for c in options.changes.split(",") if c)}

    def score(without: Collection[str]) -> list[list[Pages]]:
        return [[replay_frozen(series, without, options.cache) for series in series_of(name)] for name in sets]

    print(f"{'':20}" + "".join(f"{name:>18}" for name in sets) + f"{'mean':>8}")
    with patch.object(thresholds, "TUNING", thresholds.TUNING._replace(**changes)):
        show("all series", by_set := score(without))
        show("even series", by_set, slice(0, None, 2))
        show("odd series", by_set, slice(1, None, 2))
        for name in (name for name, detector in DETECTORS.items() if detector.is_calibrated and options.ablation):
            show(f"without {name}", score([*without, name]))


if __name__ == "__main__":
    main()
