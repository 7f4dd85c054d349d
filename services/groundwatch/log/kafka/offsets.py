"""Where the partitions of the log begin and end, asked past Faust."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection

from aiokafka import AIOKafkaConsumer, TopicPartition

from groundwatch.log.kafka.cluster import BLOCKS, Cluster

_FETCH_MS = 2000

logger = logging.getLogger(__name__)


async def first_unread(
    consumer: AIOKafkaConsumer,
    place: TopicPartition,
    position: int,
    timestamp: int | None,
    past_holes: Callable[[TopicPartition, int], Awaitable[int]] | None = None,
) -> int:
    """`position`, unless a broker that lost power has cut the partition, and perhaps filled it again.

    No message that was read is later than `timestamp`, so a later one before `position` came after a cut. A reader
    that skips the holes which transactions leave gives `past_holes`, since those have timestamps too.
    """
    first = min(position, (await consumer.end_offsets([place]))[place])
    if timestamp is not None and (later := (await consumer.offsets_for_times({place: timestamp + 1}))[place]):
        first = min(
            first, await past_holes(place, later.offset) if past_holes and later.offset < first else later.offset
        )
    if first < position:
        logger.error("%s/%d has lost its end, and is read again from offset %d, not %d", *place, first, position)
    return first


class LogOffsets:
    def __init__(self, cluster: Cluster) -> None:
        self._topic = cluster.name(BLOCKS)
        # As Faust reads the log.
        self.consumer = cluster.consumer(isolation_level="read_uncommitted")
        self._assignment = asyncio.Lock()

    async def ends(self, partitions: Collection[int]) -> dict[int, int]:
        places = [TopicPartition(self._topic, partition) for partition in partitions]
        ends = await self.consumer.end_offsets(places) if places else {}
        return {place.partition: end for place, end in ends.items()}

    async def span(self, partition: int, position: int, timestamp: int | None = None) -> tuple[int, int]:
        """Where the partition can be resumed from `position`, and where it ends. See `first_unread`."""
        place = TopicPartition(self._topic, partition)
        start, end = (await self.consumer.beginning_offsets([place]))[place], (await self.ends([partition]))[partition]
        if position < start:
            logger.error("%d entries of %s expired before they were monitored", start - position, place)
        return max(await first_unread(self.consumer, place, position, timestamp, self._past_holes), start), end

    async def next_message(self, partition: int, position: int) -> int:
        """The first offset from `position` on that holds a message: a stranger's transaction leaves holes."""
        position, end = await self.span(partition, position)
        return position if position == end else await self._past_holes(TopicPartition(self._topic, partition), position)

    async def _past_holes(self, place: TopicPartition, position: int) -> int:
        async with self._assignment:
            self.consumer.assign([place])
            try:
                self.consumer.seek(place, position)
                found = (await self.consumer.getmany(timeout_ms=_FETCH_MS, max_records=1)).get(place)
                return found[0].offset if found else await self.consumer.position(place)
            finally:
                self.consumer.unsubscribe()
