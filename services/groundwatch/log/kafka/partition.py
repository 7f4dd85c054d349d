"""One partition of the log, while this worker owns it."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from groundwatch.log.counts import FrameCounts
from groundwatch.log.kafka.checkpoints import CheckpointTopic
from groundwatch.log.kafka.messages import Place, StatusWriter, alarm_message, report_message
from groundwatch.log.kafka.publisher import Publisher
from groundwatch.log.kafka.snapshots import snapshot_messages
from groundwatch.log.serial_executor import SerialExecutor
from groundwatch.log.shard import Checkpoint, Shard
from groundwatch.monitor.outcome import Status

_STATUS_SECONDS = 0.25

logger = logging.getLogger(__name__)


class Delivery(NamedTuple):
    offset: int
    entry: bytes | None
    """None for a message that groundwatch did not write."""
    timestamp: int


class OwnedPartition:
    def __init__(
        self, shard: Shard, checkpoints: CheckpointTopic, end: int, executor: SerialExecutor, publisher: Publisher
    ) -> None:
        self.shard = shard
        self.checkpoints = checkpoints
        self.has_skipped = False
        """Whether the consumer has passed over the next entry, as Faust can in a rebalance."""
        self._waited_at: int | None = None
        self._replay_until = end
        self._executor = executor
        self._publisher = publisher
        self.timestamp: int | None = None
        """As `Checkpoint.timestamp`."""
        self._checkpointed: int | None = shard.position
        self._writer = StatusWriter()
        self._unpublished: dict[str, Status] = {status.spacecraft: status for status in shard.statuses()}
        self._next_statuses = 0.0

    @property
    def replaying(self) -> bool:
        """Whether the last owner may have been further on, so that totals and statuses would seem to go back."""
        return self.shard.position < self._replay_until

    def is_stalled(self, end: int) -> bool:
        """Whether the entry that was waiting at the last call has still not been delivered."""
        before, self._waited_at = self._waited_at, self.shard.position if self.shard.position < end else None
        return before == self.shard.position

    def frame_counts(self) -> Mapping[str, FrameCounts]:
        return {} if self.replaying else self.shard.frame_counts()

    async def apply(self, deliveries: Sequence[Delivery], *, may_hold: bool = True) -> None:
        """Takes exactly the next offsets, whatever the consumer repeats or leaves out, and publishes their events."""
        position, entries = self.shard.position, []
        for offset, entry, timestamp in deliveries:
            if offset >= position:
                self.has_skipped = offset > position
            if offset == position:
                position, self.timestamp = position + 1, max(self.timestamp or 0, timestamp)
                if entry is None:
                    logger.warning("skipped offset %d of the log: groundwatch did not write it", offset)
                else:
                    entries.append(entry)
        has_due = self.shard.held.has_due(time.monotonic(), everything=not may_hold)
        if position > self.shard.position or has_due:
            # Totals would seem to go back if the end of a replay were held.
            apply = partial(self.shard.apply, may_hold=may_hold and not self.replaying)
            applied = await self._executor.run(apply, entries, position)
            self._unpublished.update((status.spacecraft, status) for status in applied.statuses)
            messages = [*map(alarm_message, applied.events), *map(report_message, applied.reports)]
            await (await self._publisher.send(messages)).durable()

    async def resume_after_cut(self, position: int) -> None:
        """The topic of alarms may have lost its end too, so the open alarms are told again."""
        self.shard.position, self._checkpointed, self.has_skipped = position, None, True
        self._replay_until = min(self._replay_until, position)
        self._writer, self._unpublished = StatusWriter(), {own.spacecraft: own for own in self.shard.statuses()}
        for spacecraft in self._unpublished:
            self.shard.snapshot_schedule.changed(spacecraft)
        await (await self._publisher.send(map(alarm_message, await self._executor.run(self.shard.alarms)))).durable()

    async def publish_statuses(self) -> None:
        if self._unpublished and not self.replaying and time.monotonic() >= self._next_statuses:
            statuses, self._unpublished = self._unpublished, {}
            self._next_statuses = time.monotonic() + _STATUS_SECONDS
            place = Place(self.timestamp or 0, self.shard.position)
            messages = [message for status in statuses.values() for message in self._writer.messages(status, place)]
            await (await self._publisher.send(messages)).durable()

    async def publish_snapshots(self) -> None:
        if not self.replaying and self.shard.has_snapshot_due:
            place = Place(self.timestamp or 0, self.shard.position)
            snapshots = await self._executor.run(self.shard.snapshots)
            messages = [message for snapshot in snapshots for message in snapshot_messages(snapshot, place)]
            await (await self._publisher.send(messages)).durable()

    async def checkpoint(self) -> Checkpoint | None:
        """What was saved, if anything."""
        if self.shard.position == self._checkpointed and not self.shard.has_changed:
            return None
        if checkpoint := await self._executor.run(self.shard.checkpoint):
            await self.checkpoints.write(replace(checkpoint, timestamp=self.timestamp))
            self.shard.saved()
            self._checkpointed = checkpoint.position
        return checkpoint
