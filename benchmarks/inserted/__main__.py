"""python -m benchmarks.inserted [--sets A,B] [--every N]

Inserts each kind of fault into real histories, at several sizes. Gives the share found, the median delay in samples,
and what each detector finds that all the others miss.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from benchmarks.inserted.kinds import SIZES
from benchmarks.inserted.trial import Outcome, try_faults
from benchmarks.labelled import series_of


def cell(outcomes: list[Outcome]) -> str:
    delays = [min(outcome.delays.values()) for outcome in outcomes if outcome.delays]
    share = f"{len(delays) / len(outcomes):.0%} of {len(outcomes)}" if outcomes else "-"
    return f"{share}, {median(delays):.0f}" if delays else share


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--sets", default="smap_msl,smd", help="the others' histories are too short")
    parser.add_argument("--every", type=int, default=1, help="takes only every so many series")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    series = [one for name in options.sets.split(",") for one in list(series_of(name))[:: options.every]]
    with ProcessPoolExecutor(options.jobs) as pool:
        outcomes = [outcome for some in pool.map(try_faults, series) for outcome in some]
    print(f"{'Found, and delay, at a size of':32}" + "".join(f"{size:>20.0%}" for size in SIZES))
    for kind in dict.fromkeys(outcome.kind for outcome in outcomes):
        cells = (cell([o for o in outcomes if (o.kind, o.size) == (kind, size)]) for size in SIZES)
        print(f"{kind:32}" + "".join(f"{text:>20}" for text in cells))
    print(f"\n{'Detector':14}{'finds':>7}{'alone':>7}  mostly")
    for name, count in Counter(name for outcome in outcomes for name in outcome.delays).most_common():
        alone = Counter(outcome.kind for outcome in outcomes if list(outcome.delays) == [name])
        print(f"{name:14}{count:7}{alone.total():7}  {', '.join(kind for kind, _ in alone.most_common(2))}")


if __name__ == "__main__":
    main()
