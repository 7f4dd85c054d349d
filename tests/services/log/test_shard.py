import json
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch.alarms.tracker import AlarmTracker
from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.entries import EVERY_SPACECRAFT, Entry, Gaps, Origin, Refusal, encode_entry
from groundwatch.log.intake import Intake, RawPosition, ReceivedMessages
from groundwatch.log.shard import Checkpoint, Shard
from groundwatch.monitor.records import Activation, End, Resume, Telemetry, Tick
from groundwatch.store.history.archive import Archive
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import FormatError
from groundwatch_models.detectors.stale.detector import Stale
from tests.monitors import monitor_of
from tests.telemetry import START, block_of, change, orbit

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
    monitor = monitor_of("A", CONFIG, empty_store)
    outcomes = [monitor.apply(entry.record) for entry in entries]

    checkpoint, events = Checkpoint(), []
    for first, end in pairwise([0, *sorted(random.choice(range(1, 21), 3, replace=False)), 21]):
        monitors = Shard(CurrentConfig(CONFIG), empty_store, checkpoint)
        events += feed(monitors, entries[first:end]).events
        checkpoint = monitors.checkpoint()
    assert events
    assert events == [event for outcome in outcomes for event in outcome.events]
    frames = monitors.frame_counts()["A"].frames
    assert frames.total() == 200
    assert frames["late"] == sum(outcome.frames["late"] for outcome in outcomes)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 10)), max_size=6))
def test_frames_that_intake_sends_again_are_counted_once(empty_store, attempts):
    messages = [b"\n".join([frame(2 * offset), b"{bad}", frame(2 * offset + 1)]) for offset in range(10)]
    monitors, packer, reached = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint()), Intake(CONFIG, empty_store), 0
    for first, count in [*attempts, (9, 10)]:
        offsets = np.arange(min(first, reached), min(first + count, 10))
        source = RawPosition(0, offsets, 100.0 + offsets // 3)
        feed(monitors, packer.pack(ReceivedMessages([messages[offset] for offset in offsets], 100.0, source)).entries)
        monitors = Shard(CurrentConfig(CONFIG), empty_store, monitors.checkpoint())
        reached = max(reached, offsets[-1] + 1)
        # A restored shard saves only what changes, so both ledgers are touched again.
        feed(monitors, [Entry(Refusal("", 0)), Entry(Refusal("A", 0))])
    feed(monitors, [Entry(End("A"))])
    assert {name: counts.frames for name, counts in monitors.frame_counts().items()} == {
        "A": {"accepted": 20},
        "": {"rejected": 10},
    }


def test_a_raw_topic_made_anew_is_not_taken_for_repeats(empty_store):
    monitors, packer = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint()), Intake(CONFIG, empty_store)
    for second, offset in enumerate([500, 0, 1]):
        source = RawPosition(0, np.array([offset]), np.array([100.0 + second]))
        feed(monitors, packer.pack(ReceivedMessages([frame(second)], 100.0, source)).entries)
    feed(monitors, [Entry(End("A"))])
    assert monitors.frame_counts()["A"].frames == {"accepted": 3}


def test_a_tick_is_asked_for_when_due_and_again_only_if_it_does_not_come(empty_store):
    monitors = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint())
    feed(monitors, [telemetry(range(10), [4] * 10, received=100.0)])
    assert [bool(monitors.ticks_due(now)) for now in (102.9, 103.0, 103.1, 104.0)] == [False, True, False, True]


def test_the_live_version_is_announced_before_the_first_frames_and_when_it_changes(tmp_path):
    store = ModelStore(tmp_path)
    first, second = (train_model("A", orbit(frames), CONFIG) for frames in (200, 300))
    store.save(first)
    store.save(second)
    store.activate("A", first.version)
    monitors, packer = Shard(CurrentConfig(CONFIG), store, Checkpoint()), Intake(CONFIG, store)
    entries = (
        packer.pack(ReceivedMessages([frame(0)], 100.0)).entries
        + packer.pack(ReceivedMessages([frame(1)], 100.0)).entries
    )
    assert [type(entry.record) for entry in entries] == [Activation, Telemetry, Telemetry]
    assert feed(monitors, entries).statuses[0].model_version == first.version
    assert monitors.changes_due() == []

    store.activate("A", second.version)
    assert monitors.changes_due() == [Activation("A", second.version)]
    assert monitors.changes_due() == []
    assert packer.pack(ReceivedMessages([frame(2)], 100.0)).entries[0].record == Activation("A", second.version)


def archived(folder):
    return [len(block) for block in Archive(folder, "A").read_days(0, 2 * START)]


def test_history_is_durable_before_a_checkpoint(tmp_path):
    monitors = Shard(CurrentConfig(CONFIG), ModelStore(tmp_path), Checkpoint())
    feed(monitors, [telemetry([0], [4]), telemetry([1], [4]), Entry(End("A"))])
    assert monitors.checkpoint()
    assert archived(tmp_path) == [2]


def test_alarms_go_on_and_checkpoints_wait_while_history_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr("groundwatch.log.sinks._MOST_WAITING_VALUES", 1000)
    for name in ("history", "unfiled"):
        (tmp_path / name).write_text("in the way")
    monitors = Shard(CurrentConfig(CONFIG), ModelStore(tmp_path), Checkpoint())
    assert feed(monitors, [telemetry(range(50), [9] * 50), Entry(End("A"))]).events
    assert "cannot write history" in monitors.history.trouble and not monitors.history.is_full
    assert feed(monitors, [telemetry(range(50, 1050), [4] * 1000), Entry(End("A"))]).events
    assert monitors.checkpoint() is None and monitors.history.is_full

    (tmp_path / "history").unlink()
    assert monitors.checkpoint() and not monitors.history.trouble and not monitors.history.is_full
    assert archived(tmp_path) == [1050]


