"""The monitor role: runs the monitors of the partitions that its consumer group gives it."""

import asyncio
import logging
import tempfile
import time
from collections import defaultdict
from dataclasses import replace

from aiokafka import TopicPartition
from aiokafka.errors import InvalidProducerEpoch, ProducerFenced

from groundwatch.config import Config
from groundwatch.stream.entries import CLOCK_STEP
from groundwatch.stream.intake import MODEL_POLL_SECONDS
from groundwatch.stream.kafka.agent import LogAgent
from groundwatch.stream.kafka.checkpoints import CheckpointTopic
from groundwatch.stream.kafka.cluster import BLOCKS, Cluster
from groundwatch.stream.kafka.partition import Delivery, OwnedPartition
from groundwatch.stream.kafka.publisher import Publisher
from groundwatch.stream.kafka.raw import tick_messages
from groundwatch.stream.lane import Lane, pause
from groundwatch.stream.ledger import Tally
from groundwatch.stream.shard import Shard
from groundwatch.training.store import ModelStore
from groundwatch_models.errors import GroundwatchError

_INBOX_BYTES = 4 << 20

logger = logging.getLogger(__name__)


class Worker:
    def __init__(
        self, config: Config, store: ModelStore, cluster: Cluster, publisher: Publisher, partitions: int
    ) -> None:
        self.lane = Lane("monitor")
        self._config = config
        self._store = store
        self._cluster = cluster
        self._publisher = publisher
        self._partitions = partitions
        self._owned: dict[int, OwnedPartition] = {}
        self._rebalancing = True
        self._failure: BaseException | None = None
        # Applying, checkpointing and handing over exclude each other.
        self._turn = asyncio.Lock()
        self._inbox: dict[int, list[Delivery]] = defaultdict(list)
        self._inbox_bytes = 0
        self._delivered = asyncio.Event()
        self._emptied = asyncio.Event()

    @property
    def unready(self) -> str | None:
        if self._rebalancing:
            return "the monitors are being spread over the workers"
        return "replaying the log" if any(owned.replaying for owned in self._owned.values()) else None

    def tallies(self) -> dict[str, Tally]:
        totals: dict[str, Tally] = defaultdict(Tally)
        for owned in self._owned.values():
            for spacecraft, tally in owned.tallies().items():
                totals[spacecraft] += tally
        return totals

    async def run(self, stop: asyncio.Event) -> None:
        with tempfile.TemporaryDirectory(prefix="groundwatch-") as scratch_dir:
            agent = LogAgent(
                self._cluster, scratch_dir, deliver=self._deliver, revoked=self._revoked, assigned=self._assigned
            )
            starting = asyncio.create_task(agent.start())
            try:
                await self._work(agent, starting, stop)
                async with self._turn:
                    await self._apply_inbox()
                    await agent.commit(await self._checkpoint())
            finally:
                # After a failure the states may be ahead of their events, so nothing more is saved.
                await self._release()
                starting.cancel()
                await agent.stop()
                await self._release()

    async def _work(self, agent: LogAgent, starting: "asyncio.Task[None]", stop: asyncio.Event) -> None:
        next_poll, next_checkpoint = 0.0, time.monotonic() + self._config.service.checkpoint_seconds
        while not stop.is_set():
            await pause(self._delivered, CLOCK_STEP / 2)
            if starting.done():
                starting.result()
            agent.check()
            async with self._turn:
                if self._failure:
                    raise self._failure
                try:
                    await self._apply_inbox()
                    await self._ask_for_ticks()
                    if time.monotonic() >= next_poll:
                        await self._poll(agent)
                        next_poll = time.monotonic() + MODEL_POLL_SECONDS
                    if time.monotonic() >= next_checkpoint:
                        await agent.commit(await self._checkpoint())
                        next_checkpoint = time.monotonic() + self._config.service.checkpoint_seconds
                except BaseException:
                    await self._release()
                    raise

    async def _deliver(self, partition: int, delivery: Delivery) -> None:
        while self._inbox_bytes >= _INBOX_BYTES:
            self._emptied.clear()
            await self._emptied.wait()
        self._inbox[partition].append(delivery)
        self._inbox_bytes += len(delivery.entry or b"") + 100
        self._delivered.set()

    async def _apply_inbox(self) -> None:
        inbox, self._inbox, self._inbox_bytes = self._inbox, defaultdict(list), 0
        self._delivered.clear()
        self._emptied.set()
        for partition, owned in self._owned.items():
            await owned.apply(inbox[partition])
            await owned.publish_statuses()

    async def _ask_for_ticks(self) -> None:
        now, due = time.time(), {}
        for owned in self._owned.values():
            if not owned.replaying:
                due.update(owned.shard.ticks_due(now))
        await (await self._publisher.send(tick_messages(due))).durable()

    async def _poll(self, agent: LogAgent) -> None:
        for partition, owned in self._owned.items():
            if activations := await self.lane.run(owned.shard.activations_due):
                await (await self._publisher.append(activations)).durable()
            if owned.needs_seek():
                owned.shard.position, _ = await self._span(partition, owned.shard.position)
                await agent.seek({partition: owned.shard.position})

    async def _checkpoint(self) -> dict[int, int]:
        """The positions that were saved."""
        owned = self._owned.items()
        saved = await asyncio.gather(*(partition.checkpoint() for _, partition in owned))
        return {number: partition.shard.position for (number, partition), new in zip(owned, saved, strict=True) if new}

    async def _revoked(self) -> None:
        self._rebalancing = True
        async with self._turn:
            try:
                await self._checkpoint()
            except (ProducerFenced, InvalidProducerEpoch):
                logger.warning("another worker took over before the last checkpoint, and replays what it lacks")
            except Exception as error:
                self._failure = error
            await self._release()

    async def _assigned(self, partitions: set[int]) -> None:
        async with self._turn:
            await self._release()
            taken = await asyncio.gather(*map(self._take_over, partitions), return_exceptions=True)
            for partition, result in zip(partitions, taken, strict=True):
                if isinstance(result, OwnedPartition):
                    self._owned[partition] = result
                else:
                    self._failure = result
            self._rebalancing = bool(self._failure)
        logger.info("monitoring %d of the log's %d partitions", len(self._owned), self._partitions)

    async def _take_over(self, partition: int) -> OwnedPartition:
        checkpoints = CheckpointTopic(self._cluster, partition, self._partitions)
        try:
            checkpoint = await checkpoints.take_over()
            position, end = await self._span(partition, checkpoint.position)
            shard = await self.lane.run(Shard, self._config, self._store, replace(checkpoint, position=position))
        except BaseException:
            await checkpoints.close()
            raise
        return OwnedPartition(shard, checkpoints, end, self.lane, self._publisher)

    async def _span(self, partition: int, position: int) -> tuple[int, int]:
        """Where the partition can be resumed from `position`, and where it ends."""
        log = TopicPartition(self._cluster.name(BLOCKS), partition)
        async with self._cluster.consumer() as consumer:
            consumer.assign([log])
            start, end = (await consumer.beginning_offsets([log]))[log], (await consumer.end_offsets([log]))[log]
        if position < start:
            logger.error("%d entries of %s expired before they were monitored", start - position, log)
        if position > end:
            raise GroundwatchError(
                f"{log.topic} ends before its checkpoint, so it was cut: start anew under another kafka.prefix"
            )
        return max(position, start), end

    async def _release(self) -> None:
        released, self._owned = self._owned, {}
        await asyncio.gather(*(owned.checkpoints.close() for owned in released.values()), return_exceptions=True)
