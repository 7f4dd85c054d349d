"""python -m benchmarks.large_flight [--channels 10000] [--days 11] [--keep DIR]

Flies a large spacecraft under a frozen model, with every detector. Five faults come on its first day.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.speed.inputs import Inputs
from benchmarks.speed.large import CHANNELS, HISTORY_ROUNDS, PERIOD_SECONDS, trained
from benchmarks.speed.telemetry import SPACECRAFT
from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.large import PACKET_CHANNELS, LargeSpacecraft, UnitFault, Upset
from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch.store.models.versions import ModelStore

_HOUR, _ROUNDS_AT_ONCE = 3600, 240


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--channels", type=int, default=CHANNELS)
    parser.add_argument("--days", type=int, default=11)
    parser.add_argument("--keep", type=Path, help="as that of benchmarks.speed, whose model it then shares")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        store = ModelStore(trained(Inputs(options.keep or Path(scratch)), options.channels))
        start = Start(store.load(SPACECRAFT, store.live(SPACECRAFT)))
    live, units = DEFAULT_START + HISTORY_ROUNDS * PERIOD_SECONDS, options.channels // PACKET_CHANNELS
    hours = [(live + _HOUR * (2 + 4 * place), live + _HOUR * (5 + 4 * place)) for place in range(len(Upset))]
    faults = [UnitFault(3 + place * units // 5, upset, *hours[place]) for place, upset in enumerate(Upset)]
    spacecraft = LargeSpacecraft(options.channels, PERIOD_SECONDS, faults=faults)
    for _ in range(HISTORY_ROUNDS // _ROUNDS_AT_ONCE):
        spacecraft.fly(_ROUNDS_AT_ONCE)
    steps = round(options.days * 24 * _HOUR / PERIOD_SECONDS / _ROUNDS_AT_ONCE)
    blocks, events = ((SPACECRAFT, spacecraft.fly(_ROUNDS_AT_ONCE)) for _ in range(steps)), []
    for _, outcome in replay_blocks(blocks, Config(training={"enabled": False}), lambda _: start):
        if outcome.failures:
            raise outcome.failures[0].error
        events += outcome.events
    channels, pages = {event.id: event.channels for event in events}, [event for event in events if event.rings]
    for fault in faults:
        own = [e for e in pages if fault.start <= e.time.timestamp() <= fault.end and fault.channel in channels[e.id]]
        pages = [page for page in pages if page not in own]
        found = (
            f"after {(own[0].time.timestamp() - fault.start) / 60:.0f} min, led by {own[0].channels[0]}" if own else ""
        )
        print(f"{fault.upset.name} on {fault.channel}: pages {len(own)} {found}")
    print(
        f"other pages: {len(pages)} in {options.days} days",
        *(f"{page.time} {page.summary}" for page in pages),
        sep="\n",
    )


if __name__ == "__main__":
    main()
