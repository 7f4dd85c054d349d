from dataclasses import replace

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, Telemetry
from groundwatch.training.fit import train_model
from tests.telemetry import block_of, cut

DAY = 86_400
MIDNIGHT = 19_700 * DAY
CONFIG = Config(detectors=("limits",), channels={"Tank": {"warning": (19.5, 21), "critical": (19.2, 22)}})


def tank(first, end, level=lambda days: 20 - 0.004 * days):
    """With an orbit of 20 mbar, so that the leak first breaks the warning limit on day 120."""
    days = np.arange(first * 144, end * 144) / 144
    values = (
        level(days) + 0.02 * np.sin(2 * np.pi * 15.2 * days) + np.random.default_rng(first).normal(0, 0.002, len(days))
    )
    return replace(block_of(MIDNIGHT + np.rint(DAY * days), Tank=values), units={"Tank": "bar"})


def day(time):
    return (time.timestamp() - MIDNIGHT) / DAY


def events_of(blocks, config=CONFIG, *, restarts=False):
    monitor, events = Monitor("SAT", config, None), []
    for block in blocks:
        events += monitor.apply(Telemetry("SAT", block)).events
        if restarts:
            state, monitor = monitor.save(), Monitor("SAT", config, None)
            monitor.restore(state)
    return events


def test_a_leak_is_foretold_and_its_alarm_goes_on_through_the_limit_to_the_next():
    events = events_of([leak := tank(0, 130)])
    assert len({event.id for event in events}) == 1
    assert 30 < day(events[0].time) < 100 and events[0].severity == "watch"
    assert events[0].summary.startswith("Tank falls 4 mbar a day; it reaches its warning limit in ")
    for forecast in (event.limit_forecast for event in events if day(event.time) < 118):
        assert (forecast.channel, forecast.severity, forecast.limit) == ("Tank", "warning", 19.5)
        assert day(forecast.earliest) <= 120 <= day(forecast.latest) and day(forecast.time) == pytest.approx(120, abs=2)
    assert 16 >= 120 - next(day(event.time) for event in events if event.severity == "warning") >= 12
    assert events[-1].limit_forecast.severity == "critical" and "limits" in events[-1].detectors
    assert events_of(cut(leak, 0), restarts=True) == events


@pytest.mark.parametrize(
    "level",
    [
        lambda days: 20 + 0.3 * np.sin(2 * np.pi * days / 365),
        lambda days: 20 + 0.3 * np.cos(2 * np.pi * days / 120),
        lambda days: 20 - 0.35 * (days > 100),
    ],
    ids=["a year's season", "a shorter one", "a step"],
)
def test_what_is_no_trend_foretells_nothing(level):
    assert events_of([tank(0, 365, level)]) == []


def test_a_leak_that_stops_recovers_and_a_horizon_of_0_foretells_nothing():
    stopping = tank(0, 125, lambda days: 20 - 0.004 * np.minimum(days, 95))
    events = events_of([stopping])
    assert (events[-1].event, events[-1].limit_forecast) == ("recovered", None)
    assert events_of([stopping], CONFIG.with_changes(trends={"horizon_days": 0})) == []


def test_the_history_of_a_model_and_stored_frames_count_and_a_dismissal_lasts():
    model = train_model("SAT", tank(0, 100), CONFIG)
    monitor = Monitor("SAT", CONFIG, lambda *_: model)
    (raised,) = monitor.apply(Activation("SAT", model.version), Telemetry("SAT", tank(100, 101))).events
    assert monitor.status().forecasts[0].days_left_at(None) == pytest.approx(20, abs=2)
    monitor.apply(Action("SAT", raised.id, "dismiss", 0.0))
    assert monitor.apply(Telemetry("SAT", tank(101, 115))).events == []
    dump = replace(tank(0, 100), stored=np.ones(14_400, bool))
    assert day(events_of([dump, tank(100, 103)])[0].limit_forecast.time) == pytest.approx(120, abs=2)
