import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.block import text_code
from tests.telemetry import START, block_of, change, orbit

CONFIG = Config(detectors=("stuck",), training={"enabled": False})


@pytest.mark.parametrize(
    ("channel", "value", "words"),
    [("mode", text_code("sun"), 'mode has stood at "sun" for'), ("heat", 21.5, "heat has stood at exactly 21.5 for")],
)
def test_the_summary_gives_the_value_that_stands(channel, value, words):
    start = Start(train_model("SAT", orbit(3000, step_seconds=60), CONFIG))
    live = change(orbit(1500, first=3000, seed=1, step_seconds=60), channel, slice(500, None), value)
    outcomes = replay_blocks([("SAT", live)], CONFIG, lambda _: start)
    [raised] = [event for _, outcome in outcomes for event in outcome.events if event.event == "raised"]
    assert raised.summary.startswith(words)


@pytest.mark.parametrize(
    ("channel", "value", "rings"),
    [("switch", 1.0, False), ("load", 0.25, False), ("sun", 0.0, False), ("sun", 2.5, True)],
)
def test_only_a_value_that_the_channel_does_not_rest_at_is_counted_across_passes(channel, value, rings):
    rows = np.arange(6000)
    is_on = (rows // 13 % 2).astype(float)
    sun = np.where(rows // 17 % 2, np.random.default_rng(0).normal(3, 1, len(rows)), 0)
    block = block_of(START + 10.0 * rows + 5000 * (rows // 30), switch=is_on, load=is_on / 4, sun=sun)
    start = Start(train_model("SAT", block[:4000], CONFIG))
    outcomes = replay_blocks([("SAT", change(block[4000:], channel, slice(400, None), value))], CONFIG, lambda _: start)
    assert any(outcome.events for _, outcome in outcomes) == rings
