"""Creates the topics that are missing, and checks those that somebody else made."""

import asyncio
import logging
from collections.abc import Collection
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code

from groundwatch.log.kafka.cluster import ALARMS, BLOCKS, CHECKPOINTS, PASSES, RAW, REJECTED, STATUS, Cluster
from groundwatch.log.passes import REPORT_SECONDS
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import GroundwatchError

LAYOUT_FORMAT = 1
LAYOUT_KEY = b"\xfflayout"
"""In the status topic. It is not UTF-8, so no spacecraft has this key."""

_LEAST_MESSAGE_BYTES = 1_000_000
_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.ms": "600000",
    "segment.bytes": str(32 << 20),
    "min.cleanable.dirty.ratio": "0.1",
}
_DELETED = {"cleanup.policy": "delete"}
_TOPIC_CONFIGS = {
    # The broker's clock says when a frame was received, so a backlog in intake changes no result.
    RAW: _DELETED | {"message.timestamp.type": "LogAppendTime"},
    # One clock for all its messages shows where a power cut has taken some.
    BLOCKS: _DELETED | {"message.timestamp.type": "LogAppendTime"},
    REJECTED: _DELETED,
    ALARMS: _DELETED | {"retention.ms": "-1"},
    PASSES: _DELETED | {"retention.ms": str(round(1000 * REPORT_SECONDS))},
    CHECKPOINTS: _COMPACTED,
    STATUS: _COMPACTED,
}
_WITHOUT = {
    (RAW, "message.timestamp.type"): "a backlog in intake can shorten the wait for stragglers",
    (ALARMS, "retention.ms"): "old alarms vanish from the API, open ones too",
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    raw_partitions: int
    partitions: int
    """Those of the log that are in use."""
    has_passes: bool = True


async def prepare_topics(cluster: Cluster) -> Layout:
    async with cluster.admin() as admin:
        counts = await _ensure(cluster, admin, [topic for topic in _TOPIC_CONFIGS if topic != PASSES])
        # A service that was set up before there was this topic may have no right to it.
        try:
            counts |= await _ensure(cluster, admin, [PASSES])
        except GroundwatchError as error:
            logger.warning("pass reports are not published: %s", error)
        await _check_settings(cluster, admin)
    for topic in (ALARMS, PASSES, STATUS):
        if counts.get(topic, 1) != 1:
            raise GroundwatchError(f"{cluster.name(topic)} must have one partition, and has {counts[topic]}")
    return Layout(counts[RAW], await _partitions_in_use(cluster, counts), PASSES in counts)


async def prepare_raw_topic(cluster: Cluster) -> None:
    """A sender needs no right to any other topic."""
    async with cluster.admin() as admin:
        await _ensure(cluster, admin, [RAW])


async def _ensure(cluster: Cluster, admin: AIOKafkaAdminClient, topics: Collection[str]) -> dict[str, int]:
    existing = set(await admin.list_topics())
    if missing := [topic for topic in topics if cluster.name(topic) not in existing]:
        await _create(cluster, admin, missing)
    # A new topic takes a moment to reach the brokers.
    for _ in range(50):
        described = await admin.describe_topics([cluster.name(topic) for topic in topics])
        counts = {found["topic"]: len(found["partitions"]) for found in described if not found["error_code"]}
        if len(counts) == len(topics):
            return {topic: counts[cluster.name(topic)] for topic in topics}
        await asyncio.sleep(0.1)
    raise UnknownTopicOrPartitionError


async def _wanted_replicas(cluster: Cluster, admin: AIOKafkaAdminClient) -> tuple[int, int]:
    """And the brokers that are up. The copies of Kafka's own offsets say how many there will be."""
    brokers = (await admin.describe_cluster())["brokers"]
    if cluster.settings.replicas:
        return cluster.settings.replicas, len(brokers)
    key, planned = "offsets.topic.replication.factor", 1
    asked = ConfigResource(ConfigResourceType.BROKER, brokers[0]["node_id"], {key: None})
    for response in await admin.describe_configs([asked]):
        for *_, entries in response.resources:
            planned = max([planned, *(int(value) for name, value, *_ in entries if name == key)])
    return min(3, max(planned, len(brokers))), len(brokers)


async def topics_lacking_replicas(cluster: Cluster, admin: AIOKafkaAdminClient) -> list[str]:
    replicas, _ = await _wanted_replicas(cluster, admin)
    names = {cluster.name(topic) for topic in _TOPIC_CONFIGS} & set(await admin.list_topics())
    described = await admin.describe_topics(sorted(names))
    return sorted(t["topic"] for t in described if any(len(own["replicas"]) < replicas for own in t["partitions"]))


async def _create(cluster: Cluster, admin: AIOKafkaAdminClient, topics: list[str]) -> None:
    settings = cluster.settings
    partitions = {RAW: settings.raw_partitions, BLOCKS: settings.partitions, CHECKPOINTS: settings.partitions}
    replicas, brokers = await _wanted_replicas(cluster, admin)
    if brokers < replicas and not settings.replicas:
        raise KafkaError(f"{brokers} of at least {replicas} brokers are up, too few to create topics (kafka.replicas)")
    # A broker leaves it to its replicas to survive a power cut, unless it is told to flush.
    in_sync = {"min.insync.replicas": "2"} if replicas >= 3 else {"flush.messages": "1"}
    new = [
        NewTopic(cluster.name(topic), partitions.get(topic, 1), replicas, topic_configs=_TOPIC_CONFIGS[topic] | in_sync)
        for topic in topics
    ]
    for name, code, *message in (await admin.create_topics(new)).topic_errors:
        if code and code != TopicAlreadyExistsError.errno:
            error = for_code(code)(*message)
            raise error if error.retriable else GroundwatchError(f"cannot create the topic {name}: {error}")


async def _check_settings(cluster: Cluster, admin: AIOKafkaAdminClient) -> None:
    """A topic whose settings we may not read comes back with none, and passes."""
    topics = {cluster.name(topic): topic for topic in _TOPIC_CONFIGS}
    for response in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in topics]):
        for _code, _message, _type, name, entries in response.resources:
            for key, value, *_ in entries:
                if key == "max.message.bytes" and int(value) < _LEAST_MESSAGE_BYTES and topics[name] != RAW:
                    raise GroundwatchError(f"{name} has {key}={value}: set it to {_LEAST_MESSAGE_BYTES} or more")
                if (right := _TOPIC_CONFIGS[topics[name]].get(key, value)) == value:
                    continue
                if key == "cleanup.policy":
                    raise GroundwatchError(f"{name} would lose data with {key}={value}: set it to {right}")
                if harm := _WITHOUT.get((topics[name], key)):
                    logger.warning("%s has %s=%s, so %s: set it to %s", name, key, value, harm, right)


