import pytest

from groundwatch.config.root import Config
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry.block import text_code
from tests.telemetry import change, orbit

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
