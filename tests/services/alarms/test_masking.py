"""No alarm, verdict or retrain hides the next fault."""

from functools import cache

import numpy as np
import pytest

from benchmarks.masking.trial import SITUATIONS, Situation, Watch, draw_insertions
from groundwatch.config.root import Config
from groundwatch.monitor.records import Action
from groundwatch.replay.runner import Replay, Start
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from tests.telemetry import START

HOUR, DAY = 3600, 86_400
CONFIG = Config(detectors=("subspace", "shape", "stuck", "lda"), cleaning={"reorder_frames": 0})
WIDE = ("a", "b", "c", "d", "e")


def fly(first, end, cadence=60.0, **changes):
    """Five channels that move together, a panel and its sister, a wheel and a tank. Times are in days."""
    days = np.arange(round(first * DAY / cadence), round(end * DAY / cadence)) * cadence / DAY
    random, load, sun = np.random.default_rng(abs(round(first * 100))), np.sin(days * 45), np.sin(days * 96)
    truth = dict.fromkeys(WIDE, load) | {"panel": np.maximum(sun, 0), "sister": np.maximum(sun, 0)}
    truth |= {"wheel": np.sin(days * 170), "tank": 0 * days}
    columns = [
        own + random.normal(0, 0.01, len(days)) + changes.get(n, np.zeros_like)(days) for n, own in truth.items()
    ]
    return Block(np.round(START + days * DAY), np.column_stack(columns), tuple(truth))


def step(size, start, end=np.inf):
    return lambda days: size * ((days >= start) & (days < end))


@cache
def start(cadence=60.0, days=3):
    history = fly(-days, 0, cadence)
    return Start(train_model("SAT", history, CONFIG), history)


@cache
def faults_that_page():
    model, history = start().model, start().history
    drawn = draw_insertions(model, ["panel", "wheel", "tank"], 16, np.random.default_rng(0))
    return list(filter(Watch(model, history, fly(0, 1.5), CONFIG, Situation()).pages_for, drawn))


@pytest.mark.parametrize("name", SITUATIONS)
def test_a_fault_pages_under_its_own_channel_whatever_has_become_of_a_wide_alarm(name):
    situation, live = SITUATIONS[name], fly(0, 1.5, **dict.fromkeys(WIDE, step(3, 0.1)))
    watch = Watch(start().model, start().history, live, CONFIG, situation)
    state = (
        "dismissed"
        if situation.is_accepted
        else {"ack": "acknowledged", "shelve": "shelved", "dismiss": "dismissed"}.get(situation.verb, "ringing")
    )
    assert {event.id: event.state for event in watch.events} == {watch.events[0].id: state}
    assert len(faults_that_page()) >= 12
    assert [fault for fault in faults_that_page() if not watch.pages_for(fault)] == []


class Operator:
    """Watches a replay with retraining on."""

    def __init__(self, cadence=60.0, history_days=3, config=CONFIG, **changes):
        self.replay, self.cadence, self.changes = (
            Replay("SAT", config, start(cadence, history_days), print),
            cadence,
            changes,
        )
        self.day, self.events = 0.0, []
        list(self.replay.begin())

    def until(self, day):
        """The pages."""
        outcomes = [*self.replay.feed(fly(self.day, day, self.cadence, **self.changes)), *self.replay.end()]
        assert not [failure for outcome in outcomes for failure in outcome.failures]
        self.day, events = day, [event for outcome in outcomes for event in outcome.events]
        self.events += events
        return [event for event in events if event.rings]

    def act(self, alarm, verb):
        self.events += self.replay.apply(Action("SAT", alarm.id, verb, START + self.day * DAY)).events

    def learned(self, name):
        return self.replay.model.channels[name]


@pytest.mark.parametrize("hours_apart", [1.5, 8, 30])
@pytest.mark.parametrize("verb", [None, "ack"])
def test_the_same_fault_five_times_pages_five_times(hours_apart, verb):
    onsets = 0.1 + np.arange(5) * hours_apart / 24
    operator = Operator(wheel=lambda days: sum(step(3, onset, onset + 0.01)(days) for onset in onsets))
    for onset in onsets:
        (page,) = operator.until(onset + hours_apart / 25)
        assert page.channels[0] == "wheel" and 0 <= page.time.timestamp() - START - onset * DAY < 900
        if verb:
            operator.act(page, verb)


