"""One small flight through real detectors, at every rate, with mixed packets, and in other units."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.flights.flight import Flight, day
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Action, Activation, End, Telemetry
from groundwatch.replay.runner import Start, replay_blocks
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from tests.telemetry import START, cut

HOUR, DAY, ORBIT = 3600, 86_400, 5640
CONFIG = Config(detectors=("limits", "stale", "subspace", "sudden", "shape", "stuck", "lda"))
FROZEN = CONFIG.with_changes(training={"enabled": False})


def fly(first, end, cadence, **changes):
    """From `first` to `end`, in seconds after the history. A change is a function of those seconds."""
    seconds = np.arange(round(first / cadence), round(end / cadence)) * cadence
    random, sun = np.random.default_rng(abs(round(first))), np.sin(2 * np.pi * seconds / ORBIT)
    truth = {
        "bus": (28 + 0.2 * sun, 0.02),
        "heat": (20 + 5 * np.cos(2 * np.pi * seconds / ORBIT), 0.1),
        "tank": (20, 0.01),
    }
    columns = [
        level + random.normal(0, noise, len(seconds)) + changes.get(name, np.zeros_like)(seconds)
        for name, (level, noise) in truth.items()
    ]
    return Block(np.round((START + seconds) * 1e6) / 1e6, np.column_stack(columns), tuple(truth))


@cache
def trained(cadence):
    history = fly(-max(1.1 * DAY, 1500 * cadence), 0, cadence)
    return Start(train_model("SAT", history, CONFIG), history)


def events_of(blocks, start, config=FROZEN):
    outcomes = [outcome for _, outcome in replay_blocks((("SAT", block) for block in blocks), config, lambda _: start)]
    assert not [failure for outcome in outcomes for failure in outcome.failures]
    return [event for outcome in outcomes for event in outcome.events]


def step(size, start, end=np.inf):
    return lambda seconds: size * ((seconds >= start) & (seconds < end))


def hours(moment):
    return (moment.timestamp() - START) / HOUR


def test_a_drop_is_one_alarm_that_stands_until_the_voltage_is_back(cadence):
    events = events_of(
        [fly(0, 48 * HOUR if cadence > 60 else 16 * HOUR, cadence, bus=step(-3, 2 * HOUR, 9 * HOUR))], trained(cadence)
    )
    assert {event.id for event in events} == {events[0].id} and events[0].channels == ["bus"]
    assert 0 <= (hours(events[0].time) - 2) * HOUR <= 5 * cadence
    (recovered,) = [event for event in events if event.end]
    assert hours(recovered.time) >= 9 and "normal" not in events[-2].summary


def test_an_offset_inside_the_range_stands_until_it_ends():
    config, history = FROZEN.with_changes(detectors=[*CONFIG.detectors, "svm"]), trained(10.0).history
    start = Start(train_model("SAT", history, config), history)
    events = events_of([fly(0, 3 * DAY, 10.0, heat=step(2, 2 * HOUR, 50 * HOUR))], start, config)
    assert len({event.id for event in events}) == 1
    assert {50 <= hours(event.time) < 56 for event in events if event.event == "recovered"} == {True}


def test_a_cold_start_is_quiet_and_says_that_it_learns(cadence):
    assert events_of([fly(0, max(DAY, 3000 * cadence), cadence)], Start(), CONFIG) == []
    young = train_model("SAT", fly(0, 2 * ORBIT, cadence), CONFIG, is_vouched_for=False)
    assert cadence > 60 or (young.is_learning and str(young.waiting["subspace"]).startswith("learning: in 3.1 h"))


def test_cuts_and_restarts_change_nothing_at_a_decimated_scale():
    live, model = (
        fly(0, 6 * HOUR, 1.0, heat=step(8, HOUR, 3 * HOUR), bus=step(2, 4 * HOUR, 4.01 * HOUR)),
        trained(1.0).model,
    )
    assert [scale.step_seconds for scale in model.scales] == [0, 60]

    def run(blocks):
        monitor, events = Monitor("SAT", FROZEN, lambda *_: model), []
        for record in (Activation("SAT", model.version), *(Telemetry("SAT", block) for block in blocks), End("SAT")):
            events += monitor.apply(record).events
            state, monitor = monitor.save(), Monitor("SAT", FROZEN, lambda *_: model)
            monitor.restore(state)
        return events

    whole = run([live])
    assert {event.channels[0] for event in whole} == {"heat", "bus"} and run(cut(live, 1, pieces=60)) == whole


def test_a_fast_packet_changes_nothing_for_a_slow_one():
    def with_fast_packet(slow):
        times = np.arange(slow.times[0], slow.times[-1], 2.0) + 0.5
        fast = Block(times, np.sin(2 * np.pi * (times - START) / ORBIT)[:, None].round(4), ("gyro",))
        both = Block.concatenate([slow, fast])
        return both[np.argsort(both.times)]

    def alarms(history, live):
        events = events_of([live], Start(train_model("SAT", history, CONFIG)))
        return [(e.event, e.channels, e.start, e.end) for e in events if e.event != "updated"]

    history, live = fly(-5 * DAY, 0, 300.0), fly(0, 2 * DAY, 300.0, heat=step(12, 5 * HOUR, 15 * HOUR))
    assert alarms(with_fast_packet(history), with_fast_packet(live)) == alarms(history, live) != []


@pytest.mark.parametrize("first", [0, 2 * HOUR], ids=["from the first frame", "later"])
def test_units_and_offsets_change_nothing(cadence, first):
    def alarms(scale, offset):
        history, live = (replace(block, values=block.values * scale + offset) for block in blocks)
        events = events_of([live], Start(train_model("SAT", history, CONFIG)))
        return [(event.channels[0], round(hours(event.time), 1)) for event in events if event.event == "raised"]

    blocks = (
        trained(max(cadence, 1.0)).history,
        fly(0, max(6 * HOUR, 100 * cadence), max(cadence, 1.0), heat=step(5, first)),
    )
    assert alarms(1, 0) == alarms(1, 273.15) == alarms(1000, -5) and [name for name, _ in alarms(1, 0)] == ["heat"]


def test_a_further_drop_rings_an_acknowledged_alarm_again(cadence):
    model = trained(cadence).model
    monitor = Monitor("SAT", FROZEN, lambda *_: model)
    live = fly(0, 12 * HOUR, cadence, bus=lambda seconds: step(-3, HOUR)(seconds) + step(-2, 8 * HOUR)(seconds))
    before, steady, after = (
        live[(live.times >= START + a * HOUR) & (live.times < START + b * HOUR)] for a, b in ((0, 6), (6, 8), (8, 12))
    )
    raised = monitor.apply(Activation("SAT", model.version), Telemetry("SAT", before), End("SAT")).events[0]
    events = monitor.apply(Action("SAT", raised.id, "ack", 0), Telemetry("SAT", steady), End("SAT")).events
    assert {event.state for event in events} == {"acknowledged"}
    events = monitor.apply(Telemetry("SAT", after), End("SAT")).events
    assert (events[-1].id, events[-1].state) == (raised.id, "ringing")


def test_a_dismissed_level_is_quiet_until_it_goes_further(cadence):
    model = trained(cadence).model
    monitor = Monitor("SAT", FROZEN, lambda *_: model)
    live = fly(0, 20 * HOUR, cadence, heat=lambda seconds: step(6, HOUR)(seconds) + step(20, 18 * HOUR)(seconds))
    before, after = live[live.times < START + 8 * HOUR], live[live.times >= START + 8 * HOUR]
    raised = monitor.apply(Activation("SAT", model.version), Telemetry("SAT", before), End("SAT")).events[0]
    events = monitor.apply(Action("SAT", raised.id, "dismiss", 0), Telemetry("SAT", after), End("SAT")).events
    assert [int(hours(event.time)) for event in events if event.event == "raised"] == [18]


def test_a_burst_of_noise_within_the_range_rings_at_once():
    noise = np.random.default_rng(5).normal
    live = fly(0, 2 * HOUR, 0.1, heat=lambda seconds: noise(0, 0.8, len(seconds)) * step(1, 5000, 5030)(seconds))
    first = events_of([live], trained(0.1))[0]
    assert first.detectors == ["sudden"] and hours(first.time) * HOUR <= 5020


@pytest.mark.parametrize("is_steady", [False, True], ids=["a leak", "a step"])
def test_retraining_never_learns_a_standing_fault_and_only_a_steady_level_is_accepted(is_steady):
    fault = step(-1, 3 * DAY) if is_steady else lambda seconds: -0.02 * np.maximum(seconds / DAY - 3, 0)
    events = events_of([fly(0, 103 * DAY, 600.0, tank=fault)], trained(600.0), CONFIG)
    assert {event.id for event in events} == {events[0].id} and hours(events[0].time) < 6 * 24
    assert not [event for event in events if event.end]
    if is_steady:
        (action,) = events[-1].actions
        assert (events[-1].state, action.who) == (
            "dismissed",
            "groundwatch",
        ) and "tank held a steady level" in action.why
        assert 33 <= hours(action.time) / 24 < 35
    else:
        assert events[-1].state == "ringing"


def test_a_weak_follower_recovers_with_the_stuck_heater_and_not_a_long_window_later():
    fault = Fault("SAT", FaultKind.STUCK_HEATER, day(8), day(10))
    events = Flight(60.0, True, 1, 43, ("subspace", "stuck", "lda")).fly(7, 4, [fault])
    assert "Heater Current" in events[-1].channels and len({event.id for event in events}) == 1
    assert events[-1].event == "recovered" and 0 < events[-1].time.timestamp() - fault.end < ORBIT
