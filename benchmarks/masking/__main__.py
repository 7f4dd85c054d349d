"""python -m benchmarks.masking [--faults N] [--seed N]"""

import argparse

import numpy as np

from benchmarks.flights.flight import day
from benchmarks.masking.trial import SITUATIONS, SPACECRAFT, Situation, Watch, draw_insertions
from groundwatch.config.root import Config
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block, Kind, Role

_HISTORY_DAYS, _LIVE_DAYS = 7, 3


def fly(seed: int, faults: list[Fault]) -> tuple[Block, Block, Config]:
    satellite = SimulatedSpacecraft(SPACECRAFT, seed=seed, cadence_seconds=60, faults=faults)
    history, live = (satellite.fly_until(day(end), gapless=True) for end in (_HISTORY_DAYS, _HISTORY_DAYS + _LIVE_DAYS))
    # Without limits, which always ring.
    rules = {
        name: {key: rule[key] for key in ("role", "subsystem")}
        for name, rule in channel_rules(satellite.sensors).items()
    }
    return history, live, Config(channels=rules)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--standing", default="STUCK_HEATER", choices=[kind.name for kind in FaultKind])
    options = parser.parse_args()
    history, clean, config = fly(options.seed, [])
    _, faulty, _ = fly(
        options.seed, [Fault(SPACECRAFT, FaultKind[options.standing], day(_HISTORY_DAYS + 0.1), day(99))]
    )
    model = train_model(SPACECRAFT, history, config)
    untouched = [
        name for name, a, b in zip(clean.channels, clean.values.T, faulty.values.T, strict=True) if (a == b).all()
    ]
    measured = [
        n for n in untouched if model.channels[n].kind is Kind.CONTINUOUS and config.rule(n).role is Role.TARGET
    ]
    drawn = draw_insertions(model, measured, options.faults, np.random.default_rng(options.seed))
    paging = list(filter(Watch(model, history, clean, config, Situation()).pages_for, drawn))
    print(f"{len(paging)} of {len(drawn)} faults on {len(measured)} channels page on the clean flight")
    dragged = {name for event in Watch(model, history, faulty, config, Situation()).events for name in event.channels}
    unrelated, related = ([own for own in paging if (own.channel in dragged) is part] for part in (False, True))
    for name, situation in SITUATIONS.items():
        watch = Watch(model, history, faulty, config, situation)
        misnamed = [insertion for insertion in unrelated if not watch.pages_for(insertion)]
        silent = [insertion for insertion in (*misnamed, *related) if not watch.pages_with(insertion)]
        states = sorted({event.id: event.state.value for event in watch.events}.values())
        print(
            f"{name} {states}: {len(unrelated) - len(misnamed)} of {len(unrelated)} on unrelated channels page under "
            f"their own; {len(paging) - len(silent)} of all {len(paging)} page with their channel named",
            flush=True,
        )
        for label, insertions in (("not first", misnamed), ("not at all", silent)):
            if insertions:
                print(f"    {label}: " + ", ".join(f"{own.channel} {own.kind}" for own in insertions))


if __name__ == "__main__":
    main()
