"""The log on Kafka, into a backup and out of one."""

from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing

from aiokafka import ConsumerRecord, TopicPartition

from groundwatch.alarms.event import AlarmEvent
from groundwatch.backup.checking import Checker, Part
from groundwatch.backup.file import Backup
from groundwatch.log.entries import EVERY_SPACECRAFT, Entry, decode_entry, encode_entry
from groundwatch.log.kafka.checkpoints import CheckpointTopic
from groundwatch.log.kafka.cluster import ALARMS, BLOCKS, CHECKPOINTS, PASSES, Cluster, partition_of
from groundwatch.log.kafka.messages import alarm_message, report_message
from groundwatch.log.kafka.offsets import LogOffsets
from groundwatch.log.kafka.publisher import ENTRY_HEADER, Message, entry_messages, send_messages
from groundwatch.log.kafka.topics import prepare_topics, recorded_partitions
from groundwatch.log.shard import Checkpoint
from groundwatch.monitor.pass_report import PassReport
from groundwatch.monitor.records import Resume
from groundwatch_models.base.errors import DamageError, GroundwatchError

_BATCH_BYTES = 16 << 20


async def save_log(cluster: Cluster, writer: Checker) -> None:
    """Checkpoints, then events, then the log: so each event is covered by a state, or is given again by an entry."""
    async with cluster.admin() as admin:
        topics = set(await admin.list_topics())
    if cluster.name(BLOCKS) not in topics or not (partitions := await recorded_partitions(cluster)):
        raise GroundwatchError(f"Kafka has no topic {cluster.name(BLOCKS)} of a service; is kafka.prefix right?")
    starts, names = [], []
    async with (offsets := LogOffsets(cluster)).consumer:
        for partition in range(partitions):
            async with aclosing(CheckpointTopic(cluster, partition)) as topic:
                checkpoint = await topic.read()
            writer.add("states", checkpoint.states.items())
            starts.append((await offsets.span(partition, checkpoint.position, checkpoint.timestamp))[0])
            names.append(set(checkpoint.states))
    await _save_valid(cluster, ALARMS, "events", AlarmEvent.model_validate_json, writer)
    if cluster.name(PASSES) in topics:
        await _save_valid(cluster, PASSES, "reports", PassReport.model_validate_json, writer)
    for partition, start in enumerate(starts):
        async for messages in _batches(cluster, BLOCKS, partition, start):
            own = (message.value for message in messages if ENTRY_HEADER in message.headers)
            writer.add("entries", (entry for stored in own for entry in _of_one_spacecraft(stored, names[partition])))


def _of_one_spacecraft(stored: bytes, names: set[str]) -> list[bytes]:
    """An entry for all the spacecraft of this partition must not reach others, in a log of another shape."""
    try:
        record = decode_entry(stored).record
    except DamageError:
        return [stored]
    if isinstance(record, Resume) and record.spacecraft == EVERY_SPACECRAFT:
        return [encode_entry(Entry(Resume(name, record.time))) for name in sorted(names - {EVERY_SPACECRAFT})]
    names.add(record.spacecraft)
    return [stored]


async def _save_valid(
    cluster: Cluster, topic: str, part: Part, parse: Callable[[bytes], object], writer: Checker
) -> None:
    def is_valid(message: ConsumerRecord) -> bool:
        try:
            return bool(parse(message.value or b""))
        except (ValueError, OverflowError):
            return False

    async for messages in _batches(cluster, topic, 0, None):
        writer.add(part, (message.value for message in messages if is_valid(message)))


async def _batches(
    cluster: Cluster, topic: str, partition: int, start: int | None
) -> AsyncIterator[list[ConsumerRecord]]:
    batch, size = [], 0
    async with cluster.read_to_end(topic, partition, start) as messages:
        async for message in messages:
            batch.append(message)
            if (size := size + len(message.value or b"")) >= _BATCH_BYTES:
                yield batch
                batch, size = [], 0
    yield batch


async def empty_partitions(cluster: Cluster) -> int:
    """Makes the topics, and returns how many partitions the log has. Refuses topics that have been used."""
    partitions = (await prepare_topics(cluster)).partitions
    places = [TopicPartition(cluster.name(topic), n) for topic in (BLOCKS, CHECKPOINTS) for n in range(partitions)]
    async with cluster.consumer() as consumer:
        ends = await consumer.end_offsets([*places, TopicPartition(cluster.name(ALARMS), 0)])
    if used := [place.topic for place, end in ends.items() if end]:
        raise GroundwatchError(f"{used[0]} is in use: restore under a new kafka.prefix")
    return partitions


async def restore_log(cluster: Cluster, partitions: int, backup: Backup) -> None:
    states: defaultdict[int, dict[str, bytes]] = defaultdict(dict)
    for spacecraft, state in backup.states().items():
        states[partition_of(spacecraft, partitions)][spacecraft] = state
    for partition, own in states.items():
        async with aclosing(CheckpointTopic(cluster, partition)) as topic:
            await topic.take_over()
            await topic.write(Checkpoint(0, own))
    ways: dict[Part, Callable[[bytes], list[Message]]] = {
        "events": lambda text: [alarm_message(AlarmEvent.model_validate_json(text))],
        "reports": lambda text: [report_message(PassReport.model_validate_json(text))],
        "entries": lambda stored: _spread(stored, partitions),
    }
    async with cluster.producer(compression_type="lz4") as producer:
        for part, messages_of in ways.items():
            for items in backup.batches(part):
                await (
                    await send_messages(cluster, producer, (m for item in items for m in messages_of(item)))
                ).durable()


def _spread(stored: bytes, partitions: int) -> list[Message]:
    try:
        entry = decode_entry(stored)
    except DamageError:
        # The backup has told of it, and it belongs to no partition.
        return []
    messages = list(entry_messages(entry, partitions))
    if isinstance(entry.record, Resume) and entry.spacecraft == EVERY_SPACECRAFT:
        return [messages[0]._replace(partition=partition) for partition in range(partitions)]
    return messages
