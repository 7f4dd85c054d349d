"""The deployment's topics, and the one place where Kafka clients are made."""

import asyncio
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code

from groundwatch.stream.settings import KafkaSettings
from groundwatch_models.block import stable_hash
from groundwatch_models.errors import GroundwatchError

RAW = "telemetry.raw"
BLOCKS = "telemetry.blocks"
REJECTED = "telemetry.rejected"
ALARMS = "alarms"
CHECKPOINTS = "monitor.checkpoints"
STATUS = "monitor.status"

MESSAGE_BYTES = 900_000
"""What fits under a broker's default limit of 1 MB, with room for a key and headers."""
SESSION_SECONDS = 10
"""A worker that is silent for this long loses its partitions."""
FETCH_WAIT_MS = 100
"""A fetch that waits on idle partitions holds up the busy ones of the same broker, so it must be short."""

_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.ms": "600000",
    "segment.bytes": str(32 << 20),
    "min.cleanable.dirty.ratio": "0.1",
}
_TOPIC_CONFIGS = {
    # The broker's clock says when a frame was received, so a backlog in intake changes no result.
    RAW: {"message.timestamp.type": "LogAppendTime"},
    BLOCKS: {},
    REJECTED: {},
    ALARMS: {"retention.ms": "-1"},
    CHECKPOINTS: _COMPACTED,
    STATUS: _COMPACTED,
}


def partition_of(spacecraft: str, partitions: int) -> int:
    return stable_hash(spacecraft) % partitions


@dataclass(frozen=True)
class Cluster:
    servers: str
    """HOST:PORT, or several with commas between."""
    settings: KafkaSettings

    def __post_init__(self) -> None:
        for server in self.servers.split(","):
            host, _, port = server.rpartition(":")
            if not host or "/" in host or not (port.isdecimal() and 0 < int(port) < 65_536):
                raise GroundwatchError(f"a Kafka broker is given as HOST:PORT, not {server!r}")

    def name(self, of: str) -> str:
        """The full name of a topic or a group."""
        return self.settings.prefix + of

    def producer(self, **options: Any) -> AIOKafkaProducer:
        return AIOKafkaProducer(**self._connection(), enable_idempotence=True, **options)

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            **self._connection(),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=FETCH_WAIT_MS,
            **options,
        )

    def _connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.servers.split(","), "client_id": "groundwatch"}

    async def ensure_topics(self) -> dict[str, int]:
        """Creates the topics that are missing, and returns each one's number of partitions."""
        admin = AIOKafkaAdminClient(**self._connection())
        try:
            await admin.start()
            existing = set(await admin.list_topics())
            if missing := [topic for topic in _TOPIC_CONFIGS if self.name(topic) not in existing]:
                await self._create(admin, missing)
            partitions = await self._partitions(admin)
        finally:
            await admin.close()
        if partitions[BLOCKS] != partitions[CHECKPOINTS]:
            raise GroundwatchError(
                f"{self.name(BLOCKS)} has {partitions[BLOCKS]} partitions and {self.name(CHECKPOINTS)} has "
                f"{partitions[CHECKPOINTS]}, but they must match: start anew under another kafka.prefix"
            )
        if partitions[ALARMS] != 1:
            raise GroundwatchError(f"{self.name(ALARMS)} must have one partition, which gives all events one order")
        return partitions

    async def _create(self, admin: AIOKafkaAdminClient, topics: list[str]) -> None:
        spread = self.settings.partitions
        partitions = {RAW: self.settings.raw_partitions, BLOCKS: spread, CHECKPOINTS: spread}
        replicas = min(3, len((await admin.describe_cluster())["brokers"]))
        new = [
            NewTopic(self.name(topic), partitions.get(topic, 1), replicas, topic_configs=_TOPIC_CONFIGS[topic])
            for topic in topics
        ]
        for name, code, *message in (await admin.create_topics(new)).topic_errors:
            if code and code != TopicAlreadyExistsError.errno:
                error = for_code(code)(*message)
                raise error if error.retriable else GroundwatchError(f"cannot create the topic {name}: {error}")

    async def _partitions(self, admin: AIOKafkaAdminClient) -> dict[str, int]:
        # A new topic takes a moment to reach the brokers.
        for _ in range(50):
            described = await admin.describe_topics([self.name(topic) for topic in _TOPIC_CONFIGS])
            counts = {found["topic"]: len(found["partitions"]) for found in described if not found["error_code"]}
            if len(counts) == len(_TOPIC_CONFIGS):
                return {topic: counts[self.name(topic)] for topic in _TOPIC_CONFIGS}
            await asyncio.sleep(0.1)
        raise UnknownTopicOrPartitionError
