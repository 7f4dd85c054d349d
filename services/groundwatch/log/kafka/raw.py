"""The intake role: moves the raw topic into the log.

Ticks travel through the raw topic too, as empty messages with a header. So one reaches the log only after every
frame that the broker received before it, however far behind intake is.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby, starmap

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError

from groundwatch.log.entries import CLOCK_STEP, log_time
from groundwatch.log.intake import RawPosition, ReceivedMessages
from groundwatch.log.kafka.cluster import FETCH_WAIT_MS, RAW, Cluster
from groundwatch.log.kafka.offsets import first_unread
from groundwatch.log.kafka.probe import Probe
from groundwatch.log.kafka.publisher import Message, Publisher
from groundwatch.log.meters import LAG
from groundwatch.log.serial_executor import ProgressTimer
from groundwatch.monitor.records import Tick

_TICK_HEADER = "groundwatch-tick"
_TICKS_PER_MESSAGE = 500
_LOG_APPEND_TIME = 1
_BATCH_MESSAGES = 10_000
_FETCH_BYTES = 1 << 20
"""The broker answers a fetch once it has this much, or its wait ends."""
_RUN_MESSAGES, _RUN_BYTES = 3_000, 2 << 20
"""What is decoded together shares `input.max_block_values`, by default 3,200 frames of the most channels."""
_GATHER_MESSAGES, _LONGEST_GATHER_SECONDS = 200, 1.0
_LONG_STEP, _LEAST_LONG_STEPS = 4 * CLOCK_STEP, 12
"""Each step gives a block for each spacecraft, with its fixed cost. But it also comes off the wait for stragglers."""
_COMMIT_SECONDS = 1.0
_NEW_PARTITIONS_MS = 10_000

logger = logging.getLogger(__name__)


def tick_messages(raw_partitions: Mapping[str, int]) -> Iterator[Message]:
    """Asks for a tick for each spacecraft, behind its own frames."""
    by_partition = defaultdict(list)
    for spacecraft, partition in raw_partitions.items():
        by_partition[partition].append(spacecraft)
    for partition, names in by_partition.items():
        for first in range(0, len(names), _TICKS_PER_MESSAGE):
            header = msgspec.json.encode(names[first : first + _TICKS_PER_MESSAGE])
            yield Message(RAW, b"[]", partition=partition, headers=[(_TICK_HEADER, header)])


def _ticked(message: ConsumerRecord) -> tuple[str, ...] | None:
    for name, value in message.headers:
        if name == _TICK_HEADER and message.value == b"[]":
            try:
                return msgspec.json.decode(value or b"", type=tuple[str, ...])
            except ValueError:
                return None
    return None


def split_raw(
    messages: Sequence[ConsumerRecord], now: float, step_seconds: float = CLOCK_STEP
) -> Iterator[ReceivedMessages | Tick]:
    """Cuts one partition's messages at each step of the broker's clock. A step's ticks follow its frames."""

    def stamp(message: ConsumerRecord) -> float:
        # A producer's own timestamp could be anything, so on a topic that keeps those, ours must do.
        return message.timestamp / 1000 if message.timestamp_type == _LOG_APPEND_TIME else now

    for received, group in groupby(messages, lambda message: log_time(stamp(message), step_seconds)):
        run, ticked = [], dict[str, float]()
        for message in group:
            if message.headers and (names := _ticked(message)) is not None:
                ticked |= dict.fromkeys(names, log_time(stamp(message)))
            else:
                run.append(message)
        yield from (_received(part, received, step_seconds) for part in _bounded(run))
        yield from starmap(Tick, sorted(ticked.items()))


def _bounded(run: Sequence[ConsumerRecord]) -> Iterator[Sequence[ConsumerRecord]]:
    first = size = 0
    for end, message in enumerate(run, 1):
        size += len(message.value or b"")
        if size >= _RUN_BYTES or end - first == _RUN_MESSAGES or end == len(run):
            yield run[first:end]
            first, size = end, 0


def _received(run: Sequence[ConsumerRecord], received: float, step_seconds: float) -> ReceivedMessages:
    offsets = np.array([message.offset for message in run])
    timestamps = np.array([message.timestamp for message in run]) / 1000
    source = RawPosition(run[0].partition, offsets, timestamps)
    arrivals = timestamps.clip(received, received + step_seconds).tolist()
    keys = [message.key and message.key.decode(errors="replace") for message in run]
    return ReceivedMessages([message.value or b"" for message in run], received, source, arrivals, keys)


