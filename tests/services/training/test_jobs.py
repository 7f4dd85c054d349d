import sys

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.monitor.records import Action
from groundwatch.replay.runner import Replay, Start
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.versions import ModelStore, Progress
from groundwatch.training.fit import train_model
from groundwatch.training.jobs import Jobs
from groundwatch.training.trainer import Trainer
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry.block import Block
from tests.telemetry import change, cut, let_days_pass, orbit

CONFIG = Config(detectors=("limits", "stale", "subspace", "shape"))


def replay(blocks, start=None):
    reports = []
    run = Replay("SAT", CONFIG, start or Start(), reports.append)
    outcomes = [*run.begin(), *(outcome for block in blocks for outcome in run.feed(block)), *run.end()]
    assert not [failure for outcome in outcomes for failure in outcome.failures]
    return run, [event for outcome in outcomes for event in outcome.events], reports


def test_a_new_spacecraft_says_what_it_waits_for():
    run, _, _ = replay([orbit(600)])
    assert run.monitor.status().detectors["subspace"] == "learning: 600 of 1,000 samples"


def test_it_then_starts_and_retrains_by_itself_wherever_blocks_are_cut():
    block = change(orbit(12_000), "voltage", slice(11_000, 11_050), 12.0)
    run, events, reports = replay([block])
    assert len(reports) >= 3 and all("went live" in report for report in reports)
    assert {tuple(event.channels[:1]) for event in events} == {("voltage",)}
    assert events[0].start.timestamp() == pytest.approx(block.times[11_000], abs=50)
    again = replay(cut(block, 4, pieces=40))
    assert (again[0].model.version, *again[1:]) == (run.model.version, events, reports)


def test_an_alarmed_fault_is_not_learned_as_normal():
    history = orbit(2000)
    live = change(orbit(9000, first=2000, seed=1), "voltage", np.r_[500:900, 8000:8400], lambda volts: volts + 3)
    run, events, reports = replay([live], Start(train_model("SAT", history, CONFIG), history))
    assert reports and run.model.channels["voltage"].high < 9
    assert len({event.id for event in events}) == 2


def test_a_candidate_that_has_learned_garbage_is_refused():
    history = orbit(2000)
    garbage = orbit(2500, first=2000, seed=1)
    garbage.values[:1600, :4] += np.random.default_rng(0).normal(0, 100, (1600, 4))
    memory = MemoryHistory(CONFIG.rule, [history])
    memory.append(garbage)
    jobs = Jobs("SAT", CONFIG, memory, Progress())
    assert jobs.run_due(train_model("SAT", history, CONFIG), pass_ended=False) is None
    assert jobs.progress.outcomes == {"refused": 1} and "inserted faults" in jobs.progress.last_outcome


def test_labelled_faults_become_examples_until_they_are_undone():
    history = change(orbit(2000), "heat", slice(500, 600), 90.0)
    mark = AlarmRange("a", [], history.times[500], history.times[599], "fault", "hot")
    model = train_model("SAT", history, CONFIG, ranges=[mark])
    (example,) = model.notes.data["examples"]
    assert (example["fault"], example["channel"], len(example["values"])) == ("hot", "heat", 100)
    assert model.channels["heat"].high < 30
    later = orbit(500, first=5000)
    assert len(train_model("SAT", later, CONFIG, previous=model).notes.data["examples"]) == 1
    undone = AlarmRange("a", [], mark.start, mark.end)
    assert train_model("SAT", later, CONFIG, ranges=[undone], previous=model).notes.data["examples"] == []


def test_the_trainer_retrains_clusters_and_respects_a_rollback(tmp_path, monkeypatch):
    monkeypatch.setattr("groundwatch.training.trainer._PASS_END_SECONDS", 0)
    archive, store, trainer = Archive(tmp_path, "SAT"), ModelStore(tmp_path), Trainer(CONFIG, tmp_path)

    def live_after(first, frames):
        archive.append(orbit(frames, first=first, seed=first))
        trainer.run_round()
        return store.live("SAT")

    assert live_after(0, 900) is None
    first = live_after(900, 300)
    with pytest.raises(GroundwatchError, match="no model version before"):
        store.roll_back("SAT")
    clustered = live_after(1200, 100)
    assert store.manifest("SAT", clustered).clustered_from == first
    second = live_after(1300, 1500)
    assert store.manifest("SAT", second).validation["gate"]["candidate"]["false_alarms"] == 0
    assert store.roll_back("SAT") == clustered
    assert store.load("SAT", live_after(2800, 100)).generation == first


