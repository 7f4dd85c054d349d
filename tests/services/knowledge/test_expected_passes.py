import numpy as np

from benchmarks.seasons import told
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import End, Telemetry, Tick
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Pass
from tests.telemetry import START, block_of

PASSES = tuple(Pass(START + 6000 * n, START + 6000 * n + 600, ("Kiruna",)) for n in range(5))


def monitor():
    return Monitor("SAT", told(Config(detectors=["limits"]), Knowledge(contacts=PASSES)), None)


def heard(number, seconds=600, *, is_live=True):
    times = PASSES[number].start + np.arange(0, seconds, 10.0)
    return Telemetry("SAT", block_of(times, volts=np.ones(len(times))), times[-1] * is_live)


def test_the_next_pass_is_shown_and_one_that_is_missed_rings_ten_minutes_after_it():
    own = monitor()
    own.apply(heard(0))
    assert own.status().next_pass == PASSES[1]
    assert not own.apply(Tick("SAT", PASSES[1].end + 599)).events
    (missed,) = own.apply(Tick("SAT", PASSES[1].end + 601)).events
    assert missed.rings and "it has missed its pass over Kiruna of 23:53 to 00:03" in missed.summary
    assert [event.event for event in own.apply(heard(2)).events] == ["recovered"]


def test_a_replay_tells_of_a_missed_pass_and_gives_each_its_share_of_the_frames():
    outcome = monitor().apply(
        heard(0, is_live=False), heard(1, 150, is_live=False), heard(3, is_live=False), End("SAT")
    )
    assert [report.expected.share for report in outcome.reports] == [1, 0.25, 1]
    assert [event.event for event in outcome.events] == ["raised", "recovered"]
