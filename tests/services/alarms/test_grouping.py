import numpy as np
import pytest

from groundwatch.conditions.course import Course
from groundwatch.conditions.lookback import RecentFrames
from groundwatch.config.root import Config
from groundwatch_models.detection.protocol import Nature
from tests.services.alarms.desk import HOUR, Desk


def channels(desk):
    return [alarm.channels for alarm in desk.alarms()]


def test_findings_that_begin_together_are_one_alarm_ordered_by_strength(cadence):
    desk = Desk(cadence)
    desk.open("a")
    desk.open("b", detector="shape", strength=5)
    assert channels(desk) == [["b", "a"]]
    assert desk.alarms()[0].detectors == ["shape", "subspace"]


def test_the_channel_that_moved_first_leads_and_the_others_are_named(cadence):
    desk = Desk(cadence)
    desk.open("a", strength=2)
    desk.wait(HOUR)
    desk.open("b", strength=9, partners=("a",))
    (alarm,) = desk.alarms()
    assert alarm.channels == ["a", "b"] and alarm.summary.endswith("odd (also b)") and not alarm.rings


def test_an_unrelated_incident_does_not_hide_in_a_standing_alarm(cadence):
    desk = Desk(cadence)
    desk.open("a")
    desk.wait(HOUR)
    desk.open("b", nature=Nature.FACT)
    desk.wait(4 * HOUR)
    desk.open("c")
    assert channels(desk) == [["a"], ["b"], ["c"]]


@pytest.mark.parametrize(("verb", "alarms"), [(None, 1), ("ack", 2)])
def test_an_upset_that_keeps_unfolding_is_one_page_until_it_is_answered(verb, alarms):
    desk = Desk(60.0)
    desk.open("a")
    for name, minutes in zip("bcde", (40, 70, 200, 300), strict=True):
        if verb and name == "e":
            desk.act(verb)
        desk.wait(60 * minutes)
        desk.open(name)
    assert len(desk.alarms()) == sum(event.rings for event in desk.events) == alarms


def test_nor_in_one_from_the_last_frames_of_the_last_pass(cadence):
    desk = Desk(cadence)
    desk.open("a")
    desk.lose_contact(max(1.5 * HOUR, 20 * cadence))
    desk.open("b")
    assert channels(desk) == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("quiet_hours", "unheard_hours", "told"),
    [(2, 0, ["acknowledged"]), (0.1, 30, ["acknowledged"]), (30, 0, ["acknowledged", "ringing"])],
)
def test_a_channel_that_left_a_standing_alarm_long_ago_gets_its_own(cadence, quiet_hours, unheard_hours, told):
    desk = Desk(cadence)
    desk.open("a")
    desk.open("b", partners=("a",))
    desk.wait(4 * HOUR)
    desk.act("ack")
    desk.close("b")
    desk.wait(quiet_hours * HOUR)
    desk.lose_contact(unheard_hours * HOUR)
    desk.open("b")
    assert [alarm.state for alarm in desk.alarms()] == told


def test_an_incident_spreads_within_its_subsystem_only_while_it_is_young(cadence):
    desk = Desk(cadence, Config(channels={"bat*": {"subsystem": "power"}}))
    for channel, hours in (("bat1", 2), ("bat2", 8), ("bat3", 0)):
        desk.open(channel)
        desk.wait(hours * HOUR)
    assert channels(desk) == [["bat1", "bat2"], ["bat3"]]


def test_a_related_channel_that_follows_days_later_gets_its_own_alarm(cadence):
    desk = Desk(cadence)
    desk.open("a", strength=3, partners=("b",))
    desk.wait(4 * HOUR)
    desk.act("ack")
    desk.lose_contact(72 * HOUR)
    desk.open("b", nature=Nature.LEVEL)
    assert [(alarm.channels, alarm.state) for alarm in desk.alarms()] == [(["a"], "acknowledged"), (["b"], "ringing")]


def test_an_alarm_that_only_waits_to_recover_does_not_hide_a_new_channel(cadence):
    desk = Desk(cadence)
    desk.open("a", strength=3, partners=("b",))
    desk.wait(60 * HOUR)
    desk.close("a")
    desk.open("b", nature=Nature.LEVEL)
    assert desk.events[-1].rings and "b" in desk.events[-1].channels


@pytest.mark.parametrize(("partner", "quiet_hours", "alarms"), [("a", 0, 1), ("a", 4, 1), ("a", 30, 2), ("c", 4, 2)])
def test_a_relation_that_soon_breaks_again_is_one_alarm_whichever_end_is_blamed(cadence, partner, quiet_hours, alarms):
    desk = Desk(cadence)
    desk.open("a", strength=3, partners=("b",))
    desk.wait(60 * HOUR)
    desk.close("a")
    desk.wait(quiet_hours * HOUR)
    desk.open("b", strength=3, partners=(partner,))
    assert len(desk.alarms()) == alarms
    assert (desk.events[-1].state, desk.events[-1].end) == ("ringing", None)