def test_three_faults_in_turn_are_three_alarms_that_keep_their_first_channels():
    def lost(days):
        return -0.15 * np.maximum(np.sin(days * 96), 0) * (days > 1.6)

    operator = Operator(a=step(1, 0.1), panel=lost, tank=lambda days: -0.1 * np.maximum(days - 2.5, 0))
    operator.until(5)
    assert sorted({(event.start, event.channels[0]) for event in operator.events})[0][1] == "a"
    assert list({event.id: event.channels[0] for event in operator.events}.values()) == ["a", "panel", "tank"]
    assert len({(event.id, event.channels[0]) for event in operator.events}) == 3


def test_a_dismissal_does_not_grow():
    operator = Operator(**dict.fromkeys(WIDE, step(3, 0.1)), panel=step(-0.25, 1.5))
    (wide,) = operator.until(0.5)
    operator.act(wide, "dismiss")
    (page,) = operator.until(2)
    assert page.channels[0] == "panel" and page.id != wide.id
    assert [sorted(verdict.channels) for verdict in operator.replay.monitor.status().verdicts] == [list(WIDE)]


def test_a_dismissed_leak_pages_again_when_it_has_gone_further():
    operator = Operator(tank=lambda days: -0.2 * days)
    operator.act(operator.until(1)[0], "dismiss")
    assert operator.until(1.1) == []
    assert operator.until(2)[0].channels == ["tank"]


def test_undoing_a_dismissal_takes_it_out_of_a_model_that_has_learned_it():
    operator = Operator(tank=step(-1, 0.1))
    (alarm,) = operator.until(0.5)
    operator.act(alarm, "dismiss")
    assert operator.until(5) == [] and operator.learned("tank").low < -1
    operator.act(alarm, "undo")
    (page,) = operator.until(5.1)
    assert page.channels == ["tank"] and operator.learned("tank").low > -0.1
    operator.until(15)
    assert operator.events[-1].end is None and operator.learned("tank").low > -0.1


@pytest.mark.parametrize(("end", "pages"), [(0.5, 0), (np.inf, 1)], ids=["over", "not over"])
def test_a_fault_that_is_called_over_is_not_learned_and_rings_anew_if_it_is_not(end, pages):
    operator = Operator(tank=step(-1, 0.1, end))
    (alarm,) = operator.until(0.5)
    operator.act(alarm, "resolve")
    assert operator.events[-1].state == "cleared"
    assert len(operator.until(5)) == pages
    assert operator.replay.model.end > START + DAY and operator.learned("tank").low > -0.1


def test_acceptance_learns_the_level_that_has_held_and_not_the_way_there():
    def fault(days):
        return step(-1, 2)(days) + step(-7, 2, 5)(days) + step(-3, 70, 72)(days)

    operator = Operator(1200.0, 20, tank=fault)
    operator.until(69)
    assert [(event.state, event.actions[-1].who) for event in operator.events[-1:]] == [("dismissed", "groundwatch")]
    assert -1.1 < operator.learned("tank").low < -1
    assert operator.until(73)[0].channels == ["tank"]


def test_conditions_are_the_same_whatever_operators_do():
    def conditions(verb):
        operator = Operator(config=CONFIG.with_changes(training={"enabled": False}), tank=step(-1, 0.1))
        (alarm,) = operator.until(0.3)
        operator.act(alarm, verb)
        operator.until(0.6)
        return operator.replay.monitor.conditions()

    first, *others = map(conditions, ("ack", "shelve", "dismiss", "resolve"))
    assert others == [first] * 3
    (tank,) = [own for own in first if own.condition != "normal"]
    assert (tank.channel, tank.condition, tank.direction) == ("tank", "off", "low")
    assert tank.since == pytest.approx(START + 0.1 * DAY, abs=120)
    assert (tank.value, tank.expected) == pytest.approx((-1, 0), abs=0.05)
