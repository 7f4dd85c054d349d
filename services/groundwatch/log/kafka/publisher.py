"""Writes to the log on Kafka. Everything that this process appends goes through one queue, in order."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.log.backend import Receipt
from groundwatch.log.entries import EVERY_SPACECRAFT, Entry, Refusal, encode_entry, log_time
from groundwatch.log.intake import Intake, ReceivedMessages
from groundwatch.log.kafka.cluster import BLOCKS, MESSAGE_BYTES, PASSES, REJECTED, Cluster, partition_of
from groundwatch.log.kafka.topics import Layout
from groundwatch.log.serial_executor import SerialExecutor
from groundwatch.monitor.records import Activation, Limits, Record, Resume, Telemetry

ENTRY_HEADER = ("groundwatch", b"entry")
"""Tells our entries from whatever else is sent to the blocks topic by mistake."""

_REASON_BYTES = 2000

logger = logging.getLogger(__name__)


class Message(NamedTuple):
    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


@dataclass
class Sending:
    deliveries: list["asyncio.Future[Any]"] = field(default_factory=list)
    receipt: Receipt = field(default_factory=lambda: Receipt(0, []))

    async def durable(self) -> Receipt:
        if self.deliveries:
            # Unlike `gather`, `wait` leaves the producer's own futures alone if the caller gives up.
            await asyncio.wait(self.deliveries)
        if errors := [error for delivery in self.deliveries if (error := delivery.exception())]:
            raise errors[0]
        return self.receipt


async def send_messages(cluster: Cluster, producer: AIOKafkaProducer, messages: Iterable[Message]) -> Sending:
    sending = Sending()
    for topic, value, key, partition, headers in messages:
        delivery = await producer.send(cluster.name(topic), value, key, partition, headers=list(headers))
        # If a later send raises, nobody waits for this one, and asyncio would log its error with a traceback.
        delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
        sending.deliveries.append(delivery)
    return sending


class Publisher:
    def __init__(self, cluster: Cluster, layout: Layout, intake: Intake) -> None:
        self.executor = SerialExecutor("intake")
        self._cluster = cluster
        # Other systems read the alarms, and may lack zstd. For the log, aiokafka's lz4 is six times too slow.
        self._producer, self._log_producer = (cluster.producer(compression_type=kind) for kind in ("lz4", "zstd"))
        self._partitions, self._has_passes = layout.partitions, layout.has_passes
        self._intake = intake
        self._turn = asyncio.Lock()
        self.was_interrupted = True
        """Whether frames could not come for a while, which must not count against the wait for stragglers."""

    async def start(self) -> None:
        await self._producer.start()
        await self._log_producer.start()

    async def stop(self) -> None:
        await asyncio.gather(self._producer.stop(), self._log_producer.stop())

    async def append(self, items: Sequence[ReceivedMessages | Record]) -> Sending:
        """Returns once all is queued behind what was appended before."""
        async with self._turn:
            resumes = False
            try:
                messages, receipt = await self.executor.run(self._encode, items)
                if self.was_interrupted and not all(isinstance(item, Activation | Limits) for item in items):
                    self.was_interrupted, resumes = False, True
                    messages = self._resumptions() + messages
                sending = await self.send(messages)
            except BaseException:
                self.was_interrupted |= resumes
                self._intake.forget()
                raise
        return replace(sending, receipt=receipt)

    async def send(self, messages: Iterable[Message]) -> Sending:
        sending = Sending()
        for topic, own in groupby(messages, lambda message: message.topic):
            if self._has_passes or topic != PASSES:
                producer = self._log_producer if topic == BLOCKS else self._producer
                sending.deliveries += (await send_messages(self._cluster, producer, own)).deliveries
        return sending

    def _resumptions(self) -> list[Message]:
        value = encode_entry(Entry(Resume(EVERY_SPACECRAFT, log_time(time.time()))))
        return [Message(BLOCKS, value, None, partition, [ENTRY_HEADER]) for partition in range(self._partitions)]

    def _encode(self, items: Sequence[ReceivedMessages | Record]) -> tuple[list[Message], Receipt]:
        messages: list[Message] = []
        receipt = Receipt(0, [])
        for item in items:
            if not isinstance(item, ReceivedMessages):
                messages += entry_messages(Entry(item), self._partitions)
                continue
            packed = self._intake.pack(item)
            receipt = Receipt(receipt.accepted + packed.accepted, receipt.rejected + packed.rejected)
            for entry in packed.entries:
                messages += entry_messages(entry, self._partitions)
            for frame in packed.rejected:
                place = f"{item.source.partition}/{item.source.offsets[frame.message]}" if item.source else "http"
                messages.append(_rejection(frame.content, frame.reason, frame.spacecraft, f"{place}/{frame.position}"))
        return messages, receipt


def entry_messages(entry: Entry, partitions: int) -> Iterator[Message]:
    """The entry in as many messages as it needs."""
    record, origin = entry.record, entry.origin
    # The values alone say when encoding is not worth trying.
    too_large = isinstance(record, Telemetry) and 8 * record.block.size > MESSAGE_BYTES
    if not too_large and len(value := encode_entry(entry)) <= MESSAGE_BYTES:
        partition = partition_of(entry.spacecraft, partitions)
        yield Message(BLOCKS, value, entry.spacecraft.encode(), partition, [ENTRY_HEADER])
    elif isinstance(record, Telemetry) and len(record.block) == 1:
        (content,) = encode_frames(record.spacecraft, record.block)
        yield _rejection(content, f"the frame needs over {MESSAGE_BYTES} bytes in the log", record.spacecraft, "")
        yield from entry_messages(Entry(Refusal(record.spacecraft, 1), origin), partitions)
    elif isinstance(record, Telemetry | Refusal):
        count = len(record.block) if isinstance(record, Telemetry) else record.count
        for rows in (slice(0, count // 2), slice(count // 2, count)):
            half = (
                replace(record, block=record.block[rows].compact())
                if isinstance(record, Telemetry)
                else replace(record, count=rows.stop - rows.start)
            )
            yield from entry_messages(Entry(half, origin and replace(origin, serials=origin.serials[rows])), partitions)
    else:
        logger.error(
            "%s of %r need over %d bytes, and are left out", type(record).__name__, entry.spacecraft, MESSAGE_BYTES
        )


def _rejection(content: bytes, reason: str, spacecraft: str | None, origin: str) -> Message:
    headers = {"reason": reason, "spacecraft": spacecraft, "origin": origin}
    encoded = [(name, text.encode(errors="replace")[:_REASON_BYTES]) for name, text in headers.items() if text]
    return Message(REJECTED, content[:MESSAGE_BYTES], headers=encoded)
