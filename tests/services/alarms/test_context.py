"""Changes that are no incidents by themselves."""

import numpy as np
import pytest

from groundwatch.conditions.causes import is_usual_response
from groundwatch.config.root import Config
from groundwatch.monitor.section_set import SectionSet
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.block import Block
from tests.telemetry import change, orbit

CONFIG = Config(
    detectors=("limits", "stale", "subspace", "shape", "stuck", "uncommanded", "lda"),
    channels={"fire": {"role": "command"}},
    training={"enabled": False},
)


def burns(block, rows, *, height=12, commanded=True, sparse=False):
    """A thruster heats up for 60 frames."""
    fire = np.full(len(block), np.nan if sparse else 0.0)
    for row in rows:
        fire[row] = 1 if commanded else fire[row]
        change(block, "heat", slice(row + 3, row + 63), lambda heat: heat + height * np.hanning(60))
    return Block(block.times, np.c_[block.values, fire], (*block.channels, "fire"), block.texts)


def alarms(history, live):
    start = Start(train_model("SAT", history, CONFIG))
    outcomes = replay_blocks([("SAT", live)], CONFIG, lambda _: start)
    return [event.channels[0] for _, outcome in outcomes for event in outcome.events if event.event == "raised"]


@pytest.mark.parametrize("sparse", [False, True], ids=["a flag in every frame", "sent only when given"])
def test_the_usual_response_to_a_command_is_nominal(sparse):
    history = burns(orbit(9000), [700, 3333], sparse=sparse)

    def live(rows, **burn):
        return burns(orbit(9000, first=9000, seed=1), rows, sparse=sparse, **burn)

    assert alarms(history, live([500, 2520, 4540, 6560, 8580])) == []
    assert alarms(history, live([2520], commanded=False)) == ["heat"]
    assert alarms(history, live([2520], height=80)) == ["heat"]


def test_passes_are_nominal_and_so_is_any_reboot_but_the_first():
    def in_passes(block):
        return block[np.arange(len(block)) % 517 < 60]

    live = change(orbit(30_000, first=30_000, seed=1), "uptime", slice(9330, None), lambda uptime: uptime - uptime[0])
    rebooted = change(orbit(30_000), "uptime", slice(7000, None), lambda uptime: uptime - uptime[0])
    assert alarms(in_passes(rebooted), in_passes(live)) == []
    assert alarms(in_passes(orbit(30_000)), in_passes(live)) == ["uptime"]


def test_an_abrupt_lasting_shift_is_one_alarm():
    live = change(orbit(9000, first=6000, seed=1), "heat", slice(1000, None), lambda heat: heat + 15)
    assert alarms(orbit(6000), live) == ["heat"]


def test_a_command_of_an_earlier_pass_excuses_nothing():
    live = burns(orbit(3000, first=9000, seed=1), [1000], height=0)
    change(live, "heat", slice(1040, 1100), lambda heat: heat + 12 * np.hanning(60))
    live.times[1020:] += 9000
    model = train_model("SAT", burns(orbit(9000), [700, 3333]), CONFIG)

    def is_excused(block):
        recent = SectionSet(CONFIG, model).process(block).recent
        return is_usual_response(recent, "heat", 1070, block.times[1050])

    assert not is_excused(live)
    live.times[1020:] -= 9000
    assert is_excused(live)


def test_a_flag_that_comes_in_some_frames_only_is_no_command_each_time():
    def in_a_slow_packet(block):
        fire = block.values[:, -1]
        fire[:] = np.where(np.arange(len(block)) % 25 == 0, np.convolve(fire, np.ones(25))[: len(block)], np.nan)
        return block

    history = in_a_slow_packet(burns(orbit(9000), [700, 3325]))
    assert alarms(history, in_a_slow_packet(burns(orbit(6000, first=9000, seed=1), [500, 2525]))) == []
    assert alarms(history, in_a_slow_packet(burns(orbit(6000, first=9000, seed=1), [2525], commanded=False))) == [
        "heat"
    ]
