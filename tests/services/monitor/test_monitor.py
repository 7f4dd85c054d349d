from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from groundwatch.config.root import Config
from groundwatch.monitor.records import Action, Activation, End, Telemetry, Tick, decode_record, encode_record
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.detectors.stale.detector import Stale
from tests.monitors import monitor_of
from tests.telemetry import change, cut, orbit

CONFIG = Config(detectors=("limits", "stale", "subspace", "lda"), channels={"voltage": {"warning": (7, 9)}})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return ModelStore(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="module")
def versions(store):
    models = [train_model("SAT", orbit(3000, seed=seed), CONFIG) for seed in (0, 1)]
    for model in models:
        store.save(model)
    return [model.version for model in models]


def faulty():
    block = change(orbit(3000, first=3000, seed=2), "voltage", slice(500, 700), lambda volts: volts + 2)
    return change(block, "latch", slice(2000, 2020), 1)


def events_of(store, records, *, restart=False, config=CONFIG):
    monitor, events = monitor_of("SAT", config, store), []
    for record in records:
        outcome = monitor.apply(decode_record(encode_record(record)))
        assert not outcome.failures
        events += outcome.events
        if restart:
            state, monitor = monitor.save(), monitor_of("SAT", config, store)
            monitor.restore(state)
    return events


def log(version, blocks):
    return [Activation("SAT", version), *(Telemetry("SAT", block) for block in blocks), End("SAT")]


def test_each_incident_is_one_alarm_whatever_the_cuts_and_restarts(store, versions):
    events = events_of(store, log(versions[0], [faulty()]))
    assert [alarm.channels[0] for alarm in {event.id: event for event in events}.values()] == ["voltage", "latch"]
    assert events_of(store, log(versions[0], cut(faulty(), 1, pieces=50))) == events
    assert events_of(store, log(versions[0], cut(faulty(), 2)), restart=True) == events


def test_detectors_in_threads_give_the_same_events(store, versions, monkeypatch):
    events = events_of(store, log(versions[0], [faulty()]))
    monkeypatch.setattr("groundwatch.monitor.detector_set._THREADED_VALUES", 0)
    monkeypatch.setattr("groundwatch.monitor.detector_set.ThreadPoolExecutor", pool := Mock(wraps=ThreadPoolExecutor))
    assert events_of(store, log(versions[0], cut(faulty(), 1, pieces=50))) == events
    assert pool.called


def test_records_applied_together_give_what_they_give_one_by_one(store, versions):
    records = [Activation("SAT", versions[0])]
    for second, block in enumerate(cut(faulty(), 3, pieces=60), 1):
        records += [Telemetry("SAT", block, 2.0 * second), Tick("SAT", 2.0 * second + 1)]
    alarm = events_of(store, records)[0].id
    records.insert(40, Action("SAT", alarm, "shelve", 40.0, seconds=50))
    records.insert(70, Activation("SAT", versions[1]))
    events = events_of(store, records)
    assert {"shelved", "unshelved"} <= {event.event for event in events}
    assert monitor_of("SAT", CONFIG, store).apply(*records).events == events


@given(st.integers(0, 2**32))
@example(seed=2377)
def test_a_trickle_applied_together_leaves_the_state_that_it_does_frame_by_frame(store, seed):
    """With stragglers, repeats, a playback, a wild clock and silences."""
    random, config = np.random.default_rng(seed), CONFIG.with_changes(detectors=["limits"])
    block = change(orbit(260), "voltage", slice(100, 130), 12.0)
    block.times[random.integers(260)] += 1e9
    rows = np.argsort(np.arange(260) + random.normal(0, 2, 260))
    rows = np.concatenate([rows[60:200], np.arange(60), rows[190:]])
    parts = np.split(rows, np.flatnonzero(random.random(len(rows) - 1) < random.choice([0.1, 0.9])) + 1)
    received = 100 + np.cumsum(random.choice([0, 0.25, 1, 4, 700], len(parts), p=[0.2, 0.4, 0.3, 0.08, 0.02]))
    records = [Telemetry("SAT", block[part], float(at)) for part, at in zip(parts, received, strict=True)]
    together, singly = monitor_of("SAT", config, store), monitor_of("SAT", config, store)
    outcome, outcomes = together.apply(*records), [singly.apply(record) for record in records]
    assert together.status() == singly.status()
    assert outcome.frames == sum((each.frames for each in outcomes), Counter())
    outcomes.append(singly.apply(End("SAT")))
    last = together.apply(End("SAT"))
    assert [*outcome.events, *last.events] == [event for each in outcomes for event in each.events] != []
    assert [*outcome.reports, *last.reports] == [report for each in outcomes for report in each.reports]