@pytest.mark.parametrize(("outage", "late"), [([], 1), ([Entry(Resume(EVERY_SPACECRAFT, 160.0))], 0)])
def test_an_outage_does_not_count_against_the_wait_for_stragglers(empty_store, outage, late):
    monitors = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint())
    feed(monitors, [telemetry([0, 1, 2, 3, 5, 6], [4] * 6, received=100.0)])
    monitors = Shard(CurrentConfig(CONFIG), empty_store, monitors.checkpoint())
    feed(monitors, [*outage, Entry(Tick("A", 160.0)), telemetry([4], [4], received=162.0), Entry(Tick("A", 170.0))])
    assert monitors.frame_counts()["A"].frames == Counter(accepted=7 - late, late=late)
    # Only the pass's report, or the alarm of silence, still waits.
    assert monitors.statuses()[0].next_tick in (162.0 + 86_400, 162.0 + 60)


def test_a_tick_cannot_make_a_spacecraft(empty_store):
    monitors = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint())
    feed(monitors, [Entry(Tick("stranger", 1.0))])
    assert monitors.statuses() == []


def test_passes_filled_values_and_gaps_are_totalled_once_across_a_restore(tmp_path):
    store, model = ModelStore(tmp_path), train_model("A", orbit(300), CONFIG)
    store.save(model)
    first, second = orbit(50, first=300), change(orbit(50, first=9000), "heat", [10, 11], np.nan)
    gaps = Entry(Gaps("A", {"11": 3}), Origin(0, np.array([5, 9]), 100.0, 100.0))
    monitors = Shard(CurrentConfig(CONFIG), store, Checkpoint())
    feed(monitors, [Entry(Activation("A", model.version)), Entry(Telemetry("A", first)), gaps])
    monitors = Shard(CurrentConfig(CONFIG), store, monitors.checkpoint())
    feed(monitors, [gaps, Entry(Telemetry("A", second)), Entry(End("A"))])
    counts = Shard(CurrentConfig(CONFIG), store, monitors.checkpoint()).frame_counts()["A"]
    assert (counts.passes, counts.values, counts.gaps) == (2, {"filled": 2}, {"11": 3})


def test_the_limit_on_channels_outlives_intake(empty_store):
    config = CONFIG.with_changes(input={"max_channels": 2})
    monitors = Shard(CurrentConfig(config), empty_store, Checkpoint())
    feed(monitors, [Entry(Telemetry("A", block_of([START], v=[4], w=[1])))])
    monitors = Shard(CurrentConfig(config), empty_store, monitors.checkpoint())
    feed(monitors, [Entry(Telemetry("A", block_of([START + 1, START + 2], v=[4, 4], x=[1, None]))), Entry(End("A"))])
    assert monitors.frame_counts()["A"].frames == {"accepted": 2, "rejected": 1}


def test_failures_are_counted_and_logged_and_the_stream_goes_on(empty_store, monkeypatch, caplog):
    monitors = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint())
    feed(monitors, [Entry(Activation("A", "missing"))] * 2)
    with monkeypatch.context() as patch:
        patch.setattr(AlarmTracker, "observe", lambda *_: 1 / 0)
        feed(monitors, [telemetry([0, 1], [4, 4]), Entry(End("A"))])
    feed(monitors, [telemetry([2], [4]), Entry(End("A"))])
    counts = monitors.frame_counts()["A"]
    assert (counts.frames, counts.failures) == ({"failed": 2, "accepted": 1}, {"model": 2, "monitor": 1})
    of_model, of_monitor = caplog.messages
    assert "missing" in of_model and of_monitor.startswith("monitor failed")


def test_garbage_cannot_add_labels_without_end(empty_store):
    monitors = Shard(CurrentConfig(CONFIG), empty_store, Checkpoint())
    feed(monitors, [Entry(Refusal(f"noise {number}", 1)) for number in range(1500)])
    assert len(monitors.frame_counts()) == 1001
    assert monitors.frame_counts()[""].frames == {"rejected": 500}


def test_a_newer_checkpoint_is_refused(empty_store):
    with pytest.raises(FormatError, match="format 99"):
        Shard(CurrentConfig(CONFIG), empty_store, Checkpoint(1, {"A": serialization.dumps("checkpoint", 99, {})}))


@pytest.mark.parametrize("broken", [(AlarmTracker, "observe"), (Stale, "process")])
def test_a_monitor_that_breaks_loses_no_other_event_however_the_log_is_cut(empty_store, monkeypatch, broken):
    real = getattr(*broken)

    def breaking(self, frames, *more):
        result = real(self, frames, *more)
        if ((frames.every_frame("").samples if more else frames).raw == 4.5).any():
            raise ZeroDivisionError
        return result

    monkeypatch.setattr(*broken, breaking)
    levels = [9, 4, 4.5, 4, 1, 4, 4]
    entries = [telemetry(range(400 * n, 400 * n + 400), [level] * 400, 100.0 + n) for n, level in enumerate(levels)]

    def run(size):
        monitors = Shard(CurrentConfig(CONFIG.with_changes(detectors=["limits", "stale"])), empty_store, Checkpoint())
        events = [event for at in range(0, 7, size) for event in feed(monitors, entries[at : at + size]).events]
        return events, monitors.frame_counts()["A"]

    events, counts = run(7)
    assert "above" in events[0].summary and "below" in events[-1].summary
    assert counts.failures.total() == 2 and run(1) == run(3) == (events, counts)
