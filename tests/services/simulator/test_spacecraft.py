import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.simulator.sensors import channel_rules
from groundwatch.simulator.spacecraft import DEFAULT_START as START
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block

DAY = 86_400


def columns(block):
    return dict(zip(block.channels, block.values.T, strict=True))


def test_cuts_change_nothing():
    whole = SimulatedSpacecraft("A", channels=60).fly_until(START + 2 * DAY)
    cut = SimulatedSpacecraft("A", channels=60)
    ends = [0, 1, 1, 25, *np.sort(np.random.default_rng(0).uniform(25, 2 * DAY, 20)), 2 * DAY]
    pieces = Block.concatenate([cut.fly_until(START + end) for end in ends])
    np.testing.assert_array_equal(pieces.times, whole.times)
    np.testing.assert_array_equal(pieces.values, whole.values)


def test_name_and_seed_decide_and_the_start_only_labels():
    def values(name, seed, start):
        return SimulatedSpacecraft(name, seed=seed, start=start).fly_until(start + 3600, gapless=True).values

    assert np.array_equal(values("A", 0, START), values("A", 0, START + 1234.5))
    assert not np.array_equal(values("A", 0, START), values("A", 1, START))
    assert not np.array_equal(values("A", 0, START), values("B", 0, START))


@pytest.mark.parametrize(("channels", "cadence"), [(1, 60), (43, 0.1), (200, 1)])
def test_gapless_frames_keep_the_contract_of_a_block(channels, cadence):
    block = SimulatedSpacecraft("A", channels=channels, cadence_seconds=cadence).fly_until(START + 600, gapless=True)
    assert block.values.shape == (round(600 / cadence), channels)
    assert len(set(block.channels)) == channels
    assert np.isfinite(block.values).all()
    assert set(block.values[block.values >= TEXT_FLOOR]) <= set(block.texts)
    np.testing.assert_array_equal(block.times, np.round(block.times * 1e6) / 1e6)


def test_further_sensors_are_no_copies_and_leave_the_others_alone():
    few = SimulatedSpacecraft("A").fly_until(START + DAY)
    many = SimulatedSpacecraft("A", channels=200).fly_until(START + DAY)
    np.testing.assert_array_equal(many.values[:, :43], few.values)
    extra = many.values[:, 43:]
    assert np.linalg.matrix_rank(extra - extra.mean(axis=0)) == 157
    assert np.median(np.abs(np.corrcoef(extra.T))) < 0.5


def test_the_currents_add_up_in_eclipse():
    value = columns(SimulatedSpacecraft("A").fly_until(START + DAY, gapless=True))
    dark = value["Array Current"] < 0.005
    assert np.abs(value["Battery Current"] + value["Bus Current"])[dark].mean() < 0.015


def test_the_rules_are_a_configuration():
    config = Config(channels=channel_rules(SimulatedSpacecraft("A", channels=50).sensors))
    assert config.rule("Cell 3 Voltage").warning == (3.5, 4.2)
    assert config.rule("Cmd Imaging").role == "command"


@pytest.mark.parametrize("options", [{"channels": 0}, {"cadence_seconds": 0}, {"cadence_seconds": 600}])
def test_what_cannot_be_simulated_is_refused(options):
    with pytest.raises(ValueError, match="cadence"):
        SimulatedSpacecraft("A", **options)