def _waiting(consumer: AIOKafkaConsumer, batches: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> int:
    """The messages behind those just fetched."""
    owned = consumer.assignment() & batches.keys()
    return sum(max((consumer.highwater(part) or 0) - batches[part][-1].offset - 1, 0) for part in owned)


class _Rebalances(ConsumerRebalanceListener):
    has_happened = False

    def on_partitions_revoked(self, revoked: object) -> None:
        pass

    def on_partitions_assigned(self, assigned: object) -> None:
        self.has_happened = True


class RawIntake:
    def __init__(self, cluster: Cluster, publisher: Publisher, probe: Probe, wait_seconds: float) -> None:
        """Frames wait `wait_seconds` for stragglers anyway, so a part of that can be spent here at no cost."""
        self._gather_seconds = min(wait_seconds / 3, _LONGEST_GATHER_SECONDS)
        self._step_seconds = _LONG_STEP if wait_seconds >= _LEAST_LONG_STEPS * _LONG_STEP else CLOCK_STEP
        self._cluster = cluster
        self._group = cluster.name("groundwatch-intake")
        self._publisher = publisher
        self._probe, self._checked_outages = probe, probe.outages
        self._rebalances = _Rebalances()
        self._uncommitted: set[TopicPartition] = set()
        self._read: dict[TopicPartition, tuple[int, int | None]] = {}
        """How far each partition is in the log: the next offset, and the latest timestamp before it."""
        self.unready: str | None = "intake is joining its consumer group"
        self.progress = ProgressTimer("intake")
        self.progress.beat()

    async def run(self, stop: asyncio.Event) -> None:
        consumer = self._cluster.consumer(
            group_id=self._group,
            group_instance_id=self._cluster.settings.instance_id,
            session_timeout_ms=self._cluster.settings.session_seconds * 1000,
            heartbeat_interval_ms=1000,
            metadata_max_age_ms=_NEW_PARTITIONS_MS,
            fetch_min_bytes=_FETCH_BYTES,
        )
        try:
            await consumer.start()
            consumer.subscribe([self._cluster.name(RAW)], listener=self._rebalances)
            self.unready = None
            next_commit = 0.0
            while not stop.is_set():
                batches = await self._gather(consumer)
                LAG.labels("intake").set(_waiting(consumer, batches))
                if not await self._has_rewound(consumer, batches):
                    await self._forward(batches)
                self.progress.beat()
                if time.monotonic() >= next_commit:
                    await self._commit(consumer)
                    next_commit = time.monotonic() + _COMMIT_SECONDS
            await self._commit(consumer)
        finally:
            await consumer.stop()

    async def _gather(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, list[ConsumerRecord]]:
        """A turn costs every role as much as dozens of frames. So a steady trickle is gathered, but no tick waits."""
        batches: dict[TopicPartition, list[ConsumerRecord]] = {}
        began, messages_taken, size = time.monotonic(), 0, 0
        while fetched := await consumer.getmany(timeout_ms=2 * FETCH_WAIT_MS, max_records=_BATCH_MESSAGES):
            has_tick = False
            for partition, messages in fetched.items():
                # After a rebalance, the consumer goes on from its last commit.
                own = batches.setdefault(partition, [])
                own += [message for message in messages if not own or message.offset > own[-1].offset]
                messages_taken += len(messages)
                size += sum(len(message.value or b"") for message in messages)
                has_tick |= any(_ticked(message) is not None for message in messages if message.headers)
            longest = self._step_seconds if messages_taken >= _GATHER_MESSAGES else self._gather_seconds
            if has_tick or size >= _FETCH_BYTES or time.monotonic() - began >= min(longest, self._gather_seconds):
                break
        return batches

    async def _forward(self, batches: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> None:
        now = time.time()
        if items := [item for messages in batches.values() for item in split_raw(messages, now, self._step_seconds)]:
            # Nothing later is sent until this is durable: the monitors would take a late retry for a repeat.
            await (await self._publisher.append(items)).durable()
        for partition, messages in batches.items():
            latest = max(self._read[partition][1] or 0, *(message.timestamp for message in messages))
            self._read[partition] = messages[-1].offset + 1, latest
        self._uncommitted |= batches.keys()

    async def _has_rewound(
        self, consumer: AIOKafkaConsumer, batches: Mapping[TopicPartition, Sequence[ConsumerRecord]]
    ) -> bool:
        """Looks for a cut in the partitions that are new, and in all after an outage. Then the batches come again."""
        if self._rebalances.has_happened:
            # The consumer is back at its last commit, which may lie beyond a cut.
            self._rebalances.has_happened, self._read, self._uncommitted = False, {}, set()
        owned, outages = consumer.assignment() | batches.keys(), self._probe.outages
        moved = (own for own, messages in batches.items() if messages[0].offset != self._read.get(own, (None,))[0])
        doubtful = owned if outages != self._checked_outages else {*owned - self._read.keys(), *moved}
        if not doubtful:
            return False
        await self._probe.contact()
        if new := doubtful - self._read.keys():
            async with self._cluster.admin() as admin:
                commits = await admin.list_consumer_group_offsets(self._group, partitions=list(new))
            for own in new:
                offset, text = commits.get(own, (0, ""))
                self._read[own] = max(offset, 0), int(text) if (text or "").isdecimal() else None
        firsts = {own: await first_unread(consumer, own, *self._read[own]) for own in doubtful}
        self._checked_outages = outages
        cut = {own: first for own, first in firsts.items() if first < self._read[own][0]}
        if not cut:
            return False
        for own, first in ({own: messages[0].offset for own, messages in batches.items()} | cut).items():
            with suppress(IllegalStateError):
                consumer.seek(own, first)
        self._read |= {own: (first, self._read[own][1]) for own, first in cut.items()}
        return True

    async def _commit(self, consumer: AIOKafkaConsumer) -> None:
        owned = consumer.assignment()
        self._read = {partition: read for partition, read in self._read.items() if partition in owned}
        offsets = {own: (at, str(latest)) for own, (at, latest) in self._read.items() if own in self._uncommitted}
        self._uncommitted.clear()
        try:
            if offsets:
                await consumer.commit(offsets)
        except (CommitFailedError, IllegalStateError):
            logger.info("the raw topic is changing hands, so some frames will be sent again and dropped")
