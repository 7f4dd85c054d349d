import numpy as np
import pytest

from groundwatch_models.detection.protocol import Phase
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.geometry import BETA
from tests.detecting import Watch

DAY, A_DAY = 86_400, 96


def flight(days, *, sensor=None, follower=None, leader=None, seed=0):
    """The noise is 1. Each option gives what is added on a day."""
    day = np.arange(days * A_DAY) / A_DAY
    added = [change(day) if change else 0 * day for change in (sensor, follower, leader)]
    sun = 40 * np.sin(day * 97) + added[2]
    values = np.c_[500 + added[0], 900 + 2 * sun + added[1], 700 + sun]
    noise = np.random.default_rng(seed).normal(0, [1, 1, 0.2], values.shape)
    return Block(DAY * (20_000 + day), values + noise, ("sensor", "follower", "leader"))


def days_of(block, first, end):
    return block[first * A_DAY : end * A_DAY]


def with_weekly_retrains(block, first=10):
    """The day on which each channel's findings open."""
    watch, opened = Watch("drift", days_of(block, 0, first)), []
    for day in range(first, len(block) // A_DAY, 7):
        opened += [(f.channels[0], day + f.row // A_DAY) for f in watch.opened(days_of(block, day, day + 7))]
        watch.retrain(days_of(block, 0, day + 7))
    return opened


def from_day_10(slope):
    return lambda day: slope * np.maximum(day - 10, 0)


@pytest.mark.parametrize("channel", ["sensor", "follower"])
@pytest.mark.parametrize("slope", [0.1, -0.1])
def test_a_tenth_of_the_noise_a_day_adds_up_over_retrains(channel, slope):
    [(name, day)] = with_weekly_retrains(flight(80, **{channel: from_day_10(slope)}))
    # 3.5 deviations take 35 days, and must be seen on three.
    assert name == channel and 10 + 35 <= day <= 10 + 47


def test_a_drift_that_was_there_before_the_first_model_is_found():
    [(_, day)] = with_weekly_retrains(flight(70, sensor=lambda day: 0.1 * day), first=3)
    assert day <= 60


def test_noise_and_a_season_that_the_relatives_share_are_quiet():
    assert with_weekly_retrains(flight(200, leader=lambda day: 25 * np.sin(day / 20))) == []


def test_a_season_is_anchored_only_once_it_has_come_back():
    block = flight(300, sensor=lambda day: 30 * np.sin(2 * np.pi * day / 100))
    assert "still moving" in Watch("drift", days_of(block, 0, 15)).detector.coverage().skipped["sensor"]
    watch = Watch("drift", days_of(block, 0, 200))
    assert "sensor" in watch.detector.coverage().watched and watch.opened(days_of(block, 200, 300)) == []


def test_it_is_over_within_hours_of_the_fault():
    block = flight(30, sensor=lambda day: 1000.0 * ((day > 12) & (day < 20.1)))
    opened, *_, closed = Watch("drift", days_of(block, 0, 10)).findings(days_of(block, 10, 30))
    assert (opened.value, opened.expected) == pytest.approx((1500, 500), abs=0.5)
    assert closed.phase is Phase.CLOSED and 20.1 < 10 + closed.row / A_DAY < 20.6


def test_a_verdict_takes_in_the_level_until_it_is_undone():
    block = flight(90, sensor=lambda day: 6.0 * (day >= 15) + 6.0 * (day >= 60))
    watch, seen = Watch("drift", days_of(block, 0, 10)), {"sensor": (block.times[15 * A_DAY], block.times[25 * A_DAY])}

    def phases(first, end, **accepted):
        watch.retrain(days_of(block, 0, first), **accepted)
        return [finding.phase for finding in watch.findings(days_of(block, first, end))]

    assert phases(10, 30) == [Phase.OPENED]
    assert phases(30, 40, alarm=seen) == [Phase.CLOSED]
    assert phases(40, 50, alarm={}) == [Phase.OPENED]
    assert phases(50, 55, alarm=seen) == [Phase.CLOSED]
    assert phases(55, 60) == [], "the alarm's record has gone, and its lesson stays"
    assert phases(60, 70) == [Phase.OPENED]


def test_a_new_season_opens_nothing_but_lets_an_open_finding_end():
    block = flight(40, sensor=lambda day: 6.0 * ((day >= 15) & (day < 25) | (day >= 30)))
    block = block.with_columns([BETA], np.repeat([10.0, 50.0], 20 * A_DAY)[:, None], {})
    watch = Watch("drift", days_of(block, 0, 10))
    watch.model["alone"]["sensor"]["seasons"] = [0.0, 20.0, 0.0]
    watch.retrain(days_of(block, 0, 10))
    found = [(own.phase, 10 + own.row // A_DAY) for own in watch.findings(days_of(block, 10, 40))]
    assert found == [(Phase.OPENED, 18), (Phase.CLOSED, 25)]


def test_an_anchor_waits_for_a_channel_that_a_history_lacks():
    block = flight(40, sensor=lambda day: 6.0 * (day >= 15))
    watch = Watch("drift", days_of(block, 0, 10))
    assert len(watch.opened(days_of(block, 10, 20))) == 1
    watch.retrain(Block(block.times, block.values[:, 1:], block.channels[1:]))
    assert [finding.phase for finding in watch.findings(days_of(block, 20, 21))] == [Phase.CLOSED]
    watch.retrain(days_of(block, 16, 30))
    assert len(watch.opened(days_of(block, 30, 40))) == 1
