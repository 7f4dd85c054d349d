"""The service learns a spacecraft by itself, and its trainer outlives accidents."""

import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.store.history.archive import Archive
from groundwatch.store.models.versions import ModelStore
from tests.integration.servers import eventually
from tests.telemetry import orbit

TRAINING_SECONDS = 300
"""On a busy machine the trainer gets a tenth of a core."""
CONFIG = """
detectors = ["limits", "subspace"]
service.checkpoint_seconds = 0.5
cleaning.reorder_frames = 0
"""


@pytest.fixture(params=["embedded", "on Kafka and S3"])
def deployment(request, serve, tmp_path):
    """The data directory, the process that serves the API, and any other."""
    (tmp_path / "config.toml").write_text(CONFIG)
    options = ["--config", tmp_path / "config.toml", "--data-dir"]
    if request.param == "embedded":
        return tmp_path / "data", serve(*options, tmp_path / "data")
    request.getfixturevalue("prefix")
    data_dir = f"{request.getfixturevalue('bucket')}/fleet"
    options += [data_dir, "--kafka", request.getfixturevalue("broker").address, "--roles"]
    return data_dir, serve(*options, "intake,monitor,web"), serve(*options, "trainer")


@pytest.mark.timeout(900)
def test_from_a_new_spacecraft_through_a_retrain_and_a_refusal_to_a_rollback(deployment):
    data_dir, *processes = deployment
    service, *_ = [process.ready() for process in processes]
    store, sent = ModelStore(data_dir), 0

    def feed(frames, noise=0):
        nonlocal sent
        block = orbit(frames, first=sent, seed=sent)
        block.values[:, :4] += np.random.default_rng(0).normal(0, noise, (frames, 4))
        service.post(encode_frames("SAT", block))
        sent += frames
        assert service.await_frames(sent) == {("SAT", "accepted"): sent}

    def status():
        return next(iter(service.http.get("/api/v1/fleet").json()), {})

    def generation():
        version = status().get("model_version")
        return version and (store.manifest("SAT", version).clustered_from or version)

    feed(600)
    eventually(lambda: status().get("detectors") == {"limits": None, "subspace": "learning: 600 of 1,000 samples"})
    feed(600)
    first = eventually(generation, TRAINING_SECONDS)
    assert status()["detectors"] == {"limits": None, "subspace": None}
    feed(1200)
    eventually(lambda: (now := generation()) != first and now, TRAINING_SECONDS)
    feed(100)
    assert service.alarms() == []

    # An operator takes a fault for normal, so the next candidate learns it, and goes blind.
    feed(1200, noise=100)
    feed(500)
    for alarm in eventually(lambda: (found := service.alarms()) and all(a["end"] for a in found) and found):
        assert service.http.post(f"/api/v1/alarms/{alarm['id']}/dismiss", json={}).is_success
    eventually(lambda: service.alarms("open") == [])
    alarms = service.alarms()
    for _ in range(10):
        attempts = sum(store.progress("SAT").outcomes.values())
        feed(700)
        with suppress(AssertionError):
            eventually(lambda attempts=attempts: sum(store.progress("SAT").outcomes.values()) > attempts, 5)
        # A candidate that was trained during the fault may have been refused for another reason.
        if "inserted faults" in store.progress("SAT").last_outcome:
            break
    assert "inserted faults" in store.progress("SAT").last_outcome
    live = store.load("SAT", store.live("SAT"))
    assert live.channels["heat"].high < 30 and live.generation != first

    earlier = store.roll_back("SAT")
    eventually(lambda: generation() == (store.manifest("SAT", earlier).clustered_from or earlier) != live.generation)
    feed(300)
    assert all(process.http.get("/metrics").is_success for process in processes)
    eventually(lambda: sum(map(len, Archive(data_dir, "SAT").read_days(0, 4e9))) == sent)
    assert service.alarms() == alarms
    assert [process.terminate() for process in processes] == [0] * len(processes)


def trainers_of(service):
    return [int(pid) for pid in re.findall(r"the trainer runs as process (\d+)", service.log.read_text())]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_a_trainer_is_restarted_ends_with_its_parent_and_has_one_stand_in(limited, serve):
    services = [serve(*limited, "--roles", "trainer") for _ in range(2)]
    for service in services:
        service.ready()
    eventually(lambda: any("stands by" in service.log.read_text() for service in services))
    spare, active = sorted(services, key=lambda service: "stands by" not in service.log.read_text())
    (pid,) = eventually(lambda: trainers_of(active))
    eventually(lambda: os.getpriority(os.PRIO_PROCESS, pid) > os.getpriority(os.PRIO_PROCESS, 0))
    os.kill(pid, signal.SIGKILL)
    (again,) = eventually(lambda: trainers_of(active)[1:])

    before = len(trainers_of(spare))
    active.kill()
    eventually(lambda: has_ended(again))
    (stand_in,) = eventually(lambda: trainers_of(spare)[before:])
    assert spare.terminate() == 0
    assert has_ended(stand_in)
