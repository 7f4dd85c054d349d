"""Nothing that an operator did to another alarm keeps a limit quiet."""

from hypothesis import given, settings
from hypothesis import strategies as st

from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry.rules import Severity
from tests.services.alarms.desk import HOUR, Desk

CHANNELS = st.sampled_from(["battery", "wheel"])
STEPS = st.one_of(
    st.tuples(st.just("limit"), CHANNELS, st.sampled_from([Severity.WATCH, Severity.WARNING, Severity.CRITICAL])),
    st.tuples(st.just("learned"), CHANNELS, st.sampled_from([Nature.LEVEL, Nature.RELATION, Nature.FACT])),
    st.tuples(
        st.just("act"), st.integers(-2, -1), st.sampled_from(["ack", "shelve", "dismiss", "confirm", "resolve", "undo"])
    ),
    st.tuples(st.sampled_from(["wait", "gap"]), st.sampled_from([30, 1200]), st.none()),
)


def break_limit(desk, channel, severity):
    """The events that it caused."""
    before = len(desk.events)
    desk.limit(channel, severity)
    return desk.events[before:]


def rings(events, channel, severity):
    return any(e.rings and channel in e.channels and e.severity.rank >= severity.rank for e in events)


@settings(max_examples=400)
@given(st.sampled_from([0.1, 1.0, 10.0, 600.0]), st.lists(STEPS, min_size=6, max_size=30))
def test_no_sequence_of_findings_and_actions_leaves_a_newly_broken_limit_silent(cadence, steps):
    """Each limit or learned step opens its finding, or closes it if it is open."""
    desk, is_open, told = Desk(cadence), set(), {}
    for step, what, how in steps:
        if step == "act":
            if len(desk.alarms()) >= -what:
                desk.act(how, what)
        elif step in ("wait", "gap"):
            desk.wait(what) if step == "wait" else desk.lose_contact(what)
        elif (what, how) in is_open:
            is_open.remove((what, how))
            desk.mend(what, how) if step == "limit" else desk.close(what, key=how)
        elif step == "learned":
            is_open.add((what, how))
            desk.open(what, key=how, nature=how, strength=3)
        else:
            is_open.add((what, how))
            shelved = {alarm.id for alarm in desk.alarms() if alarm.shelved_until}
            events = break_limit(desk, what, how)
            # Only the shelving of an alarm that already held this very limit may keep it quiet.
            assert rings(events, what, how) or told.get((what, how), set()) & shelved
            told.setdefault((what, how), set()).update(event.id for event in events if what in event.channels)


def test_a_limit_in_the_next_pass_does_not_join_an_acknowledged_one(cadence):
    desk = Desk(cadence)
    break_limit(desk, "battery", Severity.CRITICAL)
    desk.act("ack")
    desk.lose_contact(1.5 * HOUR)
    (event,) = break_limit(desk, "wheel", Severity.CRITICAL)
    assert (event.event, event.channels) == ("raised", ["wheel"])


def test_a_limit_rings_through_a_shelved_learned_alarm_on_its_channel(cadence):
    desk = Desk(cadence)
    desk.open("battery", strength=5)
    desk.wait(4 * HOUR)
    desk.act("shelve")
    assert rings(break_limit(desk, "battery", Severity.WATCH), "battery", Severity.WATCH)


def test_a_shelved_limit_may_flap_in_silence(cadence):
    desk = Desk(cadence)
    break_limit(desk, "battery", Severity.WARNING)
    desk.act("shelve")
    desk.mend("battery", Severity.WARNING)
    assert [event.state for event in break_limit(desk, "battery", Severity.WARNING)] == ["shelved"]
