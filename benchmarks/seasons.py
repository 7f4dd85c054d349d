"""python -m benchmarks.seasons [--flights 20] [--untold] [--detectors A,B] [--events]

Half years in real orbits, with burns, after 14 days of history. Faults come in new seasons and during burns.
"""

import argparse
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.flights.cases import covered, standing_spans
from benchmarks.flights.flight import SPACECRAFT, day
from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.output.terminal import event_line
from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.operations import Operation, OperationKind
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.orbit import Elements, Orbit
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry.geometry import BETA, GEOMETRY

HISTORY_DAYS = 14
_INCLINATIONS = (28.5, 51.6, 65.0, 82.0, 97.6)
_CHANNELS = 29
"""Power, heat, and two wheels."""
_KINDS = [kind for kind in FaultKind if kind not in (FaultKind.UNSEEN_STATE, FaultKind.TANK_LEAK)]
_BURN_DAYS = (20.3, 47.6, 88.1, 150.4)
_FAULT_DAYS, _AFTERMATH_DAYS, _APART_DAYS = 0.5, 1.0, 6


def elements_of(inclination: float, node: float) -> Elements:
    """Of a nearly circular orbit at 550 km, with no drag."""
    shape = 0.001, 0.0, math.radians(inclination), 0.0, 15.05 * 2 * math.pi / 1440, math.radians(node)
    return Elements(99_999, SPACECRAFT, day(0), (0.0, 0.0, 0.0, *shape))


def told(config: Config, knowledge: Knowledge) -> Config:
    """As if files had held this."""
    return config.with_changes(plan="told").with_knowledge({("plan", Path("told")): knowledge})


@dataclass(frozen=True)
class HalfYear:
    seed: int
    is_told: bool
    detectors: tuple[str, ...]
    days: float = 182

    @property
    def inclination(self) -> float:
        return _INCLINATIONS[self.seed % len(_INCLINATIONS)]

    @property
    def is_continuous(self) -> bool:
        return self.seed % 2 == 0

    def faults(self, elements: Elements) -> list[Fault]:
        """In two burns, and on up to three days whose beta angle is beyond all of the days before."""
        random, days = np.random.default_rng(self.seed), np.arange(HISTORY_DAYS + self.days - 2)
        beta = Orbit([elements]).geometry(np.array(list(map(day, days))))[:, GEOMETRY.index(BETA)]
        starts = [at + 300 / 86_400 for at in _BURN_DAYS[:2]]
        for at in random.permutation(len(days) - HISTORY_DAYS - 2) + HISTORY_DAYS + 2:
            is_new = not beta[: at - 1].min() - 0.5 <= beta[at] <= beta[: at - 1].max() + 0.5
            if is_new and len(starts) < 5 and min(abs(at - np.array([*starts, *_BURN_DAYS]))) > _APART_DAYS:
                starts.append(at + random.random())
        kinds = random.permutation(len(_KINDS))
        return [Fault(SPACECRAFT, _KINDS[kinds[n]], day(at), day(at + _FAULT_DAYS)) for n, at in enumerate(starts)]

    def fly(self) -> tuple[list[AlarmEvent], list[Fault]]:
        elements = elements_of(self.inclination, np.random.default_rng(self.seed).uniform(0, 360))
        burns, faults = (
            [Operation(OperationKind.BURN, day(at), day(at) + 600) for at in _BURN_DAYS],
            self.faults(elements),
        )
        sizes = {"seed": self.seed, "channels": _CHANNELS, "cadence_seconds": 60.0}
        satellite = SimulatedSpacecraft(SPACECRAFT, faults=faults, elements=elements, operations=burns, **sizes)
        config = Config(detectors=self.detectors, channels=channel_rules(satellite.sensors))
        if self.is_told:
            moved = () if self.is_continuous else ("Tank Pressure", "Thruster Temp", "Valve Current", "Bus Current")
            plan = tuple(Activity("burn", own.start, own.end, moved) for own in burns)
            config = told(config, Knowledge((elements,), plan))
        history = satellite.fly_until(day(HISTORY_DAYS), gapless=self.is_continuous)
        start, events = Start(train_model(SPACECRAFT, history, config), history), []
        assert not any(reason.has_failed for reason in start.model.waiting.values())
        ends = np.arange(1, self.days + 1) + HISTORY_DAYS
        live = ((SPACECRAFT, satellite.fly_until(day(end), gapless=self.is_continuous)) for end in ends)
        for _, outcome in replay_blocks(live, config, lambda _: start):
            if outcome.failures:
                raise outcome.failures[0].error
            events += outcome.events
        return events, [fault for fault in faults if fault.end < day(ends[-1])]


def run(flight: HalfYear, shows_events: bool) -> tuple[Counter[str], str]:
    """A page counts as a fault's from its start until a day after its end, and so does the time in alarm."""
    events, faults = flight.fly()
    pages, figures, missed = [event for event in events if event.rings], Counter[str](), []
    windows = sorted((fault.start, fault.end + _AFTERMATH_DAYS * 86_400) for fault in faults)
    for place, fault in enumerate(faults):
        during = (page for page in pages if fault.start <= page.time.timestamp() <= fault.end)
        is_found = any(not set(fault.channels).isdisjoint(page.channels) for page in during)
        where = "burns" if place < 2 else "new seasons"
        figures.update({f"faults in {where}": 1, f"paged in {where}": is_found})
        missed += [f"{fault.kind.name} in {where}"] * (not is_found)
    others = [page for page in pages if not any(first <= page.time.timestamp() <= last for first, last in windows)]
    span = day(HISTORY_DAYS), day(HISTORY_DAYS + flight.days)
    standing = covered(standing_spans(events, {page.id for page in others}), *span)
    outlasting = covered(sorted(standing_spans(events, {page.id for page in pages}) + windows), *span)
    outlasting -= covered(windows, *span)
    figures.update({"other pages": len(others), "flights over 3 of those": len(others) > 3})
    figures.update({"flights where they stand for 2%": standing >= 0.02, "where any alarm does": outlasting >= 0.02})
    contact = "continuous" if flight.is_continuous else "passes"
    line = f"seed {flight.seed}, {flight.inclination:g}°, {contact}: {len(others)} other pages, "
    line += f"standing {standing:.1%} (any alarm {outlasting:.1%}), missed {missed}"
    shown = [event for event in events if shows_events and (event.rings or event.event == "recovered")]
    marks = [f"    {'*' if event in others else ' '} {event_line(event)[:200]} {event.detectors}" for event in shown]
    return figures, "\n".join([line, *marks])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--flights", type=int, default=20)
    parser.add_argument("--seed", type=int, default=100, help="that of the first flight")
    parser.add_argument("--days", type=int, default=182)
    parser.add_argument("--untold", action="store_true", help="without the orbit and the plan")
    parser.add_argument("--detectors", default=",".join(Config().detectors))
    parser.add_argument("--events", action="store_true", help="prints each page and recovery")
    parser.add_argument("--jobs", type=int, default=2)
    options, total = parser.parse_args(), Counter[str]()
    seeds, detectors = range(options.seed, options.seed + options.flights), tuple(options.detectors.split(","))
    with ProcessPoolExecutor(options.jobs) as pool:
        flights = [HalfYear(seed, not options.untold, detectors, options.days) for seed in seeds]
        for figures, line in pool.map(run, flights, [options.events] * len(flights)):
            total.update(figures)
            print(line, flush=True)
    print(", ".join(f"{name}: {int(count)}" for name, count in total.items()))


if __name__ == "__main__":
    main()
