from dataclasses import replace

import pytest

from benchmarks.flights.flight import day
from groundwatch.replay.runner import Replay, Start
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.sisters import find_differences
from tests.services.knowledge.flying import Flight, config_of, told_of


def sister(name, seed):
    return SimulatedSpacecraft(name, seed=seed, cadence_seconds=60.0)


def with_dead_string(block):
    dead = [0.01 if name == "Solar String 2 Current" else 1 for name in block.channels]
    return replace(block, values=block.values * dead)


def beside_her_sister(seed):
    first, new = sister("FIRST", seed), sister("NEW", seed)
    config, history = config_of(first, retrains=True), first.fly_until(day(7), gapless=True)
    hers = Start(train_model("FIRST", history, config), history)
    replay = Replay("NEW", config, Start(hers.model, sister=hers), lambda _: None)
    return Flight(new, replay, [*replay.begin()])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_sister_pages_at_most_once_in_her_first_week(seed):
    flight = beside_her_sister(seed)
    pages = flight.until(7)
    assert len(pages) <= 1, told_of(pages)
    assert (flight.replay.model.spacecraft, flight.replay.model.borrowed_from) == ("NEW", "FIRST")


def test_a_dead_string_is_named_first_and_is_never_learned():
    flight = beside_her_sister(0)
    fly = flight.satellite.fly_until
    flight.satellite.fly_until = lambda end, gapless: with_dead_string(fly(end, gapless=gapless))
    assert flight.until(1)[0].channels[0] == "Solar String 2 Current"
    assert flight.replay.model.borrowed_from and flight.condition("Solar String 2 Current").condition == "off"


def test_of_five_sisters_the_one_whose_string_was_always_dead_is_reported():
    def channels(block):
        return prepare_history(block, CleaningSettings())[1]

    flown = {name: sister(name, 0).fly_until(day(2), gapless=True) for name in "ABCDE"}
    fleet = {name: channels(block) for name, block in flown.items()}
    assert list(find_differences(fleet)) == []
    fleet["C"] = channels(with_dead_string(flown["C"]))
    assert [own[:2] for own in find_differences(fleet)] == [("C", "Solar String 2 Current")]
    assert list(find_differences({name: fleet[name] for name in "ABC"})) == []
