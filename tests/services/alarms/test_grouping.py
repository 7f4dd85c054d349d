from groundwatch.config.root import Config
from groundwatch_models.detection.protocol import Nature
from tests.services.alarms.desk import Desk


def channels(desk):
    return [alarm.channels for alarm in desk.alarms()]


def test_findings_that_begin_together_are_one_alarm_ordered_by_strength():
    desk = Desk()
    desk.open("a")
    desk.open("b", detector="shape", strength=5)
    assert channels(desk) == [["b", "a"]]
    assert desk.alarms()[0].detectors == ["shape", "subspace"]


def test_an_unrelated_incident_does_not_hide_in_a_standing_alarm():
    desk = Desk()
    desk.open("a")
    desk.wait(60)
    desk.open("b")
    assert channels(desk) == [["a"], ["b"]]


def test_an_incident_spreads_within_its_subsystem_only_while_it_is_young():
    desk = Desk(Config(channels={"bat*": {"subsystem": "power"}}))
    for channel, pause in (("bat1", 100), ("bat2", 1000), ("bat3", 0)):
        desk.open(channel)
        desk.wait(pause)
    assert channels(desk) == [["bat1", "bat2"], ["bat3"]]


def test_a_flapping_channel_stays_one_alarm_with_few_events():
    desk = Desk()
    for _ in range(50):
        desk.open("a")
        desk.close("a")
        desk.wait(60)
    assert len(desk.alarms()) == 1 and len(desk.events) < 10


def test_the_same_channel_much_later_is_a_new_alarm():
    desk = Desk()
    for _ in range(2):
        desk.open("a")
        desk.close("a")
        desk.wait(500)
    assert [alarm.state for alarm in desk.alarms()] == ["recovered", "recovered"]


def test_a_new_level_settles_but_a_broken_relation_stands():
    desk = Desk()
    desk.open("a", nature=Nature.LEVEL)
    desk.wait(60)
    desk.open("b", nature=Nature.RELATION)
    desk.wait(2000)
    level, relation = desk.alarms()
    assert (level.end - level.start).seconds == 150 and "new normal" in level.summary
    assert relation.end is None
    assert [mark.end for mark in desk.tracker.take_ranges()] == [None, None]


def test_a_supporting_detector_needs_strength_or_company_unless_it_runs_alone():
    def alarms(strength, config=None):
        desk = Desk(config or Config())
        desk.open("a", detector="lda", nature=Nature.BEHAVIOUR, strength=strength)
        return desk

    assert alarms(1.5).alarms() == []
    assert len(alarms(20).alarms()) == len(alarms(1.5, Config(detectors=("lda",))).alarms()) == 1
    joined = alarms(1.5)
    joined.open("a", detector="shape")
    assert joined.alarms()[0].detectors == ["shape", "lda"]


def test_severity_follows_strength_and_persistence():
    desk = Desk()
    desk.open("a", strength=1.2)
    desk.wait(120)
    desk.open("a", key="other", strength=3)
    assert [event.severity for event in desk.events] == ["watch", "warning", "distress"]


def test_a_slight_offset_from_the_very_start_is_taken_as_it_is():
    def alarms(value, settled_in):
        desk = Desk(settled_in=settled_in)
        desk.open("a", nature=Nature.LEVEL, value=value, expected=28.1)
        return len(desk.alarms())

    assert [alarms(28.3, 0), alarms(0.0, 0), alarms(28.3, 100)] == [0, 1, 1]


def test_new_behaviour_stands_the_longer_the_more_detectors_agree():
    def seconds_open(*detectors):
        desk = Desk()
        for detector in detectors:
            desk.open("a", detector=detector, nature=Nature.BEHAVIOUR, strength=8)
        desk.wait(5000)
        (alarm,) = desk.alarms()
        return alarm.end and (alarm.end - alarm.start).seconds

    assert [seconds_open("elm"), seconds_open("elm", "svm"), seconds_open("elm", "svm", "informer")] == [
        150,
        1501,
        None,
    ]
