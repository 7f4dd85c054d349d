"""Drives the monitors from blocks at hand, with no log and no wall clock."""

from collections.abc import Iterable, Iterator

from groundwatch.config import Config
from groundwatch.monitor.fleet import Fleet
from groundwatch.monitor.outcome import Outcome
from groundwatch.monitor.records import Activation, End, Telemetry
from groundwatch.training.store import ModelStore
from groundwatch_models.block import Block


def replay_blocks(
    blocks: Iterable[tuple[str, Block]], config: Config, store: ModelStore
) -> Iterator[tuple[str, Outcome]]:
    fleet = Fleet(config, store)
    started = set()
    for spacecraft, block in blocks:
        if spacecraft not in started:
            started.add(spacecraft)
            if version := store.live(spacecraft):
                yield spacecraft, fleet.apply(Activation(spacecraft, version))
        yield spacecraft, fleet.apply(Telemetry(spacecraft, block))
    for spacecraft in fleet.spacecraft():
        yield spacecraft, fleet.apply(End(spacecraft))
