"""The checkpoints of one partition of the log, in the same partition of a compacted topic.

A checkpoint is one transaction, so it is whole or absent however many chunks it has. Its transactional id belongs
to the partition: taking the partition over fences the last owner, who can then no longer write an older state.
"""

import math

from aiokafka import TopicPartition

from groundwatch.log.kafka.cluster import CHECKPOINTS, MESSAGE_BYTES, Cluster
from groundwatch.log.shard import Checkpoint
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import FormatError

MANIFEST_FORMAT = 1

_MANIFEST = b"manifest"


def _chunk_key(spacecraft: str, index: int) -> bytes:
    return f"{index}/{spacecraft}".encode()


class CheckpointTopic:
    def __init__(self, cluster: Cluster, partition: int) -> None:
        self._cluster = cluster
        self._topic = TopicPartition(cluster.name(CHECKPOINTS), partition)
        self._chunks: dict[str, int] = {}
        self._producer = cluster.producer(
            transactional_id=cluster.name(f"groundwatch-checkpoints-{partition}"), compression_type="lz4"
        )

    async def take_over(self) -> Checkpoint:
        await self._producer.start()
        async with self._cluster.read_to_end(CHECKPOINTS, self._topic.partition) as messages:
            latest = {message.key: message.value async for message in messages}
        if _MANIFEST not in latest:
            return Checkpoint()
        manifest = serialization.loads("checkpoint manifest", MANIFEST_FORMAT, latest[_MANIFEST])
        self._chunks = manifest["chunks"]
        states = {}
        for spacecraft, count in self._chunks.items():
            chunks = [latest.pop(_chunk_key(spacecraft, index), None) or b"" for index in range(count)]
            if not all(chunks):
                raise FormatError(f"{self._topic.topic} has lost the state of {spacecraft!r}: it must be compacted")
            states[spacecraft] = b"".join(chunks)
        return Checkpoint(manifest["position"], states)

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
        manifest = {"position": checkpoint.position, "chunks": chunks}
        messages[_MANIFEST] = serialization.dumps("checkpoint manifest", MANIFEST_FORMAT, manifest)
        async with self._producer.transaction():
            topic, partition = self._topic
            for key, value in messages.items():
                await self._producer.send_and_wait(topic, value, key, partition)
        self._chunks = chunks

    async def close(self) -> None:
        await self._producer.stop()
