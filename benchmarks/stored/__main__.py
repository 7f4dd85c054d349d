"""python -m benchmarks.stored [--seed N] [--flights N] [--retrain] [--events]"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.stored.flight import DELIVERIES, SPACECRAFT, Flight, Tally, configuration, replay
from groundwatch.cli.output.terminal import event_line
from groundwatch.replay.runner import Start
from groundwatch.training.fit import train_model

_UNBROKEN, _PASSES = "unbroken contact", "passes alone"


def fly(seed: int, *, retrains: bool, shows_events: bool) -> dict[str, Tally]:
    flight, config = Flight.of(seed, (1.0, 5.0)), configuration(training={"enabled": retrains})
    start, tallies = Start(train_model(SPACECRAFT, flight.history, config), flight.history), {}
    ways = {_UNBROKEN: flight.frames, _PASSES: flight.frames[flight.in_view]}
    for name, frames in (ways | {name: flight.delivered(**options) for name, options in DELIVERIES.items()}).items():
        tallies[name] = flight.tally(events := replay(frames, config, start))
        for event in {event.id: event for event in events}.values() if shows_events else ():
            print(
                seed,
                name,
                f"{event.start:%d %H:%M}",
                event.end and f"{event.end:%d %H:%M}",
                event_line(event),
                flush=True,
            )
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--flights", type=int, default=4)
    parser.add_argument("--retrain", action="store_true")
    parser.add_argument("--events", action="store_true")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        seeds = range(options.seed, options.seed + options.flights)
        flights = list(pool.map(partial(fly, retrains=options.retrain, shows_events=options.events), seeds))
    print(f"{'':40}{'found':>7}{'of those in unbroken contact':>30}{'false':>7}{'second alarms':>15}")
    for name in flights[0]:
        found, false, repeated = (
            sum(figures) for figures in zip(*((len(f[name].found), *f[name][1:]) for f in flights), strict=True)
        )
        shared = sum(len(flight[name].found & flight[_UNBROKEN].found) for flight in flights)
        print(f"{name:40}{found:7}{shared:30}{false:7}{repeated:15}")


if __name__ == "__main__":
    main()
