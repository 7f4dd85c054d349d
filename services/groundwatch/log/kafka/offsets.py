"""Where the partitions of the log begin and end, asked past Faust."""

import logging
from collections.abc import Collection

from aiokafka import TopicPartition

from groundwatch.log.kafka.cluster import BLOCKS, Cluster
from groundwatch_models.base.errors import GroundwatchError

_FETCH_MS = 2000

logger = logging.getLogger(__name__)


class LogOffsets:
    def __init__(self, cluster: Cluster) -> None:
        self._topic = cluster.name(BLOCKS)
        # As Faust reads the log.
        self.consumer = cluster.consumer(isolation_level="read_uncommitted")

    async def ends(self, partitions: Collection[int]) -> dict[int, int]:
        places = [TopicPartition(self._topic, partition) for partition in partitions]
        ends = await self.consumer.end_offsets(places) if places else {}
        return {place.partition: end for place, end in ends.items()}

    async def span(self, partition: int, position: int) -> tuple[int, int]:
        """Where the partition can be resumed from `position`, and where it ends."""
        place = TopicPartition(self._topic, partition)
        start, end = (await self.consumer.beginning_offsets([place]))[place], (await self.ends([partition]))[partition]
        if position < start:
            logger.error("%d entries of %s expired before they were monitored", start - position, place)
        if position > end:
            raise GroundwatchError(
                f"{self._topic} ends before its checkpoint, so it was cut: start anew under another kafka.prefix"
            )
        return max(position, start), end

    async def next_message(self, partition: int, position: int) -> int:
        """The first offset from `position` on that holds a message: a stranger's transaction leaves holes."""
        position, end = await self.span(partition, position)
        if position == end:
            return position
        place = TopicPartition(self._topic, partition)
        self.consumer.assign([place])
        try:
            self.consumer.seek(place, position)
            found = (await self.consumer.getmany(timeout_ms=_FETCH_MS, max_records=1)).get(place)
            return found[0].offset if found else await self.consumer.position(place)
        finally:
            self.consumer.unsubscribe()
