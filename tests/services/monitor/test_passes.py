from dataclasses import replace

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Telemetry, Tick
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from tests.telemetry import START, change, cut, orbit

CONFIG = Config(detectors=("limits", "subspace"))


@pytest.fixture(scope="module")
def model():
    return train_model("SAT", orbit(6000), CONFIG)


def one_pass(number, noise=None):
    block = orbit(90, first=6300 + 900 * number, seed=number + 1)
    return block if noise is None else change(block, "noise", slice(30, 50), noise)


def run(model, blocks, *, restarts=False):
    monitor, reports, events = Monitor("SAT", CONFIG, lambda *_: model), [], []
    for record in (Activation("SAT", model.version), *(Telemetry("SAT", block) for block in blocks), End("SAT")):
        outcome = monitor.apply(record)
        reports, events = reports + outcome.reports, events + outcome.events
        if restarts:
            state, monitor = monitor.save(), Monitor("SAT", CONFIG, lambda *_: model)
            monitor.restore(state)
    return reports, events


def test_a_report_counts_frames_by_outcome_and_station_and_lists_gaps(model):
    heard = replace(one_pass(0)[np.r_[:40, 52:90]], stations=np.full(78, "Svalbard"))
    again = replace(heard[:5], stations=np.full(5, "Troll"))
    frames = Block.concatenate([heard, again, one_pass(1)])
    (first, second), events = run(model, [frames])
    assert first.frames == {"accepted": 78, "duplicate": 5} and second.frames == {"accepted": 90}
    assert first.stations == {"Svalbard": {"accepted": 78}, "Troll": {"duplicate": 5}}
    assert [(gap.start.timestamp(), gap.seconds) for gap in first.gaps] == [(START + 63_390, 130)]
    assert (second.gaps, second.new_clusters, second.alarms, events) == ([], [], [], [])
    assert 0 <= second.indicators.marked < 0.5 and second.indicators.clusters > 0
    assert run(model, cut(frames, 0), restarts=True)[0] == [first, second]


def test_an_anomaly_is_clustered_too_and_its_alarm_covers_it(model):
    reports, events = run(model, [one_pass(number, 20.0) for number in range(4)])
    (cluster,) = reports[-1].new_clusters
    assert (cluster.channels, cluster.passes, cluster.alarm) == (["noise"], 4, events[0].id)
    assert cluster.centre == pytest.approx([20], abs=0.2) and max(cluster.nominal)[0] < 5
    assert {name for event in events for name in event.detectors} == {"subspace"}


def test_a_cluster_that_is_too_mild_to_ring_is_a_finding_once_it_has_returned_twice(model):
    passes = [one_pass(number, 5.0 if number < 3 else None) for number in range(26)]
    reports, events = run(model, passes)
    assert [(c.passes, c.alarm) for report in reports for c in report.new_clusters] == [(1, None), (2, None), (3, None)]
    assert [(event.event, event.detectors) for event in events] == [("raised", ["cluster"]), ("recovered", ["cluster"])]
    assert events[0].summary.startswith("A new cluster has returned in 3 passes: noise near ")
    assert (events[0].start, events[-1].end) == (reports[0].start, reports[2].end)
    assert run(model, passes[:2])[1] == []


def test_unbroken_contact_is_reported_each_day_and_a_silence_ends_a_pass(model):
    reports, _ = run(model, [orbit(3 * 8640, first=6000)])
    assert [f"{report.start:%H:%M}" for report in reports[1:]] == ["00:00"] * 3
    assert sum(report.frames["accepted"] for report in reports) == 3 * 8640
    monitor = Monitor("SAT", CONFIG, None)
    monitor.apply(Telemetry("SAT", one_pass(0), 1000), Tick("SAT", 1003))
    (report,) = monitor.apply(Tick("SAT", monitor.status().next_tick)).reports
    # What is left to wait for is a day of silence.
    assert (report.not_clustered, monitor.status().next_tick) == ("the detector subspace has no model", 1000 + 86_400)
