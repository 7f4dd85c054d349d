"""What only happens to a service that runs for long: each with a real broker."""

import asyncio
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka.admin import NewTopic

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka.cluster import BLOCKS, Cluster
from groundwatch.log.kafka.offsets import LogOffsets
from groundwatch.log.kafka.topics import prepare_topics
from tests.integration.servers import Broker, eventually, groundwatch, volts

pytestmark = pytest.mark.timeout(600)
CHECKPOINT_OFTEN = {"GROUNDWATCH_SERVICE__CHECKPOINT_SECONDS": "0.5", "GROUNDWATCH_KAFKA__INSTANCE_ID": "one"}


@pytest.fixture(scope="module")
def own_broker(broker, tmp_path_factory):
    """One that may be stopped, and that soon forgets an idle transactional id."""
    settings = {
        "transactional.id.expiration.ms": 1000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
    }
    started = Broker(tmp_path_factory.mktemp("own-broker"), settings)
    try:
        started.await_start()
        yield started
    finally:
        started.kill()


def ringing(service):
    return {alarm["spacecraft"] for alarm in service.alarms("ringing")}


def test_very_many_long_verdicts(serve, limited, broker, prefix):
    service, chance = serve(*limited, "--kafka", broker.address).ready(), random.Random(0)
    # Ten hours apart, so that each is an alarm of its own.
    service.post([volts("A", 600 * step, [9 if step % 65 < 5 else 4])[0] for step in range(65 * 170)])
    eventually(lambda: len(service.alarms()) >= 170)

    def dismiss(alarm):
        note = "".join(chr(chance.randrange(0x4E00, 0x9FFF)) for _ in range(2000))
        return service.http.post(f"/api/v1/alarms/{alarm['id']}/dismiss", json={"why": note}).status_code

    with ThreadPoolExecutor(17) as operators:
        assert set(operators.map(dismiss, service.alarms())) <= {200, 202}
    eventually(lambda: len(service.http.get("/api/v1/verdicts").json()) == 170, 30)
    assert len(service.http.get("/api/v1/verdicts").content) > 1_048_576
    assert service.terminate() == 0 and "starting again" not in service.log.read_text()
    service = serve(*limited, "--kafka", broker.address).ready()
    assert len(service.http.get("/api/v1/verdicts").json()) == 170


@pytest.mark.parametrize("is_running", [False, True])
def test_a_power_cut_takes_the_end_of_the_log(serve, limited, own_broker, prefix, is_running):
    broker, raw = own_broker, f"{prefix}telemetry.raw"
    options = [*limited, "--kafka", broker.address]
    env = CHECKPOINT_OFTEN | {"GROUNDWATCH_KAFKA__PARTITIONS": "1"}
    service = serve(*options, env=env).ready()
    for second in range(12):
        broker.produce(raw, volts("A", second, [9]) + volts("B", second, [9]))
        time.sleep(0.1)
    eventually(lambda: len(ringing(service)) == 2)
    verdict = service.http.post(f"/api/v1/alarms/{service.alarms()[1]['id']}/confirm").json()["id"]
    time.sleep(2.5)
    if not is_running:
        service.kill()
    broker.kill()
    for topic in ("telemetry.raw", "telemetry.blocks", "alarms"):
        (segment,) = (broker.folder / "kafka/log" / f"{prefix}{topic}-0").glob("*.log")
        segment.write_bytes(segment.read_bytes()[: segment.stat().st_size // 4])
    broker.restart()
    if not is_running:
        # The log is filled again, past its checkpoint, before any monitor looks.
        feeder = serve(*options, "--roles", "web", env=env).ready()
        for second in range(60):
            feeder.post(volts("C", second, [9 if second < 3 else 4]))
    broker.produce(raw, volts("D", 0, [9] * 3 + [4] * 97))
    service = service if is_running else serve(*options, env=env).ready()
    expected = {"A": 12, "B": 12, "D": 100} | ({} if is_running else {"C": 60})
    eventually(lambda: {name: count for (name, _), count in service.frames().items()} == expected, 30)
    eventually(lambda: {alarm["spacecraft"] for alarm in service.alarms("open")} == expected.keys(), 30)
    (new,) = (alarm["id"] for alarm in service.alarms() if alarm["spacecraft"] == "D")
    assert service.http.get(f"/api/v1/alarms/{new}/events").json()[0]["seq"] == 1
    assert [own["alarm"] for own in service.http.get("/api/v1/verdicts").json()] == [verdict]
    eventually(lambda: len(service.http.get("/api/v1/fleet").json()) == len(expected), 30)


def test_a_partition_that_was_idle_past_its_transactional_id(serve, limited, own_broker, prefix):
    service = serve(*limited, "--kafka", own_broker.address, env=CHECKPOINT_OFTEN).ready()
    for first in (0, 10):
        time.sleep(3)
        service.post(volts("A", first, [4] * 10))
        count = len(own_broker.messages(f"{prefix}monitor.checkpoints", 2))
        eventually(lambda count=count: len(own_broker.messages(f"{prefix}monitor.checkpoints", 2)) > count, 30)
    assert service.terminate() == 0 and "WARNING" not in service.log.read_text()


def test_send_puts_a_spacecraft_where_kafkas_clients_do(broker, prefix, tmp_path, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_KAFKA__RAW_PARTITIONS", "5")
    names = [f"SAT-{number}" for number in range(8)]
    (tmp_path / "frames.jsonl").write_bytes(b"\n".join(volts(name, 0, [4])[0] for name in names))
    groundwatch("send", tmp_path / "frames.jsonl", "--to", f"kafka://{broker.address}")
    for name in names:
        broker.produce(f"{prefix}telemetry.raw", [b"[]"], key=name.encode())
    places = [(message.key, message.partition) for message in broker.messages(f"{prefix}telemetry.raw", 5)]
    assert (len(places), len(set(places))) == (16, 8)


def test_no_topic_is_made_while_the_cluster_comes_up_and_one_that_was_is_reported(
    serve, limited, prefix, tmp_path, broker
):
    broker = Broker(tmp_path, {"offsets.topic.replication.factor": 3})
    try:
        broker.await_start()

        async def topics(*new):
            async with Cluster(broker.address, KafkaSettings()).admin() as admin:
                await admin.create_topics([NewTopic(name, 1, 1) for name in new])
                return await admin.list_topics()

        asyncio.run(topics(f"{prefix}alarms"))
        service = serve(*limited, "--kafka", broker.address).listening()
        service.await_output("1 of at least 3 brokers are up", 30)
        service.await_output(f"{prefix}alarms have fewer replicas", 30)
        assert "groundwatch_topics_lacking_replicas 1" in service.http.get("/metrics").text
        assert asyncio.run(topics("other")).count(f"{prefix}telemetry.raw") == 0
    finally:
        broker.kill()


def test_the_hole_that_a_transaction_leaves_is_no_cut(broker, prefix):
    cluster = Cluster(broker.address, KafkaSettings(prefix=prefix, partitions=1))

    async def run():
        await prepare_topics(cluster)
        async with cluster.producer(transactional_id=prefix) as producer, producer.transaction():
            sent = await producer.send_and_wait(cluster.name(BLOCKS), b"of a stranger")
            await asyncio.sleep(0.1)
        async with (offsets := LogOffsets(cluster)).consumer:
            while await offsets.ends([0]) != {0: 2}:
                await asyncio.sleep(0.1)
            assert await offsets.span(0, 2, sent.timestamp) == (2, 2)
            assert await offsets.span(0, 2, sent.timestamp - 1) == (0, 2)

    asyncio.run(run())
