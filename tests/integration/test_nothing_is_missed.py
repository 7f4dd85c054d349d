"""Troubled streams through a real service. Each trouble breaks the limit of a channel of its own."""

import csv
import json
from datetime import datetime

import pytest

from tests.integration.servers import eventually
from tests.telemetry import START
from tests.troubled_streams import CONFIG, Stream, violations

EPISODES = 8
FLEET = [f"SAT-{seed}" for seed in range(6)]


def covers(alarm, channel, sent):
    start, end = (alarm[key] and datetime.fromisoformat(alarm[key]).timestamp() for key in ("start", "end"))
    is_within = start <= sent.frame["time"] <= (end or sent.frame["time"])
    return channel in alarm["channels"] and (is_within or not sent.is_well_dated)


@pytest.mark.parametrize("on_kafka", [False, True], ids=["over HTTP", "through Kafka"])
def test_every_violation_pages_and_every_frame_is_in_the_history(serve, tmp_path, request, on_kafka):
    (tmp_path / "config.toml").write_text(f"training.enabled = false\nservice.checkpoint_seconds = 1\n{CONFIG}")
    options = ["--config", tmp_path / "config.toml", "--data-dir", tmp_path / "data", "--roles", "intake,monitor,web"]
    if on_kafka:
        broker, prefix = request.getfixturevalue("broker"), request.getfixturevalue("prefix")
        options += ["--kafka", broker.address]
    service, sent = serve(*options, env={"GROUNDWATCH_KAFKA__INSTANCE_ID": "one"}).ready(), {name: [] for name in FLEET}
    streams = {name: Stream(100 + seed, START, name, channels=EPISODES) for seed, name in enumerate(FLEET)}
    for episode in range(EPISODES):
        for name, stream in streams.items():
            sent[name] += (own := [one for _, one in stream.episode()[1]])
            frames = [json.dumps(one.frame).encode() for one in own]
            broker.produce(f"{prefix}telemetry.raw", frames) if on_kafka else service.post(frames)
        for alarm, verb in zip(service.alarms("open"), ["ack", "dismiss", "confirm"] * 50, strict=False):
            assert service.http.post(f"/api/v1/alarms/{alarm['id']}/{verb}").status_code in (200, 202, 409)
        if episode == EPISODES // 2:
            service.kill()
            service = serve(*options, env={"GROUNDWATCH_KAFKA__INSTANCE_ID": "one"}).ready()

    def lost(name):
        text = service.http.get("/api/v1/history.csv", params={"spacecraft": name, "channel": "n"}).text
        kept = {float(row[2]) for row in csv.reader(text.splitlines()[1:])}
        return {one.frame["values"]["n"] for one in sent[name]} - kept

    def untold(name):
        alarms = [alarm for alarm in service.alarms() if alarm["spacecraft"] == name]
        beyond = violations(one.frame for one in sent[name])
        found = ((one, beyond.get(one.frame["values"]["n"])) for one in sent[name])
        return [one for one, channel in found if channel and not any(covers(alarm, channel, one) for alarm in alarms)]

    assert sum(len(violations(one.frame for one in own)) for own in sent.values()) > 100
    eventually(lambda: not any(map(lost, FLEET)))
    eventually(lambda: not any(map(untold, FLEET)))
    firsts = (service.http.get(f"/api/v1/alarms/{alarm['id']}/events").json()[0] for alarm in service.alarms())
    assert {event["state"] for event in firsts} == {"ringing"}