async def _partitions_in_use(cluster: Cluster, counts: dict[str, int]) -> int:
    """The count at the first start holds for good: another would part spacecraft from their state."""
    in_use = await recorded_partitions(cluster)
    if in_use is None:
        in_use = min(counts[BLOCKS], counts[CHECKPOINTS])
        async with cluster.producer() as producer:
            layout = serialization.dumps("layout", LAYOUT_FORMAT, {"partitions": in_use})
            await producer.send_and_wait(cluster.name(STATUS), layout, LAYOUT_KEY, 0)
    for topic in (BLOCKS, CHECKPOINTS):
        if counts[topic] < in_use:
            raise GroundwatchError(
                f"{cluster.name(topic)} had {in_use} partitions and now has {counts[topic]}, so it was made anew "
                "and state is lost: start under another kafka.prefix"
            )
    asked = cluster.settings.partitions if "partitions" in cluster.settings.model_fields_set else in_use
    if {asked, counts[BLOCKS]} != {in_use}:
        logger.warning(
            "the log keeps to its first %d partitions; for more, restore a backup under another prefix", in_use
        )
    return in_use


async def recorded_partitions(cluster: Cluster) -> int | None:
    async with cluster.read_to_end(STATUS, 0) as messages:
        async for message in messages:
            if message.key == LAYOUT_KEY:
                return serialization.loads("layout", LAYOUT_FORMAT, message.value or b"")["partitions"]
    return None
