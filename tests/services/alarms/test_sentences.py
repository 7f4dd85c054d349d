"""Every sentence is true when it is told."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.detection.harness import DATA
from benchmarks.labelled import read
from groundwatch.cli.demo.scenario import Scenario
from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.monitor.records import Action
from groundwatch.replay.runner import Replay, Start
from groundwatch.simulator.sensors import SENSORS, TANK, channel_rules
from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import sort_frames
from tests.sentences import untruths
from tests.telemetry import change, orbit


class Told:
    """The events, and after each piece the standing alarms as the console shows them."""

    def __init__(self, history, pieces, config):
        config = config.with_changes(training={"enabled": False})
        self.replay, self.events, self.kept = (
            Replay("SAT", config, Start(train_model("SAT", history, config)), print),
            [],
            [],
        )
        self.take(self.replay.begin())
        for piece in pieces:
            self.take(self.replay.feed(piece))
            latest, now = {event.id: event for event in self.events}, self.replay.monitor.status().last_frame
            for key, summary in self.replay.monitor.summaries().items():
                time = max(to_datetime(now), latest[key].time)
                self.events.append(latest[key].model_copy(update={"summary": summary, "time": time}))
        self.take(self.replay.end())

    def take(self, outcomes):
        for outcome in outcomes:
            self.events += outcome.events
            self.kept += [*outcome.stored, outcome.monitored]

    def check(self, least):
        """Against the frames as history has them, since a frame with a wrong clock is given another date."""
        frames = sort_frames(Block.concatenate(self.kept))
        results = [untruths(event, frames) for event in self.events]
        assert [wrong for own, _ in results for wrong in own] == []
        assert sum(checked for _, checked in results) >= least


@pytest.mark.slow
@pytest.mark.parametrize("name", [f"DEMO-{number}" for number in range(1, 6)])
def test_the_demo(name):
    scenario = Scenario(DEFAULT_START)
    own = {scenario.relayed: scenario.relayed_history, scenario.recorded: scenario.recorded_history}
    later = {key: history() for key, history in own.items()}
    history = later.get(name) or scenario.receive_until(DEFAULT_START, with_later=False)[name]
    received = (scenario.receive_until(end) for end in np.arange(DEFAULT_START, scenario.live_end, 1800) + 1800)
    pieces = [blocks[name] for blocks in received if name in blocks]
    Told(history[-15_000:], pieces, Config(channels=channel_rules((*SENSORS, TANK)))).check(2)


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "lightsail2").exists(), reason="set GROUNDWATCH_DATA to the folder of real telemetry")
def test_lightsail2():
    history, live = (read(DATA / "lightsail2" / f"{part}.csv.gz") for part in ("history", "live"))
    pieces = [live[first : first + 50] for first in range(0, len(live), 50)]
    Told(history, pieces, Config()).check(100)


def test_a_broken_limit_tells_its_present_value_and_its_real_worst():
    live = change(
        orbit(300, first=2000), "heat", slice(100, 200), np.r_[33.21, np.linspace(40, 80, 49), np.full(50, 60)]
    )
    config = Config(detectors=["limits"], channels={"heat": {"critical": (0, 30)}}, cleaning={"reorder_frames": 0})
    told = Told(orbit(2000), [live[:180], live[180:]], config)
    assert [event.summary for event in told.events] == [
        "heat is 33.21, above its critical limit of 30",
        "heat is 60, above its critical limit of 30 since 04:03:20, at its worst 80 at 04:11:30",
        "Back to normal. At its worst: heat was 80, above its critical limit of 30 (at 04:11:30)",
    ]
    told.check(6)


def test_acknowledging_keeps_the_first_channel_and_tells_of_the_present():
    live = change(
        orbit(900, first=3000, seed=1), "voltage", slice(100, None), lambda values: values - np.linspace(1, 2, 800)
    )
    config = Config(detectors=["subspace", "lda"], cleaning={"reorder_frames": 0})
    told = Told(orbit(3000), [live], config)
    told.take([told.replay.apply(Action("SAT", told.events[0].id, "ack", live.times[-1]))])
    event = told.events[-1]
    assert event.summary.startswith(f"voltage is {live.values[-1, 1]:.4g}, ") and event.channels[0] == "voltage"
    told.check(6)


@pytest.mark.parametrize(
    "summary",
    [
        "heat is 25, above its usual 15 to 24; high since 22:13:20",
        "heat is 16.29, above its usual 17 to 24",
        "heat is 16.29, where current implies 20; high since 22:13:20",
        "heat is back in range since 22:13:30; at its worst it was 30 at 22:13:20",
        "At 22:13:20, heat is 16.29",
        "heat is 16.29, off since 23:00:00",
    ],
)
def test_the_check_finds_what_is_untrue(summary):
    block = change(orbit(3), "heat", slice(None), 16.29)
    event = SimpleNamespace(summary=summary, time=to_datetime(block.times[-1]))
    assert untruths(event, block)[0]
