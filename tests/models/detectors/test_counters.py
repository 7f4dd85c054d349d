import numpy as np
import pytest

from groundwatch_models.detection.protocol import Nature, Phase
from groundwatch_models.detectors.counters.rates import FRESH, scan_rates
from groundwatch_models.detectors.ledger import Ledger
from tests.detecting import Watch
from tests.telemetry import START, block_of

DAY = 86_400


def counts(*stretches, first=0):
    """Twenty samples of each."""
    values = np.repeat(stretches, 20)
    return block_of(START + 60.0 * (first + np.arange(len(values))), n=values)


def told(watch, block):
    return [(finding.row, finding.summary or "over") for finding in watch.findings(block)]


def test_each_step_of_a_number_that_has_never_fallen_is_an_event():
    assert told(Watch("counters", counts(*[2] * 10)), counts(2, 3, 3, 4, 7, first=200)) == [
        (20, "n went from 2 to 3"),
        (23, "over"),
        (60, "n went from 3 to 4"),
        (63, "over"),
        (80, "n went from 4 to 7"),
        (83, "over"),
    ]


def test_a_leap_is_a_new_state_and_lasts():
    opened, closed = Watch("counters", counts(*[2] * 10)).findings(counts(2, 8, 8, 2, first=200))
    assert (opened.nature, opened.row, closed.row) == (Nature.LEVEL, 20, 62)


def test_a_mode_that_has_gone_both_ways_is_no_counter():
    assert Watch("counters", counts(*[1, 2] * 5)).detector.coverage().skipped == {"n": "it is no counter"}


def test_retrains_neither_repeat_a_step_nor_hide_the_next():
    """Each model is a step behind, and the channel is a constant, then a state, then a counter."""
    block = counts(*[2] * 10, 3, 4, 5, 6, 7)
    watch, summaries = Watch("counters", block[:200]), []
    for first in range(200, 300, 20):
        summaries += [finding.summary for finding in watch.opened(block[first : first + 20])]
        watch.retrain(block[:first])
    assert summaries == [f"n went from {count} to {count + 1}" for count in range(2, 7)]


def beacons(rates, seed=0):
    """One each two hours, with resets at these rates a day, and the time since the last."""
    resets = np.random.default_rng(seed).poisson(np.repeat(rates, 12) / 12)
    rows = np.arange(len(resets))
    uptime = 7200.0 * (rows - np.maximum.accumulate(np.where(resets > 0, rows, 0))) + 100
    return block_of(START + 7200.0 * rows, resets=40 + resets.cumsum(), uptime=uptime)


@pytest.mark.parametrize(("usual", "channels"), [(0.2, {"resets", "uptime"}), (3.0, {"resets"})])
def test_ten_times_as_many_resets_ring_until_they_stop(usual, channels):
    block = beacons(np.repeat([usual, 10 * usual, usual], [400, 30, 70]))
    findings = [f for f in Watch("counters", block[:1200]).findings(block[1200:]) if f.phase is not Phase.WORSENED]
    opened, closed = ([100 + f.row / 12 for f in findings if f.phase is p] for p in (Phase.OPENED, Phase.CLOSED))
    assert {finding.channels[0] for finding in findings} == channels and len(opened) == len(closed) == len(channels)
    assert 400 < opened[0] < 410 and 430 < closed[-1] < 450


def test_an_accepted_rate_is_usual():
    block = beacons(np.repeat([3.0, 30.0], [100, 40]))
    watch = Watch("counters", block[:1200])
    assert len(watch.opened(block[1200:1300])) == 1
    watch.retrain(block[:1300], alarm={"resets": (block.times[1200], block.times[1300])})
    assert [finding.phase for finding in watch.findings(block[1300:])] == [Phase.CLOSED]


def test_the_evidence_is_the_ratio_of_two_poisson_likelihoods():
    """At 0.1 a day, a day with one event gives ln(1 / 0.2) - (1 - 0.2) = 0.809. The tenth such day passes 8."""
    times, figures = DAY * np.arange(20.0), np.array([[0.1, 1.0]])
    [edge] = scan_rates(times, np.r_[0, np.ones(19)][None], figures, Ledger("", ["n"], FRESH).state)
    assert (edge.row, edge.start, edge.value) == (11, 0, 1)


def test_a_reset_is_an_event_and_one_corrupt_count_is_none():
    values = np.r_[1000:1300, 0:100].astype(float)
    values[[220, 250]] = 0, 1e9
    block = block_of(START + 10.0 * np.arange(400), n=values)
    assert told(Watch("counters", block[:200]), block[200:]) == [(101, "n was reset from 1298 to 1"), (104, "over")]
