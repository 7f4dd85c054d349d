"""The tracker's alarms, over every short sequence of inputs."""

from itertools import product

import pytest

from groundwatch.alarms.event import State
from groundwatch_models.telemetry.rules import Severity
from tests.services.alarms.desk import HOUR, Desk

INPUTS = ("offend", "worsen", "calm", "ack", "shelve", "unshelve", "expire", "dismiss")


def play(inputs, cadence=60.0):
    desk = Desk(cadence)
    desk.limit("v", Severity.WARNING)
    for step in inputs:
        if step == "offend":
            desk.limit("v", Severity.WARNING)
        elif step == "worsen":
            desk.limit("v", Severity.CRITICAL)
        elif step == "calm":
            desk.mend("v", Severity.WARNING)
            desk.mend("v", Severity.CRITICAL)
            desk.wait(max(HOUR, 40 * cadence))
        elif step == "expire":
            desk.events += desk.tracker.tick(1e9)
        else:
            desk.act(step)
    return [event for event in desk.events if event.id == desk.events[0].id]


@pytest.mark.slow
def test_every_short_sequence_keeps_the_rules():
    for inputs in product(INPUTS, repeat=4):
        events = play(inputs)
        assert [event.seq for event in events] == list(range(1, len(events) + 1)), inputs
        for place, event in enumerate(events):
            assert (event.shelved_until is not None) == event.state.value.startswith("shelved"), inputs
            if event.event == "cleared":
                assert event.end is not None and "acknowledged" in [e.event for e in events[:place]], inputs
            if event.event in ("cleared", "dismissed"):
                assert event is events[-1], inputs
            if place and event.severity.rank > events[place - 1].severity.rank:
                assert State.RINGING in [e.state for e in events[place : place + 2]], inputs


def kinds(cadence, *inputs):
    return [event.event.value for event in play(inputs, cadence)]


def test_an_alarm_clears_once_recovered_and_acknowledged_in_either_order(cadence):
    assert kinds(cadence, "calm") == ["raised", "recovered"]
    assert kinds(cadence, "ack") == ["raised", "acknowledged"]
    assert kinds(cadence, "calm", "ack") == ["raised", "recovered", "acknowledged", "cleared"]
    assert kinds(cadence, "ack", "calm") == ["raised", "acknowledged", "recovered", "cleared"]


def test_shelving_expires(cadence):
    assert kinds(cadence, "shelve", "expire") == ["raised", "shelved", "unshelved"]


def test_a_rise_in_severity_needs_a_new_acknowledgement(cadence):
    assert play(["ack", "worsen", "calm"], cadence)[-1].state is State.RECOVERED


def test_only_the_latest_recovered_alarms_wait_for_an_operator(monkeypatch):
    monkeypatch.setattr("groundwatch.alarms.register.MOST_REMEMBERED", 2)
    desk = Desk(60.0)
    for name in "abcd":
        desk.limit(name, Severity.WARNING)
        desk.mend(name, Severity.WARNING)
        desk.wait(48 * HOUR)
    assert [alarm.state for alarm in desk.alarms()] == [State.CLEARED] * 2 + [State.RECOVERED] * 2
    assert [alarm.channels for alarm in desk.tracker.alarms()] == [["c"], ["d"]]