def test_a_sister_lends_its_model_until_the_spacecraft_has_its_own(tmp_path):
    config = CONFIG.with_changes(training={"sisters": {"SAT-*": "SAT-1"}})
    store, model = ModelStore(tmp_path, config.training.sister_of), train_model("SAT-1", orbit(1500), config)
    store.save(model)
    store.activate("SAT-1", model.version)
    assert store.load("SAT-2", store.live("SAT-2")).spacecraft == "SAT-1"
    assert store.live("OTHER") is None
    Archive(tmp_path, "SAT-2").append(orbit(2000, seed=3))
    Trainer(config, tmp_path).run_round()
    assert store.load("SAT-2", store.live("SAT-2")).spacecraft == "SAT-2"
    assert store.live("SAT-1") == model.version


def test_a_trainer_that_dies_at_any_write_leaves_the_live_model_whole(tmp_path, monkeypatch):
    store, model = ModelStore(tmp_path), train_model("SAT", orbit(1000), CONFIG)
    store.save(model)
    store.activate("SAT", model.version)
    Archive(tmp_path, "SAT").append(orbit(2500))
    for writes_allowed in range(20):
        left = iter(range(writes_allowed))
        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", lambda _file, left=left: next(left, None) is None and sys.exit(1))
            try:
                Trainer(CONFIG, tmp_path).run_round()
            except SystemExit:
                store.load("SAT", store.live("SAT"))
            else:
                break
    assert writes_allowed > 3 and store.load("SAT", store.live("SAT")).origin == "retrain"


def test_a_confirmed_fault_is_named_when_it_comes_again():
    def with_rattle(first):
        block = orbit(3500, first=first, seed=first)
        return change(block, "heat", slice(500, 900), lambda heat: heat + 4 * np.sin(np.arange(400) * 1.3))

    config, history = Config(detectors=("shape", "svm")), orbit(3000)
    run = Replay("SAT", config, Start(train_model("SAT", history, config), history), lambda _report: None)
    first = [event for outcome in (*run.begin(), *run.feed(with_rattle(3000)[:2000])) for event in outcome.events]
    run.apply(Action("SAT", first[0].id, "confirm", 1.8e9, fault="loose sensor"))
    later = Block.concatenate([with_rattle(3000)[2000:], with_rattle(6500)])
    last = [event for outcome in run.feed(later) for event in outcome.events][-1]
    assert "loose sensor" in [finding.get("fault") for finding in last.evidence["findings"]]


def test_later_frames_do_not_decide_which_model_judges_earlier_ones():
    def activations(block):
        run = Replay("SAT", CONFIG, Start(model, history), lambda _report: None)
        frames, found = 0, []
        for outcome in (*run.begin(), *run.feed(block), *run.end()):
            frames += len(outcome.monitored)
            found += [(frames, outcome.activated.version)] if outcome.activated else []
        return found

    history = orbit(2000)
    model, live = train_model("SAT", history, CONFIG), orbit(3000, first=2000, seed=1)
    passes = live[np.arange(len(live)) % 300 < 40]
    whole = activations(passes)
    assert activations(passes[:250]) == [moment for moment in whole if moment[0] < 250]
    assert len(whole) > 5


def test_history_expires_with_its_folders_though_the_live_model_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr("groundwatch.training.trainer.frames_to_keep", lambda _latest: 1)
    store, model = ModelStore(tmp_path), train_model("SAT", orbit(1000), CONFIG)
    store.save(model)
    store.activate("SAT", model.version)
    for part in tmp_path.glob("models/*/parts/*"):
        part.write_bytes(b"damaged")
    for first in (0, 1_000_000):
        Archive(tmp_path, "SAT").append(orbit(10, first=first))
    let_days_pass(tmp_path, 91)
    Trainer(CONFIG, tmp_path).run_round()
    assert len(list(tmp_path.glob("history/*/????-??-??"))) == 1
