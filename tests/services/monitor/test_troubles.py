"""One critical limit and default settings, for a spacecraft in trouble."""

import json
from dataclasses import replace

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.monitor.records import Action, Limits, Resume, Telemetry, Tick
from groundwatch_models.telemetry import Block
from tests.monitors import monitor_of
from tests.telemetry import START, orbit

DAY = 86_400
CONFIG = Config(channels={"v": {"critical": (0, 40)}})


class Station:
    """Sends each frame as it is made, ten seconds after the last unless it says otherwise."""

    def __init__(self, config=CONFIG, *, lag=0):
        self.monitor, self.now, self._lag, self._number = monitor_of("SAT", config, None), START, lag, 0
        self.events, self.kept, self.notices, self.seen = [], [], [], []

    def send(self, value, time=None, *, after=10, **fields):
        self.wait(after)
        self._number += 1
        frame = {"time": self.now if time is None else time, "values": {"v": value, "n": self._number}} | fields
        return self.post(frame)

    def post(self, frame):
        self.last = frame
        block = decode_messages([json.dumps({"spacecraft": "SAT"} | frame).encode()], CONFIG.input).blocks["SAT"]
        return self.apply(Telemetry("SAT", block, self.now + self._lag))

    def calm(self, frames=30, **options):
        for _ in range(frames):
            self.send(20, **options)
        return self

    def wait(self, seconds):
        self.now, last = self.now + seconds, 0
        while (due := self.monitor.status().next_tick) and (last := max(due, last + 1)) <= self.now + self._lag:
            self.apply(Tick("SAT", last))
        return self

    def apply(self, record):
        outcome = self.monitor.apply(record)
        assert not outcome.failures
        self.events += outcome.events
        self.kept += outcome.kept
        self.seen += outcome.monitored.times.tolist()
        self.notices += [notice.text for notice in outcome.notices]
        return self

    def act(self, verb):
        return self.apply(Action("SAT", self.events[-1].id, verb, self.now))

    @property
    def alarms(self):
        return list({event.id: event for event in self.events}.values())

    def has_kept_all(self):
        kept = Block.concatenate(self.wait(30).kept)
        return set(kept.values[:, kept.channels.index("n")]) == set(range(1, self._number + 1))


live_or_from_a_file = pytest.mark.parametrize("lag", [0, 1000 * DAY], ids=["live", "from a file"])


@live_or_from_a_file
@pytest.mark.parametrize(
    ("frames", "stamp", "fault"),
    [
        (15, lambda _, place: 10 * place, "not set"),
        (200, lambda now, _: now, "stopped"),
        (80, lambda _, place: 946_684_800 + 10 * (place % 40), "not set"),
    ],
    ids=["a reboot", "a frozen clock", "a second reboot"],
)
def test_a_limit_that_breaks_under_a_wrong_clock_rings_at_once_and_the_detectors_get_the_frames(
    frames, stamp, fault, lag
):
    station = Station(lag=lag).calm()
    began, first_bad = station.now, max(frames - 40, 5)
    for place in range(frames):
        station.send(90 if place >= first_bad else 20, stamp(began, place))
        assert bool(station.events) == (place >= first_bad)
    assert (
        station.events[0].summary.endswith(f", on-board clock {fault})") and "(received " in station.events[0].summary
    )
    (alarm,) = station.calm().alarms
    assert (alarm.severity, alarm.state) == ("critical", "recovered")
    assert abs(alarm.start.timestamp() - (began + 10 * first_bad)) <= 30
    assert station.has_kept_all() and len(station.seen) == frames + 60 and station.seen == sorted(station.seen)
    assert len(station.notices) == 1


@pytest.mark.parametrize("stored", [True, False])
def test_a_dump_that_is_stamped_from_the_epoch_rings_is_kept_and_leaves_the_live_frames_alone(stored):
    station = Station().calm()
    for place in range(500):
        station.send(90 if 200 <= place < 230 else 20, 10 * place, after=0, stored=stored)
    (alarm,) = station.calm().alarms
    assert alarm.severity == "critical" and "on-board clock not set" in alarm.summary
    assert station.has_kept_all() and station.seen[-30:] == (station.now - 30 - 10 * np.arange(30)[::-1]).tolist()


def test_a_second_stations_late_frames_are_checked_and_kept_and_soon_reach_the_detectors():
    station = Station().calm(after=1)
    for place in range(120):
        station.send(20, after=1, station="A")
        station.send(90 if place == 2 else 20, station.now - 4.5 - place % 4, after=0, station="B")
    (alarm,) = station.alarms
    assert alarm.severity == "critical" and "v was 90" in alarm.summary and "came after newer ones" in alarm.summary
    assert station.has_kept_all() and len(station.seen) >= 30 + 240 - 10


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("beacons", [20, 1100])
def test_a_dump_that_breaks_the_limit_between_two_beacons_rings_however_old_it_is(beacons, stored):
    station = Station(CONFIG.with_changes(detectors=["limits"])).calm(beacons, after=50 if beacons == 20 else 700)
    for second in range(48):
        station.send(90 if 10 <= second < 38 else 20, START + 51 + second, after=0, stored=stored)
    (alarm,) = station.calm(2).alarms
    assert (alarm.start.timestamp(), alarm.end.timestamp()) == (START + 61, START + 88)
    assert station.has_kept_all()


def test_the_last_beacon_before_silence_rings():
    assert [event.severity for event in Station().calm().send(90).events] == ["critical"]


