import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.training.profile import profile_history
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.scales import profiles
from tests.telemetry import START, block_of

ROWS = 3000


@pytest.fixture(scope="module")
def channels():
    random, config = np.random.default_rng(0), Config()
    load, is_on = random.uniform(0, 4, ROWS), random.random(ROWS) < 0.3
    history = block_of(
        START + 60.0 * np.arange(ROWS),
        load=load,
        heater=np.where(is_on, "on", "off").tolist(),
        current=1 + 2 * load + 3 * is_on + random.uniform(-0.1, 0.1, ROWS),
        noise=random.normal(0, 1, ROWS),
        wander=random.normal(0, 1, ROWS).cumsum(),
        other_wander=random.normal(0, 1, ROWS).cumsum(),
        height=(height := random.uniform(-1, 1, ROWS)),
        panel=3 * np.maximum(height, 0) + random.uniform(-0.05, 0.05, ROWS),
    )
    return profiles(profile_history(History.of(history, config.rule), config, {}).scales)


def test_the_expected_value_follows_relatives_and_modes(channels):
    inputs = {"load": np.array([1.0, 3.0]), "heater": np.array([text_code("on"), text_code("off")])}
    band = channels["current"].expectation.band(inputs.__getitem__, 2)
    assert band.expected == pytest.approx([6, 7], abs=0.02)
    assert band.low == pytest.approx([5.9, 6.9], abs=0.03) and band.high == pytest.approx([6.1, 7.1], abs=0.03)


def test_an_input_may_act_in_a_bent_line(channels):
    band = channels["panel"].expectation.band(lambda _: np.array([-0.8, -0.1, 0.5]), 3)
    assert band.expected == pytest.approx([0, 0, 1.5], abs=0.02) and (band.high - band.low).max() < 0.12


@pytest.mark.parametrize("name", ["noise", "wander"])
def test_a_channel_that_nothing_explains_is_expected_within_its_range(channels, name):
    channel = channels[name]
    band = channel.expectation.band(lambda _: pytest.fail("it has no inputs"), 1)
    assert (band.low[0], band.expected[0], band.high[0]) == pytest.approx((channel.low, channel.mean, channel.high))


def test_it_is_stored_with_the_channel(channels):
    assert Channel.from_plain(channels["current"].to_plain()).expectation == channels["current"].expectation
