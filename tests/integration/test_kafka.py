"""What only the Kafka driver has to get right."""

import asyncio
import json
import re
import signal

import numpy as np
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import InvalidProducerEpoch, ProducerFenced

from groundwatch.config.service import KafkaSettings
from groundwatch.log.entries import Entry, encode_entry
from groundwatch.log.kafka.checkpoints import CheckpointTopic
from groundwatch.log.kafka.cluster import Cluster, partition_of
from groundwatch.log.kafka.publisher import ENTRY_HEADER
from groundwatch.log.kafka.topics import prepare_topics
from groundwatch.log.shard import Checkpoint
from groundwatch.monitor.records import Telemetry
from groundwatch_models.telemetry.block import Block
from tests.integration.servers import distinct, eventually, free_ports, volts
from tests.telemetry import START

FLEET = ["A", "B", "C", "D", "E", "F"]


@pytest.fixture
def options(limited, broker, prefix):
    return [*limited, "--kafka", broker.address]


def test_bad_messages_are_rejected_and_the_stream_goes_on(options, serve, broker, prefix):
    service = serve(*options).ready()
    bad = [b"\xff\x00 not json", b'{"spacecraft": "A", "values": {}}']
    broker.produce(f"{prefix}telemetry.blocks", [b"sent to the wrong topic"])
    broker.produce(f"{prefix}telemetry.raw", [*volts("A", 0, [4]), *bad, *volts("A", 1, [4])])
    assert service.await_frames(4) == {("A", "accepted"): 2, ("A", "rejected"): 1, ("", "rejected"): 1}
    rejected = broker.messages(f"{prefix}telemetry.rejected")
    assert [message.value for message in rejected] == bad
    assert b"JSON" in dict(rejected[0].headers)["reason"]
    assert b"time" in dict(rejected[1].headers)["reason"]

    wide = {"spacecraft": "W", "values": {f"channel {number}": number for number in range(300)}}
    service.post([json.dumps(wide | {"time": 1_700_000_000 + second}).encode() for second in range(1000)])
    assert service.await_frames(1004)["W", "accepted"] == 1000


