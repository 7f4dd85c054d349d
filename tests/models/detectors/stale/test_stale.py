from itertools import pairwise

import numpy as np

from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.stale.detector import Stale
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import block_of


def moments(cells, times=None):
    times = np.arange(len(cells)) if times is None else times
    samples = Conditioner({}, CleaningSettings()).process(block_of(times, beat=np.ones(len(cells)), v=cells))
    return [(f.key, f.phase.name, f.row, f.start, f.last) for f in Stale({}, Context()).process(samples)]


def test_a_channel_that_stops_is_found_and_recovers():
    assert moments([1] * 50 + [None] * 40 + [1]) == [("v", "OPENED", 80, 50, 80), ("v", "CLOSED", 90, 50, 89)]


def test_the_end_of_a_pass_is_no_alarm():
    assert moments([1] * 100, np.arange(100) + 9000 * (np.arange(100) // 25)) == []


def test_a_slow_channel_is_judged_by_its_own_pace():
    slow = ([1] + [None] * 29) * 25
    assert moments(slow + [None] * 100) == []
    assert [moment[:3] for moment in moments(slow + [None] * 400)] == [("v", "OPENED", 720 + 301)]


def test_one_outage_does_not_blunt_the_test_but_a_habit_is_learned():
    phases = [moment[1] for moment in moments(([1] * 50 + [None] * 40) * 4)]
    assert phases == ["OPENED", "CLOSED"] * 2


def test_a_channel_that_is_sent_only_on_change_is_never_missed():
    flicker = np.cumsum(np.random.default_rng(0).random(3000) < 0.2) % 2
    sent = [None, *(new if new != old else None for old, new in pairwise(flicker.tolist()))]
    assert moments(sent + [None] * 2000) == []
    assert len(moments(flicker.tolist() + [None] * 2000)) == 1


def test_an_irregular_channel_is_missed_only_if_it_is_said_not_to_be_sent_on_change():
    random = np.random.default_rng(0)
    cells = np.where((random.random(4000) < 0.3) & (np.arange(4000) < 2000), random.random(4000), None).tolist()
    samples = Conditioner({}, CleaningSettings()).process(block_of(np.arange(4000), beat=np.ones(4000), v=cells))
    for on_change, missed in ((None, []), (False, ["v"])):
        context = Context(rule=lambda _, on_change=on_change: ChannelRule(on_change=on_change))
        assert [finding.key for finding in Stale({}, context).process(samples)] == missed
