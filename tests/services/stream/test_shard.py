import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch.config import Config
from groundwatch.monitor.fleet import Fleet
from groundwatch.monitor.records import Activation, End, Telemetry
from groundwatch.stream import intake, shard
from groundwatch.stream.entries import Entry, Refusal, encode_entry
from groundwatch.stream.intake import Intake, Source
from groundwatch.stream.shard import Checkpoint, Shard
from groundwatch.training.fit import train_model
from groundwatch.training.store import ModelStore
from groundwatch_models import plain
from groundwatch_models.errors import FormatError
from tests.telemetry import START, block_of, orbit

CONFIG = Config.model_validate({"detectors": ["limits"], "channels": {"v": {"warning": [3, 5]}}})


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    return ModelStore(tmp_path_factory.mktemp("store"))


def feed(monitors, entries):
    return monitors.apply([encode_entry(entry) for entry in entries], monitors.position + len(entries))


def telemetry(seconds, values, received=100.0):
    return Entry(Telemetry("A", block_of(START + np.array(seconds), v=values), received))


def frame(second):
    return json.dumps({"spacecraft": "A", "time": START + second, "values": {"v": 4}}).encode()


@given(st.integers(0, 2**32))
def test_batches_and_restores_give_the_events_of_one_record_at_a_time(empty_store, seed):
    random = np.random.default_rng(seed)
    seconds = np.argsort(np.arange(200) + random.normal(0, 3, 200))
    received = 100 + np.cumsum(random.choice([0, 0, 1, 4], 20))
    entries = [
        telemetry(rows, np.where(rows // 50 % 2, 9, 4).tolist(), float(at))
        for rows, at in zip(np.split(seconds, 20), received, strict=True)
    ] + [Entry(End("A"))]
    fleet = Fleet(CONFIG, empty_store)
    outcomes = [fleet.apply(entry.record) for entry in entries]

    checkpoint, events = Checkpoint(), []
    for first, end in pairwise([0, *sorted(random.choice(range(1, 21), 3, replace=False)), 21]):
        monitors = Shard(CONFIG, empty_store, checkpoint)
        events += feed(monitors, entries[first:end]).events
        checkpoint = monitors.checkpoint()
    assert events
    assert events == [event for outcome in outcomes for event in outcome.events]
    frames = monitors.tallies()["A"].frames
    assert frames.total() == 200
    assert frames["late"] == sum(outcome.frames["late"] for outcome in outcomes)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 10)), max_size=6))
def test_frames_that_intake_sends_again_are_counted_once(empty_store, attempts):
    messages = [b"\n".join([frame(2 * offset), b"{bad}", frame(2 * offset + 1)]) for offset in range(10)]
    monitors, packer, reached = Shard(CONFIG, empty_store, Checkpoint()), Intake(CONFIG.input, empty_store), 0
    for first, count in [*attempts, (9, 10)]:
        offsets = np.arange(min(first, reached), min(first + count, 10))
        source = Source(0, offsets, 100.0 + offsets // 3)
        feed(monitors, packer.pack([messages[offset] for offset in offsets], 100.0, source).entries)
        monitors = Shard(CONFIG, empty_store, monitors.checkpoint())
        reached = max(reached, offsets[-1] + 1)
        # A restored shard saves only what changes, so both ledgers are touched again.
        feed(monitors, [Entry(Refusal("", 0)), Entry(Refusal("A", 0))])
    feed(monitors, [Entry(End("A"))])
    assert {name: tally.frames for name, tally in monitors.tallies().items()} == {
        "A": {"accepted": 20},
        "": {"rejected": 10},
    }


def test_a_raw_topic_made_anew_is_not_taken_for_repeats(empty_store):
    monitors, packer = Shard(CONFIG, empty_store, Checkpoint()), Intake(CONFIG.input, empty_store)
    for second, offset in enumerate([500, 0, 1]):
        source = Source(0, np.array([offset]), np.array([100.0 + second]))
        feed(monitors, packer.pack([frame(second)], 100.0, source).entries)
    feed(monitors, [Entry(End("A"))])
    assert monitors.tallies()["A"].frames == {"accepted": 3}


def test_a_tick_is_asked_for_when_due_and_again_only_if_it_does_not_come(empty_store):
    monitors = Shard(CONFIG, empty_store, Checkpoint())
    feed(monitors, [telemetry(range(10), [4] * 10, received=100.0)])
    assert [bool(monitors.ticks_due(now)) for now in (102.9, 103.0, 103.1, 104.0)] == [False, True, False, True]


def test_the_live_version_is_announced_before_the_first_frames_and_when_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "MODEL_POLL_SECONDS", 0)
    store = ModelStore(tmp_path)
    first, second = (train_model("A", orbit(frames), CONFIG) for frames in (200, 300))
    store.save(first)
    store.save(second)
    store.activate("A", first.version)
    monitors, packer = Shard(CONFIG, store, Checkpoint()), Intake(CONFIG.input, store)
    entries = packer.pack([frame(0)], 100.0).entries + packer.pack([frame(1)], 100.0).entries
    assert [type(entry.record) for entry in entries] == [Activation, Telemetry, Telemetry]
    assert feed(monitors, entries).statuses[0].model_version == first.version
    assert monitors.activations_due() == []

    store.activate("A", second.version)
    assert monitors.activations_due() == [Activation("A", second.version)]
    assert monitors.activations_due() == []
    assert packer.pack([frame(2)], 100.0).entries[0].record == Activation("A", second.version)


def test_sinks_see_every_outcome_and_flush_before_a_checkpoint(empty_store, monkeypatch):
    calls = []

    class Recorder:
        def take(self, spacecraft, outcome):
            calls.append((spacecraft, len(outcome.monitored)))

        def flush(self):
            calls.append("flush")

    monkeypatch.setattr(shard, "open_sinks", lambda *_: [Recorder()])
    monitors = Shard(CONFIG, empty_store, Checkpoint())
    feed(monitors, [telemetry([0], [4]), telemetry([1], [4]), Entry(End("A"))])
    monitors.checkpoint()
    assert calls == [("A", 0), ("A", 2), "flush"]


def test_failures_are_counted_and_logged_and_the_stream_goes_on(empty_store, monkeypatch, caplog):
    monitors = Shard(CONFIG, empty_store, Checkpoint())
    feed(monitors, [Entry(Activation("A", "missing"))] * 2)
    with monkeypatch.context() as patch:
        patch.setattr(Fleet, "apply", lambda *_: 1 / 0)
        feed(monitors, [telemetry([0, 1], [4, 4])])
    feed(monitors, [telemetry([2], [4]), Entry(End("A"))])
    tally = monitors.tallies()["A"]
    assert (tally.frames, tally.failures) == ({"failed": 2, "accepted": 1}, {"model": 2, "monitor": 1})
    assert [record.getMessage().split()[0] for record in caplog.records] == ["model", "monitor"]


def test_garbage_cannot_add_labels_without_end(empty_store):
    monitors = Shard(CONFIG, empty_store, Checkpoint())
    feed(monitors, [Entry(Refusal(f"noise {number}", 1)) for number in range(1500)])
    assert len(monitors.tallies()) == 1001
    assert monitors.tallies()[""].frames == {"rejected": 500}


def test_a_newer_checkpoint_is_refused(empty_store):
    with pytest.raises(FormatError, match="format 99"):
        Shard(CONFIG, empty_store, Checkpoint(1, {"A": plain.dumps("checkpoint", 99, {})}))