def test_roles_apart_and_a_backlog_in_intake_changes_nothing(options, serve, broker, prefix, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_CLEANING__REORDER_WAIT_SECONDS", "4")
    roles = [serve(*options, "--roles", role) for role in ("intake", "monitor", "web")]
    intake, monitor, web = (service.ready() for service in roles)
    frames = volts("A", 0, [9] * 200)
    broker.produce(f"{prefix}telemetry.raw", frames[:190] + frames[191:])
    monitor.await_frames(1)
    intake.process.send_signal(signal.SIGSTOP)
    # The straggler reaches the broker in time, but intake only after the monitor has asked for a tick.
    broker.produce(f"{prefix}telemetry.raw", [frames[190]])
    eventually(lambda: any(message.headers for message in broker.messages(f"{prefix}telemetry.raw")))
    intake.process.send_signal(signal.SIGCONT)
    stamps = [message.timestamp for message in broker.messages(f"{prefix}telemetry.raw") if not message.headers]
    counts = monitor.await_frames(200)
    # On a busy machine the straggler may really be late.
    assert counts == {("A", "accepted"): 200} or (counts["A", "late"] == 1 and stamps[-1] - stamps[0] > 3900)

    (alarm,) = eventually(web.alarms)
    assert web.http.post(f"/api/v1/alarms/{alarm['id']}/ack").is_success
    eventually(lambda: web.alarms()[0]["state"] == "acknowledged")
    assert monitor.http.get("/api/v1/alarms").status_code == 404

    # Intake forgets how far it was, and sends everything again.
    assert intake.terminate() == 0
    asyncio.run(rewind(broker.address, f"{prefix}groundwatch-intake", f"{prefix}telemetry.raw"))
    serve(*options, "--roles", "intake")
    broker.produce(f"{prefix}telemetry.raw", volts("A", 200, [9]))
    assert monitor.await_frames(201) - counts == {("A", "accepted"): 1}


async def rewind(address, group, topic):
    async with AIOKafkaConsumer(bootstrap_servers=address, group_id=group, enable_auto_commit=False) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        await consumer.commit({TopicPartition(topic, 0): 0})


def test_workers_hand_spacecraft_over_with_their_state(options, serve, broker, prefix):
    def feed(first, value, count):
        broker.produce(f"{prefix}telemetry.raw", [f for name in FLEET for f in volts(name, first, [value] * count)])

    first = serve(*options).ready()
    feed(0, 9, 20)
    first.await_frames(120)
    second = serve(*options).ready()
    feed(20, 9, 20)
    eventually(lambda: (first.frames() + second.frames()).total() == 240)
    assert first.frames()
    assert second.frames()

    assert first.terminate() == 0
    feed(40, 4, 500)
    assert second.await_frames(3240) == {(name, "accepted"): 540 for name in FLEET}
    eventually(lambda: [alarm["state"] for alarm in second.alarms()] == ["recovered"] * 6)
    events = distinct(json.loads(message.value) for message in broker.messages(f"{prefix}alarms"))
    assert sorted(event["spacecraft"] for event in events if event["event"] == "raised") == FLEET


def test_a_flood_on_one_partition_does_not_hold_up_another(options, serve, broker, prefix):
    flood, quiet = (next(name for name in FLEET if partition_of(name, 2) == number) for number in range(2))
    cluster = Cluster(broker.address, KafkaSettings(prefix=prefix, partitions=2))
    noise = np.random.default_rng(0).uniform(3, 5, (20, 2000, 50))
    noise[-1, 1000:, 0] = 9
    channels = ("Volts", *map(str, range(49)))
    blocks = [Block(START + 2000 * number + np.arange(2000.0), values, channels) for number, values in enumerate(noise)]
    records = [*(Telemetry(flood, block) for block in blocks), Telemetry(quiet, blocks[-1])]

    async def fill_log():
        await prepare_topics(cluster)
        async with cluster.producer() as producer:
            for record in records:
                place = {"partition": partition_of(record.spacecraft, 2), "headers": [ENTRY_HEADER]}
                await producer.send_and_wait(f"{prefix}telemetry.blocks", encode_entry(Entry(record)), **place)

    asyncio.run(fill_log())
    service = serve(*options).ready()
    eventually(lambda: len(service.alarms()) == 2)
    assert json.loads(broker.messages(f"{prefix}alarms")[0].value)["spacecraft"] == quiet

    # With the broker away, the service is not ready, yet healthy, and still stops when told.
    broker.process.send_signal(signal.SIGSTOP)
    try:
        eventually(lambda: "cannot use Kafka" in service.http.get("/readyz").json()["detail"])
        assert service.http.get("/healthz").is_success
        assert service.terminate() == 0
    finally:
        broker.process.send_signal(signal.SIGCONT)
    assert "Traceback" not in service.log.read_text()


def test_a_spare_worker_is_idle_and_healthy(options, serve, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_KAFKA__PARTITIONS", "1")
    workers = [serve(*options, "--roles", "monitor") for _ in range(2)]

    def shares():
        return sorted("".join(re.findall(r"monitoring (\d) of", worker.log.read_text())[-1:]) for worker in workers)

    eventually(lambda: shares() == ["0", "1"])
    assert [worker.ready().http.get("/healthz").status_code for worker in workers] == [200, 200]
    assert [worker.terminate() for worker in workers] == [0, 0]


def test_checkpoints_are_chunked_and_fence_the_last_owner(broker, prefix):
    cluster = Cluster(broker.address, KafkaSettings(prefix=prefix, partitions=1))
    large = bytes(range(256)) * 10_000

    async def run():
        await prepare_topics(cluster)
        old, new, newest = owners = [CheckpointTopic(cluster, 0) for _ in range(3)]
        try:
            assert await old.take_over() == Checkpoint()
            await old.write(Checkpoint(5, {"A": large, "B": large}))
            await old.write(Checkpoint(9, {"B": b"small"}))
            assert await new.take_over() == Checkpoint(9, {"A": large, "B": b"small"})
            await new.write(Checkpoint(20, {"B": b"new"}))
            with pytest.raises((ProducerFenced, InvalidProducerEpoch)):
                await old.write(Checkpoint(10, {"B": b"stale"}))
            assert await newest.take_over() == Checkpoint(20, {"A": large, "B": b"new"})
        finally:
            await asyncio.gather(*(owner.aclose() for owner in owners), return_exceptions=True)

    asyncio.run(run())


def test_without_a_broker_the_service_says_so_and_is_not_ready(limited, serve):
    service = serve(*limited, "--kafka", f"127.0.0.1:{free_ports(1)[0]}").listening()
    service.await_output("cannot use Kafka")
    assert service.http.get("/healthz").status_code == 200
    assert service.http.get("/readyz").status_code == 503
    refused = service.http.post("/api/v1/frames", content=volts("A", 0, [4])[0])
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
    assert service.terminate() == 0