@pytest.mark.parametrize("swap_at", [300, 750])
def test_a_new_model_neither_raises_nor_ends_an_alarm(store, versions, swap_at):
    block = faulty()[:1500]
    records = log(versions[0], [block[:swap_at], block[swap_at:]])
    records.insert(2, Activation("SAT", versions[1]))
    events = events_of(store, records)
    assert [event.event for event in events if event.event != "updated"] == ["raised", "recovered"]
    assert events[-1].end.timestamp() >= block.times[699]


def test_a_damaged_version_is_refused_by_name_and_the_old_one_goes_on(store, versions):
    monitor = monitor_of("SAT", CONFIG, store)
    monitor.apply(Activation("SAT", versions[0]))
    (failure,) = monitor.apply(Activation("SAT", "absent")).failures
    assert "absent.json" in str(failure.error)
    assert monitor.status().model_version == versions[0]


def test_limits_work_with_no_model_and_beside_a_failing_detector(store, monkeypatch):
    monkeypatch.setattr(Stale, "process", lambda *_: 1 / 0)
    monitor = monitor_of("SAT", CONFIG, store)
    outcome = monitor.apply(Telemetry("SAT", faulty()))
    assert {failure.source for failure in outcome.failures} == {"stale"}
    assert outcome.events[0].detectors == ["limits"]
    readiness = monitor.status().detectors
    assert readiness["limits"] is None and "division" in readiness["stale"] and readiness["lda"]


def test_ticks_release_frames_and_end_a_shelving(store):
    monitor = monitor_of("SAT", CONFIG, store)
    outcome = monitor.apply(Telemetry("SAT", faulty()[490:510], received=100))
    (raised,) = outcome.events
    assert [len(outcome.monitored), len(monitor.apply(Tick("SAT", monitor.status().next_tick)).monitored)] == [10, 10]
    assert monitor.apply(Tick("SAT", 200)).reports
    monitor.apply(Action("SAT", raised.id, "shelve", 200, who="night shift", seconds=60))
    assert monitor.status().next_tick == 260
    (unshelved,) = monitor.apply(Tick("SAT", 261)).events
    assert (unshelved.state, unshelved.actions[0].who) == ("ringing", "night shift")


def test_an_alarm_recovers_if_its_limit_is_removed_between_runs(store):
    before, after = monitor_of("SAT", CONFIG, store), monitor_of("SAT", CONFIG.with_changes(channels={}), store)
    assert before.apply(Telemetry("SAT", faulty()[:700])).events
    after.restore(before.save())
    assert [event.event for event in after.apply(Telemetry("SAT", faulty()[700:])).events] == ["recovered"]


def test_a_channel_that_changes_its_unit_is_converted_or_reported(store):
    def outcome(monitor, first, unit, scale):
        block = change(orbit(300, first=first), "voltage", slice(None), lambda volts: volts * scale)
        return monitor.apply(Telemetry("SAT", replace(block, units={"voltage": unit})))

    monitor = monitor_of("SAT", CONFIG, store)
    outcome(monitor, 0, "V", 1)
    converted = outcome(monitor, 300, "mV", 1000)
    assert not converted.events and not converted.failures
    assert "was in V and now comes in A" in str(outcome(monitor, 600, "A", 1).failures[0].error)