@pytest.mark.parametrize(("hours_apart", "alarms"), [(1, 1), (4, 2)])
def test_a_change_that_took_a_day_to_notice_need_only_have_begun_at_about_the_same_time(cadence, hours_apart, alarms):
    desk = Desk(cadence)
    desk.open("a")
    desk.wait((24 + hours_apart) * HOUR)
    desk.open("b", ago=24 * HOUR)
    assert len(desk.alarms()) == alarms


@pytest.mark.parametrize("hours_later", [5, 30, 80])
def test_however_gross_or_wide_an_alarm_is_an_unrelated_slow_change_gets_its_own(cadence, hours_later):
    desk = Desk(cadence)
    desk.open(*"abcdef", strength=50)
    desk.wait((hours_later + 20) * HOUR)
    desk.open("z", ago=20 * HOUR)
    assert channels(desk)[1:] == [["z"]] and desk.events[-1].rings


@pytest.mark.parametrize(("began_hours_ago", "alarms"), [(3, 2), (20, 1)])
def test_a_change_counts_as_a_jump_only_against_steps_from_before_it(monkeypatch, began_hours_ago, alarms):
    desk = Desk(60.0)
    desk.open("a", strength=5, partners=("b",))
    desk.wait(30 * HOUR)
    times = desk.now - 60.0 * np.arange(400)[::-1]
    values = np.resize([0.0, 0.1], 400) + (times >= desk.now - 3 * HOUR)
    monkeypatch.setattr(RecentFrames, "course", lambda _, channel, row: Course.of(channel, times, values, None))
    desk.open("b", ago=began_hours_ago * HOUR, partners=("a",))
    assert len(desk.alarms()) == alarms


def test_a_flapping_channel_stays_one_alarm_with_few_events(cadence):
    desk = Desk(cadence)
    for _ in range(30):
        desk.open("a")
        desk.close("a")
        desk.wait(HOUR)
    assert len(desk.alarms()) == 1 and len(desk.events) < 10


def test_the_same_channel_much_later_is_a_new_alarm(cadence):
    desk = Desk(cadence)
    for _ in range(2):
        desk.open("a")
        desk.close("a")
        desk.wait(12 * HOUR)
    assert [alarm.state for alarm in desk.alarms()] == ["recovered", "recovered"]


def test_an_alarm_stands_for_as_long_as_its_finding_and_recovers_in_the_same_time_at_any_rate(cadence):
    desk = Desk(cadence)
    desk.open("a", nature=Nature.LEVEL)
    desk.wait(48 * HOUR)
    assert desk.alarms()[0].end is None and [span.end for span in desk.tracker.take_ranges()] == [None]
    desk.close("a")
    desk.wait(4 * HOUR)
    (alarm,) = desk.alarms()
    assert abs((alarm.time - alarm.end).total_seconds() - 16 * max(cadence, 60)) <= cadence + 1
    assert alarm.summary.startswith("Back to normal")


def test_severity_follows_strength_and_persistence(cadence):
    desk = Desk(cadence)
    desk.open("a", strength=1.2)
    desk.wait(HOUR)
    assert len(desk.events) == 1
    desk.wait(3 * HOUR)
    desk.open("a", key="other", strength=3)
    assert [event.severity for event in desk.events] == ["watch", "warning", "distress"]


def test_what_an_incident_explains_is_filed_before_what_only_that_explains():
    desk = Desk(60.0)
    desk.open("panel")
    desk.act("ack")
    desk.wait(2 * HOUR)
    wheel, structure = desk.finding("wheel", strength=1.6), desk.finding("structure", partners=("panel", "wheel"))
    desk.wait(0, [("informer", wheel), ("informer", structure)])
    assert [set(names) for names in channels(desk)] == [{"panel", "structure", "wheel"}]


def test_a_lead_that_is_only_the_other_end_of_a_relation_gives_way_to_the_one_that_leaves_its_range():
    desk = Desk(60.0)
    desk.open("battery", partners=("tank",), strength=1.5)
    desk.wait(HOUR)
    desk.open("tank", partners=("battery",), strength=1.1)
    desk.wait(8 * HOUR)
    assert channels(desk) == [["battery", "tank"]]
    desk.open("tank", key="range", nature=Nature.LEVEL, strength=1.1)
    assert channels(desk) == [["tank", "battery"]]


@pytest.mark.parametrize(("second", "alarms"), [("power.b", 1), ("payload.b", 2)])
def test_nearness_in_time_ties_only_channels_of_one_section(second, alarms):
    desk = Desk(60.0)
    desk.open("power.a")
    desk.wait(0.6 * HOUR)
    desk.open(second)
    assert len(desk.alarms()) == alarms


@pytest.mark.parametrize(("strength", "still_off"), [(1.1, set()), (3.0, {"follower"})])
def test_a_relatives_return_ends_a_weak_fault_but_not_one_that_is_clear_itself(strength, still_off):
    desk = Desk(60.0)
    desk.open("cause", strength=4.0)
    desk.open("follower", partners=("cause",), strength=strength, window_seconds=20 * HOUR)
    desk.wait(HOUR)
    # No single value of it is out of its band.
    desk.tracker.board.off["follower"].record.within_since = desk.now
    desk.close("cause")
    desk.wait(3 * HOUR)
    assert set(desk.tracker.board.off) == still_off
