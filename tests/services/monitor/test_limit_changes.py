import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Limits, Telemetry
from groundwatch.training.fit import train_model
from tests.monitors import monitor_of
from tests.telemetry import block_of, change, orbit


def config_of(**channels):
    return Config(detectors=("limits", "subspace"), channels=channels)


def frames(first):
    return Telemetry("SAT", block_of(first + np.arange(500.0), volts=[6] * 500, amps=[3] * 500)), End("SAT")


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("new", "events"),
    [
        ({"volts": {"warning": (7, 8)}}, []),
        ({"volts": {"warning": (5, 9)}}, [("recovered", "warning")]),
        ({}, [("recovered", "warning")]),
        ({"amps": {"watch": (0, 5)}, "volts": {"warning": (7, 9), "critical": (6.5, 9)}}, [("updated", "critical")]),
    ],
)
def test_an_open_alarm_follows_its_limit(new, events, restarts):
    old = config_of(volts={"warning": (7, 9)})
    monitor = monitor_of("SAT", old, None)
    (raised,) = monitor.apply(*frames(0)).events
    at_once = monitor.apply(Limits("SAT", config_of(**new).packed_limits)).events
    assert bool(at_once) == (not new)
    if restarts:
        state, monitor = monitor.save(), monitor_of("SAT", old, None)
        monitor.restore(state)
    later = at_once + monitor.apply(*frames(500), *frames(1000), *frames(1500)).events
    assert [(event.event, event.severity) for event in later] == events
    assert {event.id for event in later} <= {raised.id}
    for event in (event for event in later if event.event == "recovered"):
        how = "changed" if new else "removed"
        assert event.summary == f"The limit was {how} while it was broken: volts is 6, below its warning limit of 7"


def test_the_learned_detectors_go_on_undisturbed():
    config, live = config_of(), orbit(900, first=2000)
    model = train_model("SAT", orbit(2000), config)
    change(live, "current", slice(300, 500), 9.0)

    def run(*between):
        monitor, halves = (
            Monitor("SAT", config, lambda *_: model),
            [Telemetry("SAT", own) for own in (live[:550], live[550:])],
        )
        return monitor.apply(Activation("SAT", model.version), halves[0], *between, halves[1], End("SAT")).events

    assert len(run()) > 1 and run(Limits("SAT", config_of(voltage={"warning": (0, 99)}).packed_limits)) == run()
