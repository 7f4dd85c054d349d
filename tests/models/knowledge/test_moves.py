import numpy as np
import pytest

from groundwatch_models.knowledge.moves import Move
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import START

TIMES = START + 60.0 * np.arange(800)
BURN = Activity("burn", TIMES[600], TIMES[610])


def moves_in_a_first_burn(phase, drop, cut=700):
    """The tank follows its temperature, by 0.06 bar either way."""
    noise = np.random.default_rng(0).normal(0, 1, (2, len(TIMES)))
    heat = 12 + 2.4 * np.sin(np.arange(len(TIMES)) / 5 + phase) + 0.05 * noise[0]
    tank = 20 + 0.025 * heat + 0.003 * noise[1] - drop * np.clip((TIMES - BURN.start) / BURN.seconds, 0, 1)
    columns = {"tank": tank, "heat": heat}
    _, channels = prepare_history(Block(TIMES, np.c_[tank, heat], tuple(columns))[:600], CleaningSettings())
    moves = {}
    for name, other in (("tank", "heat"), ("heat", "tank")):
        moves[name] = Move.before(BURN, channels[name], TIMES, columns.get, [other], ())
        for end in (cut, len(TIMES)):
            moves[name].follow(BURN, channels[name], TIMES[:end], lambda own, end=end: columns[own][:end])
    return moves


@pytest.mark.parametrize("phase", np.arange(0, 6.3, 0.7))
def test_a_first_run_lays_a_step_on_the_tank_wherever_its_temperature_stands(phase):
    moves = moves_in_a_first_burn(phase, drop=0.15)
    assert moves["tank"].lasts and moves["tank"].is_made_by(BURN, grace=120)
    assert moves["tank"].level == pytest.approx(-0.15, abs=0.012)
    assert not moves["heat"].is_clear


def test_a_run_that_moves_neither_end_of_a_relation_leaves_both_alone():
    assert not any(move.is_clear or move.given for move in moves_in_a_first_burn(0.0, drop=0.0).values())


def test_what_it_did_out_of_contact_is_no_jump():
    heat = 12 + 0.1 * np.sin(np.arange(800.0)) + 40 * (BURN.start < TIMES) * np.exp(-np.abs(TIMES - BURN.end) / 900)
    (channel,) = prepare_history(Block(TIMES, heat[:, None], ("heat",))[:600], CleaningSettings())[1].values()
    rows = np.r_[:595, 635:645]
    move = Move.before(BURN, channel, TIMES[rows], lambda _name: heat[rows], [], ["heat"])
    move.follow(BURN, channel, TIMES[rows], lambda _name: heat[rows])
    assert move.is_clear and not move.is_abrupt and move.is_passing(BURN, grace=120)


def test_the_move_is_the_same_wherever_the_samples_are_cut():
    assert moves_in_a_first_burn(1.0, 0.15, cut=605)["tank"] == moves_in_a_first_burn(1.0, 0.15)["tank"]
