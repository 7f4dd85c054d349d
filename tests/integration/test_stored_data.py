"""A flight with dumps gives the same alarm events and pass reports by every route."""

import json
import shutil
from types import SimpleNamespace

import jsonschema
import pytest

from benchmarks.stored.flight import Flight
from groundwatch.alarms.event import AlarmEvent
from groundwatch.cli.demo.scenario import configuration
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.store.history.archive import Archive
from tests.integration.servers import ROOT, eventually, groundwatch, volts

_SETTINGS = 'detectors = ["limits", "stale", "subspace", "lda"]\ntraining.enabled = false\nstored.wait_seconds = 4\n'


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder, flight = tmp_path_factory.mktemp("flight"), Flight.of(3, [0.9], history_days=3, channels=17)
    (folder / "config.toml").write_text(_SETTINGS + configuration())
    (folder / "history.jsonl").write_bytes(b"\n".join(encode_frames("SAT", flight.history)))
    groundwatch("train", folder / "history.jsonl", "--config", folder / "config.toml", "--data-dir", folder / "data")

    def replay(name, frames):
        (live := folder / f"{name}.jsonl").write_bytes(b"\n".join(encode_frames("SAT", frames)))
        outputs = ["--alarms", folder / "alarms.jsonl", "--passes", folder / "passes.jsonl"]
        groundwatch("replay", live, "--config", folder / "config.toml", "--data-dir", folder / "data", *outputs)
        events, reports = lines(folder / "alarms.jsonl"), lines(folder / "passes.jsonl")
        tally = flight.tally(map(AlarmEvent.model_validate, events))
        return SimpleNamespace(file=live, frames=len(frames), events=events, reports=reports, tally=tally)

    runs = {order: replay(order, flight.delivered(order=order)) for order in ("oldest", "newest", "pieces")}
    return SimpleNamespace(folder=folder, flight=flight, unbroken=replay("unbroken", flight.frames), runs=runs)


@pytest.fixture
def options(flown, tmp_path):
    data = shutil.copytree(flown.folder / "data", tmp_path / "data")
    return ["--config", flown.folder / "config.toml", "--data-dir", data, "--roles", "intake,monitor,web"]


def assert_as_in_replay(service, run):
    service.await_frames(run.frames)
    eventually(
        lambda: service.latest_events() == sorted({e["id"]: e for e in run.events}.values(), key=lambda e: e["start"]),
        30,
    )
    # The last pass is reported only after a long silence.
    eventually(lambda: service.http.get("/api/v1/passes").json()[::-1] == run.reports[:-1], 10)


def test_dumps_in_any_order_find_what_unbroken_contact_does(flown):
    assert len(flown.unbroken.tally.found) >= 2
    for run in flown.runs.values():
        assert run.tally == flown.unbroken.tally
        assert any(event["stored"] for event in run.events)


def test_over_http(flown, options, serve, tmp_path):
    service, run = serve(*options).ready(), flown.runs["pieces"]
    groundwatch("send", run.file, "--to", service.url)
    assert_as_in_replay(service, run)
    assert "Frames: 57 accepted" in groundwatch("passes", "--url", service.url).stdout
    assert service.terminate() == 0
    days = flown.flight.frames.times[[0, 2 * 8640 - 1]]
    assert Archive(tmp_path / "data", "SAT").count_after(days[0] - 1) <= len(flown.flight.frames)
    assert sum(map(len, Archive(tmp_path / "data", "SAT").read_days(*days))) == 2 * 8640


def test_through_kafka(flown, options, serve, broker, prefix):
    service, run = serve(*options, "--kafka", broker.address).ready(), flown.runs["newest"]
    groundwatch("send", run.file, "--to", f"kafka://{broker.address}")
    assert_as_in_replay(service, run)
    assert [json.loads(message.value) for message in broker.messages(f"{prefix}alarms")] == run.events
    reports = [json.loads(message.value) for message in broker.messages(f"{prefix}passes")]
    assert reports == run.reports[:-1]
    jsonschema.validate(reports[-1], json.loads((ROOT / "docs/schemas/pass-report.json").read_text()))


def test_send_marks_a_file_as_stored(serve, limited, tmp_path):
    service = serve(*limited, env={"GROUNDWATCH_STORED__WAIT_SECONDS": "0.5"}).ready()
    (dump := tmp_path / "dump.jsonl").write_bytes(b"\n".join(volts("SAT", 0, [4] * 50 + [9] * 20 + [4] * 50)))
    groundwatch("send", dump, "--stored", "--to", service.url)
    (alarm,) = eventually(lambda: [alarm for alarm in service.alarms() if alarm["state"] == "recovered"])
    assert (alarm["stored"], alarm["start"], alarm["end"]) == (True, "2023-11-14T22:14:10Z", "2023-11-14T22:14:29Z")
    assert 'groundwatch_stored_alarms{fault="over",spacecraft="SAT"} 1.0' in service.http.get("/metrics").text