def test_two_samples_in_three_are_one_alarm_with_few_events():
    station = Station().calm()
    for place in range(300):
        station.send(20 if place % 3 == 2 else 90)
    assert [(alarm.severity, alarm.state) for alarm in station.alarms] == [("critical", "ringing")]
    assert len(station.events) <= 3


@pytest.mark.parametrize("value", [float("inf"), "-inf", 1e308, "UNDERRANGE", "4.0 Vdc"])
def test_what_is_no_number_rings(value):
    assert [(event.severity, event.channels) for event in Station().calm().send(value).events] == [("critical", ["v"])]


def test_text_where_numbers_were_rings_without_a_limit_too():
    station = Station(Config()).calm().send("NO LOCK").calm(3)
    assert not station.events
    (alarm,) = station.send("NO LOCK").send("NO LOCK").send("NO LOCK").wait(5).alarms
    assert alarm.summary == 'v is "NO LOCK", where it has only had numbers'


def test_only_the_text_that_a_rule_names_as_normal_is_silent():
    station = Station(Config(channels={"v": {"critical": (0, 40), "states": {"NO LOCK": "normal"}}})).calm()
    assert not station.send("NO LOCK").send("NO LOCK").send("NO LOCK").calm().events
    assert [event.severity for event in station.send("OVERRANGE").events] == ["critical"]


def test_a_broken_limit_cannot_be_dismissed_but_a_mended_one_can_and_the_next_rings():
    station = Station().calm().send(50).act("dismiss").send(120)
    assert [alarm.state for alarm in station.alarms] == ["ringing"]
    assert [alarm.state for alarm in station.calm().act("dismiss").send(50).alarms] == ["dismissed", "ringing"]


def test_a_limit_that_is_removed_ends_its_alarm_at_once_in_those_words():
    (alarm,) = Station().calm().send(50).apply(Limits("SAT", Config().packed_limits)).alarms
    assert alarm.summary == "The limit was removed while it was broken: v is 50, above its critical limit of 40"
    assert alarm.state == "recovered"


@live_or_from_a_file
@pytest.mark.parametrize("frames", [1, 5, 40])
def test_frames_that_are_dated_far_ahead_leave_later_passes_live(frames, lag):
    station = Station(lag=lag).calm()
    for _ in range(2):
        for _ in range(frames):
            station.send(20, station.now + 200 * DAY)
        station.wait(6000).calm()
    station.send(90)
    assert station.events[-1].summary == "v is 90, above its critical limit of 40"
    assert station.has_kept_all() and station.seen[-31:] == (station.now - 30 - 10 * np.arange(31)[::-1]).tolist()


def test_frames_from_before_a_step_back_do_not_cut_short_a_dump_of_the_same_batch():
    ahead, dump = orbit(30, first=30), replace(orbit(40, first=100), stored=np.ones(40, bool))
    ahead.times[:] += 200 * DAY
    blocks = orbit(30), ahead, orbit(20, first=60), orbit(5, first=200), dump
    records = [Telemetry("SAT", block, 2e9 + place / 8) for place, block in enumerate(blocks)]
    assert not monitor_of("SAT", CONFIG, None).apply(*records).stored
    assert not monitor_of("SAT", CONFIG, None).apply(Telemetry("SAT", Block.concatenate(blocks), 2e9)).stored


def heard_for_days(gap, config=CONFIG):
    """In passes of three frames."""
    station = Station(config.with_changes(detectors=["limits"]))
    while station.now < START + 4 * DAY:
        station.send(20, after=gap).calm(2)
    assert not station.events
    return station


@pytest.mark.parametrize(("gap", "patience"), [(280, 600), (6 * 3600, 12 * 3600)])
def test_a_spacecraft_rings_once_it_is_silent_for_clearly_longer_than_usual_and_no_copy_ends_that(gap, patience):
    station = heard_for_days(gap)
    heard, last = station.now, station.last
    assert not station.wait(patience - 1).post(last).events
    (alarm,) = station.wait(2).alarms
    assert (alarm.detectors, alarm.start.timestamp(), alarm.state) == (["silence"], heard, "ringing")
    assert station.wait(5 * DAY).post(last).alarms == [alarm] and station.monitor.status().last_received == heard
    (alarm,) = station.send(20).alarms
    assert alarm.state == "recovered" and alarm.summary.startswith("Heard again, after 5")
    assert len(station.calm(3).wait(patience + 1).alarms) == 2


@pytest.mark.parametrize(("seconds", "alarms"), [(100, 1), (0, 0)])
def test_a_setting_states_the_time(seconds, alarms):
    station = Station(Config(alarms={"silence_seconds": seconds})).calm()
    assert not station.wait(99).events and len(station.wait(9 * DAY).alarms) == alarms


def test_the_first_pass_says_nothing_of_the_next_and_a_restart_leaves_time_for_what_stations_hold():
    station = Station().calm().wait(DAY - 100)
    assert not station.apply(Resume("SAT", station.now)).wait(599).events and station.wait(2).events


def test_a_silence_is_told_by_the_receipts_that_stations_state():
    station = Station(lag=100 * DAY)
    for time in [*range(0, 4 * DAY, 3600), 9 * DAY]:
        station.send(20, START + time, after=0, received=START + time + 1)
    (alarm,) = station.alarms
    assert alarm.summary == "Heard again, after 5 days of silence"
