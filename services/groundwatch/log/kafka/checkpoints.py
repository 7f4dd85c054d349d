"""The checkpoints of one partition of the log, in the same partition of a compacted topic.

A checkpoint is one transaction, so it is whole or absent however many chunks it has. Its transactional id belongs
to the partition: taking the partition over fences the last owner, who can then no longer write an older state.
"""

import math
from collections import Counter

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import InvalidProducerIdMapping, KafkaError, ProducerFenced

from groundwatch.log.kafka.cluster import CHECKPOINTS, MESSAGE_BYTES, Cluster
from groundwatch.log.kafka.publisher import Message, send_messages
from groundwatch.log.shard import Checkpoint
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import FormatError

MANIFEST_FORMAT = 2

_MANIFEST = b"manifest"


def _chunk_key(spacecraft: str, index: int) -> bytes:
    return f"{index}/{spacecraft}".encode()


class CheckpointTopic:
    def __init__(self, cluster: Cluster, partition: int) -> None:
        self._cluster = cluster
        self._topic = TopicPartition(cluster.name(CHECKPOINTS), partition)
        self._chunks: dict[str, int] = {}
        self._manifest: bytes | None = None
        self._producer = self._new_producer()

    def _new_producer(self) -> AIOKafkaProducer:
        name = self._cluster.name(f"groundwatch-checkpoints-{self._topic.partition}")
        # aiokafka's lz4 is its slowest level, six times slower than this.
        return self._cluster.producer(transactional_id=name, compression_type="zstd")

    async def take_over(self) -> Checkpoint:
        await self._producer.start()
        return await self.read()

    async def read(self) -> Checkpoint:
        """Without fencing the owner."""
        async with self._cluster.read_to_end(CHECKPOINTS, self._topic.partition) as messages:
            latest = {message.key: message.value async for message in messages}
        if (stored := latest.pop(_MANIFEST, None)) is None:
            return Checkpoint()
        manifest, self._manifest = serialization.loads("checkpoint manifest", MANIFEST_FORMAT, stored), stored
        # Format 1 lists the chunks, which a large fleet would make too large for a message.
        found = Counter(
            key.partition(b"/")[2].decode(errors="replace") for key, value in latest.items() if key and value
        )
        self._chunks, states = manifest.get("chunks", found), {}
        for spacecraft, count in self._chunks.items():
            chunks = [latest.pop(_chunk_key(spacecraft, index), None) or b"" for index in range(count)]
            if not all(chunks):
                raise FormatError(f"{self._topic.topic} has lost the state of {spacecraft!r}: it must be compacted")
            states[spacecraft] = b"".join(chunks)
        if len(states) != manifest.get("spacecraft", len(states)):
            raise FormatError(f"{self._topic.topic} has lost the states of some spacecraft: it must be compacted")
        return Checkpoint(manifest["position"], states, manifest.get("timestamp"))

    async def write(self, checkpoint: Checkpoint) -> None:
        """Raises `ProducerFenced` if another worker has taken the partition over."""
        chunks = dict(self._chunks)
        messages: dict[bytes, bytes | None] = {}
        for spacecraft, state in checkpoint.states.items():
            chunks[spacecraft] = math.ceil(len(state) / MESSAGE_BYTES)
            # Chunks past the end of a state that has shrunk are deleted.
            for index in range(max(chunks[spacecraft], self._chunks.get(spacecraft, 0))):
                chunk = state[index * MESSAGE_BYTES : (index + 1) * MESSAGE_BYTES]
                messages[_chunk_key(spacecraft, index)] = chunk or None
        manifest = {"position": checkpoint.position, "timestamp": checkpoint.timestamp, "spacecraft": len(chunks)}
        messages[_MANIFEST] = serialization.dumps("checkpoint manifest", MANIFEST_FORMAT, manifest)
        try:
            await self._send(messages)
        except KafkaError as error:
            # aiokafka reports an expired id as this bare error, without its cause.
            if type(error) not in (KafkaError, InvalidProducerIdMapping):
                raise
            await self._renew()
            await self._send(messages)
        self._chunks, self._manifest = chunks, messages[_MANIFEST]

    async def _send(self, messages: dict[bytes, bytes | None]) -> None:
        async with self._producer.transaction():
            own = (Message(CHECKPOINTS, value, key, self._topic.partition) for key, value in messages.items())
            await (await send_messages(self._cluster, self._producer, own)).durable()

    async def _renew(self) -> None:
        """The broker forgets an id that has been idle for a week, and with it who was fenced."""
        own = self._manifest
        await self.read()
        if self._manifest != own:
            raise ProducerFenced
        await self._producer.stop()
        self._producer = self._new_producer()
        await self._producer.start()

    async def aclose(self) -> None:
        await self._producer.stop()
