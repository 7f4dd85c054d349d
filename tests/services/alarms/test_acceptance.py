import pytest

from groundwatch_models.detection.protocol import Nature
from tests.services.alarms.desk import HOUR, Desk


def pages(desk, days, every_hours=24, answer=lambda day: None, **finding):
    for day in range(days):
        desk.open("a", **{"nature": Nature.BEHAVIOUR, "strength": 1.3} | finding)
        desk.wait(600)
        desk.close("a")
        if verb := answer(day):
            desk.act(verb, -1)
        desk.wait(every_hours * HOUR - 600)
    return sum(event.rings for event in desk.events)


def test_a_slight_event_that_nobody_answers_for_a_week_is_accepted_and_a_worse_one_still_pages():
    desk = Desk(60.0)
    assert pages(desk, 12) == 7
    assert {(alarm.state, alarm.actions[-1].who) for alarm in desk.alarms()} == {("dismissed", "groundwatch")}
    assert {span.judgement for span in desk.tracker.take_ranges()} == {"nominal"}
    assert pages(desk, 1, strength=5) == 8


@pytest.mark.parametrize(
    "how",
    [
        {"strength": 2.5},
        {"nature": Nature.LEVEL},
        {"nature": Nature.RELATION},
        {"nature": Nature.FACT},
        {"every_hours": 48},
        {"answer": lambda day: "ack"},
        {"answer": lambda day: None if day else "confirm"},
    ],
)
def test_any_other_event_pages_each_time(how):
    assert pages(Desk(60.0), 12, **how) == 12
