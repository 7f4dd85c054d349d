"""python -m benchmarks.flights [CASE...] [--repeats N] [--rates 1,10,60] [--contact passes] [--events]"""

import argparse
import json
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from benchmarks.flights.cases import CASES
from benchmarks.flights.flight import Flight
from groundwatch.cli.output.terminal import event_line
from groundwatch.config.root import Config

_CHANNELS = {"nominal": 17, "leak": 17}
"""The long flights have the power and battery channels alone, so that their weekly retrains stay short."""


def run(case: str, flight: Flight, shows_events: bool) -> str:
    started = time.monotonic()
    figures, events = CASES[case](flight)
    contact = "continuous" if flight.is_continuous else "passes"
    rounded = json.dumps(json.loads(json.dumps(figures), parse_float=lambda number: round(float(number), 3)))
    took = time.monotonic() - started
    line = f"{case} {flight.cadence_seconds:g} s {contact} seed {flight.seed}: {rounded} ({took:.0f} s)"
    shown = [event for event in events if shows_events and event.event != "updated"]
    return "\n".join([line, *(f"    {event_line(event)} {event.detectors}" for event in shown)])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seed", type=int, default=1000, help="that of the first flight; each has its own")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--rates", default="1,10,60", help="seconds between frames")
    parser.add_argument("--contact", default="continuous,passes")
    parser.add_argument("--channels", type=int)
    parser.add_argument("--detectors", default=",".join(Config().detectors))
    parser.add_argument("--events", action="store_true", help="prints when each alarm is raised and recovers")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    choices = [getattr(options, name).split(",") for name in ("rates", "contact")]
    with ProcessPoolExecutor(options.jobs) as pool:
        results = []
        plan = product(range(options.repeats), options.cases or CASES, *choices)
        for seed, (_, case, rate, contact) in enumerate(plan, options.seed):
            channels = options.channels or _CHANNELS.get(case, 43)
            flight = Flight(float(rate), contact == "continuous", seed, channels, options.detectors.split(","))
            results.append(pool.submit(run, case, flight, options.events))
        for result in results:
            print(result.result(), flush=True)


if __name__ == "__main__":
    main()
