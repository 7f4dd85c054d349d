import io

import pytest
from rich.console import Console

from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.demo.results import match_faults, show_results
from groundwatch.cli.output.terminal import event_line
from groundwatch.formats.timescales import to_datetime
from groundwatch.simulator.faults import Fault, FaultKind

FAULT = Fault("A", FaultKind.WHEEL_FRICTION, 1000, 2000)


def event(time, *, channels=("Wheel Y Current",), spacecraft="A", alarm="a", seq=1, end=None, summary="too high"):
    return AlarmEvent(
        schema=1,
        id=alarm,
        seq=seq,
        event="raised" if seq == 1 else "updated",
        spacecraft=spacecraft,
        severity="warning",
        channels=list(channels),
        detectors=["lda"],
        start=to_datetime(0),
        end=None if end is None else to_datetime(end),
        time=to_datetime(time),
        summary=summary,
        evidence={},
    )


def shown(events):
    console = Console(file=io.StringIO(), width=200, markup=False)
    show_results(match_faults([FAULT], events), console)
    return console.file.getvalue()


def test_the_first_event_that_blames_the_fault_sets_the_delay():
    events = [event(1100, channels=["Bus Current"]), event(1600, seq=2), event(1900, seq=3)]
    results = match_faults([FAULT], events)
    assert results.found == {FAULT: [events[1]]}
    assert results.unexplained == []
    assert "  10 min" in shown(events)
    assert "Found 1 of 1" in shown(events)


@pytest.mark.parametrize(
    "wrong",
    [
        event(999),
        event(2000),
        event(1500, spacecraft="B"),
        event(1500, channels=["Wheel X Current"]),
        event(1500, channels=["a", "b", "c", "Wheel Y Current"]),
        event(1500, end=900),
    ],
)
def test_the_wrong_time_spacecraft_or_channel_is_a_miss_and_a_false_alarm(wrong):
    results = match_faults([FAULT], [wrong])
    assert results.found == {FAULT: []}
    assert results.unexplained == [wrong]
    assert "missed" in shown([wrong])
    assert "match no fault: 1" in shown([wrong])


def test_an_alarm_that_already_rang_on_the_channels_gets_no_credit():
    events = [event(500), event(1500, seq=2)]
    results = match_faults([FAULT], events)
    assert (results.found, results.unexplained) == ({FAULT: []}, events[1:])


def test_a_false_alarm_stays_false_when_a_fault_joins_it():
    events = [event(500, channels=["Bus Current"]), event(1500, seq=2)]
    results = match_faults([FAULT], events)
    assert (results.found, results.unexplained) == ({FAULT: events[1:]}, events[1:])


def test_further_alarms_for_one_fault_are_counted():
    text = shown([event(1700, summary="later"), event(1600, alarm="b", summary="sooner")])
    assert "sooner [lda] +1 more alarm" in text


def test_an_alarm_that_pages_again_for_the_fault_gets_the_credit_and_its_line_says_so():
    events = [event(500), event(1200, seq=2), event(1500, seq=3).model_copy(update={"rings": True})]
    assert match_faults([FAULT], events).found == {FAULT: events[2:]}
    assert ["PAGES AGAIN" in event_line(own) for own in events] == [False, False, True]


def test_a_summary_stays_text():
    assert r"[red]\x1b[2J" in shown([event(1600, summary="[red]\x1b[2J")])
