"""Topics that an administrator made or changed."""

import asyncio

import pytest
from aiokafka.admin import NewPartitions, NewTopic

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka.cluster import ALARMS, BLOCKS, CHECKPOINTS, RAW, REJECTED, STATUS, Cluster
from groundwatch.log.kafka.topics import Layout, prepare_topics
from groundwatch_models.base.errors import GroundwatchError

COMPACT = {"cleanup.policy": "compact"}
BY_HAND = {RAW: (2, {}), BLOCKS: (3, {}), REJECTED: (1, {}), ALARMS: (1, {}), CHECKPOINTS: (3, COMPACT)}


def prepare(broker, prefix, topics, **settings):
    cluster = Cluster(broker.address, KafkaSettings(prefix=prefix, **settings))

    async def run():
        async with cluster.admin() as admin:
            new = [NewTopic(prefix + name, count, 1, topic_configs=config) for name, (count, config) in topics.items()]
            await admin.create_topics(new)
        return await prepare_topics(cluster)

    return asyncio.run(run())


def test_topics_made_beforehand_are_used_as_they_are_with_advice(broker, prefix, caplog):
    # Creating any topic would fail, with more replicas than brokers.
    assert prepare(broker, prefix, BY_HAND | {STATUS: (1, COMPACT)}, replicas=2) == Layout(2, 3, has_passes=False)
    assert "pass reports are not published" in caplog.text
    assert "set it to LogAppendTime" in caplog.text and "old alarms vanish" in caplog.text


@pytest.mark.parametrize(
    ("topics", "settings", "refusal"),
    [
        ({CHECKPOINTS: (1, {})}, {}, "checkpoints would lose data with cleanup.policy=delete: set it to compact"),
        ({BLOCKS: (1, COMPACT)}, {}, "blocks would lose data with cleanup.policy=compact"),
        ({ALARMS: (2, {})}, {}, "alarms must have one partition"),
        ({ALARMS: (1, {})}, {"replicas": 2}, "cannot create the topic .* replication factor"),
    ],
)
def test_topics_that_cannot_work_are_refused_with_the_remedy(broker, prefix, topics, settings, refusal):
    with pytest.raises(GroundwatchError, match=refusal):
        prepare(broker, prefix, topics, partitions=1, **settings)


def test_added_partitions_move_no_spacecraft(broker, prefix, caplog):
    cluster = Cluster(broker.address, KafkaSettings(prefix=prefix, partitions=2))

    async def run():
        await prepare_topics(cluster)
        async with cluster.admin() as admin:
            await admin.create_partitions({prefix + topic: NewPartitions(3) for topic in (BLOCKS, CHECKPOINTS)})
            while len((await admin.describe_topics([prefix + BLOCKS]))[0]["partitions"]) < 3:
                await asyncio.sleep(0.1)
        return await prepare_topics(cluster)

    assert asyncio.run(run()).partitions == 2
    assert "keeps to its first 2 partitions" in caplog.text
