"""LightSail-2's deployment gives the same alarm events by every route."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import jsonschema
import pytest

from tests.integration.servers import ROOT, Process, eventually, groundwatch

FRAMES, LAST_FRAME = 2790, "2019-07-30T19:14:30Z"


@pytest.fixture(scope="module")
def trained(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lightsail")
    config, output = folder / "frozen.toml", folder / "alarms.jsonl"
    config.write_text('detectors = ["limits", "stale", "subspace", "lda"]\n[training]\nenabled = false\n')
    history, live = (real_data / "lightsail2" / name for name in ("history.csv.gz", "live.csv.gz"))
    options = ["--spacecraft", "LS2", "--config", config, "--data-dir", folder / "data"]
    groundwatch("train", history, *options)
    groundwatch("replay", live, *options, "--alarms", output)
    events = [json.loads(line) for line in output.read_text().splitlines()]
    # A replay closes the last pass at the file's end. A service would wait for minutes.
    events = [event for event in events if (event["time"], event["detectors"]) != (LAST_FRAME, ["cluster"])]
    assert any(event["event"] == "raised" for event in events)
    return SimpleNamespace(config=config, data=folder / "data", live=live, events=events)


@pytest.fixture
def options(trained, tmp_path):
    return ["--config", trained.config, "--data-dir", shutil.copytree(trained.data, tmp_path / "data")]


def latest(events):
    return {event["id"]: event for event in events}


def test_over_http_to_the_embedded_service(trained, options, serve, tmp_path):
    service = serve(*options).ready()
    groundwatch("send", trained.live, "--spacecraft", "LS2", "--to", service.url)
    assert service.await_frames(FRAMES).total() == FRAMES
    eventually(lambda: latest(service.latest_events()) == latest(trained.events), 10)
    assert service.terminate() == 0
    with closing(sqlite3.connect(tmp_path / "data/service.sqlite")) as database:
        events = [json.loads(text) for (text,) in database.execute("SELECT json FROM events ORDER BY cursor")]
        assert database.execute("SELECT count(*) FROM log").fetchone() == (0,)
    assert events == trained.events


def test_through_kafka_and_faust(trained, options, serve, broker, prefix, tmp_path):
    service = serve(*options, "--kafka", broker.address).ready()
    frames = groundwatch("convert", trained.live, "--spacecraft", "LS2").stdout.encode().splitlines()
    broker.produce(f"{prefix}telemetry.raw", frames, compression_type="gzip")
    assert service.await_frames(FRAMES).total() == FRAMES
    eventually(lambda: latest(service.latest_events()) == latest(trained.events), 10)
    assert service.terminate() == 0

    messages = broker.messages(f"{prefix}alarms")
    events = [json.loads(message.value) for message in messages]
    assert events == trained.events
    assert [message.key.decode() for message in messages] == [event["id"] for event in events]
    schema = json.loads((ROOT / "docs/schemas/alarm-event.json").read_text())
    for event in events:
        jsonschema.validate(event, schema)

    broker.produce(f"{prefix}alarms", [messages[0].value, json.dumps(events[0] | {"id": "last"}).encode()])
    command = [sys.executable, ROOT / "examples/consume_alarms.py", broker.address, f"{prefix}alarms"]
    example = Process(command, tmp_path / "example.log")
    try:
        example.await_output(" last raised .*\n")
    finally:
        example.kill()
    printed = [line.split()[1:5] for line in example.log.read_text().splitlines()]
    assert printed[:-1] == [[e["id"], e["event"], e["severity"], "PAGE" if e["rings"] else "-"] for e in events]
