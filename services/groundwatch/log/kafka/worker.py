"""The monitor role: runs the monitors of the partitions that its consumer group gives it."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap

from aiokafka.errors import InvalidProducerEpoch, ProducerFenced

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.log.checkpoint_schedule import CheckpointSchedule
from groundwatch.log.counts import FrameCounts
from groundwatch.log.holding import CallBudget
from groundwatch.log.kafka.agent import LogAgent
from groundwatch.log.kafka.checkpoints import CheckpointTopic
from groundwatch.log.kafka.cluster import Cluster, partition_of
from groundwatch.log.kafka.follower import latest_events
from groundwatch.log.kafka.offsets import LogOffsets
from groundwatch.log.kafka.partition import Delivery, OwnedPartition
from groundwatch.log.kafka.probe import Probe
from groundwatch.log.kafka.publisher import Publisher
from groundwatch.log.kafka.raw import tick_messages
from groundwatch.log.kafka.topics import Layout
from groundwatch.log.meters import LAG
from groundwatch.log.serial_executor import ProgressTimer, SerialExecutor, pause
from groundwatch.log.shard import LONGEST_IDLE_SECONDS, MODEL_POLL_SECONDS, Shard
from groundwatch.monitor.records import Record
from groundwatch.store.models.versions import ModelStore

_INBOX_BYTES = 2 << 20
_STALL_SECONDS = 5.0
_REST_FACTOR = 8
_MESSAGE_GAP_SECONDS, _LONGEST_FETCH_SECONDS = 0.005, 0.05

logger = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        current: CurrentConfig,
        store: ModelStore,
        cluster: Cluster,
        publisher: Publisher,
        layout: Layout,
        probe: Probe,
    ) -> None:
        self.executor = SerialExecutor("monitor")
        self.progress = ProgressTimer("monitor")
        self.progress.beat()
        self._current = current
        self._store = store
        self._cluster = cluster
        self._publisher = publisher
        self._layout = layout
        self._budget = CallBudget()
        self._probe, self._checked_outages = probe, probe.outages
        self._offsets = LogOffsets(cluster)
        self._checkpoint_schedule = CheckpointSchedule(current.config.service.checkpoint_seconds)
        self._unsaved: list[int] = []
        self._saves_states, self._rest_until = False, 0.0
        self._stalled: set[int] = set()
        self._next_stall_check = 0.0
        self._is_ending = False
        self._owned: dict[int, OwnedPartition] = {}
        self._rebalancing = True
        self._failure: BaseException | None = None
        # Applying, checkpointing and handing over exclude each other.
        self._turn = asyncio.Lock()
        self._inbox: dict[int, list[Delivery]] = defaultdict(list)
        self._inbox_bytes = 0
        self._delivered = asyncio.Event()
        self._emptied = asyncio.Event()
        self._applied = asyncio.Event()

    @property
    def unready(self) -> str | None:
        if self._rebalancing:
            return "the monitors are being spread over the workers"
        for owned in self._owned.values():
            if trouble := owned.shard.history.trouble or (owned.replaying and "replaying the log"):
                return trouble
        return None

    @property
    def _waits_for_history(self) -> bool:
        return any(owned.shard.history.is_full for owned in self._owned.values())

    def frame_counts(self) -> dict[str, FrameCounts]:
        totals: dict[str, FrameCounts] = defaultdict(FrameCounts)
        if (nameless := self._owned.get(partition_of("", self._layout.partitions))) and not nameless.replaying:
            totals[""] = FrameCounts()
        for owned in self._owned.values():
            for spacecraft, counts in owned.frame_counts().items():
                totals[spacecraft] += counts
        return totals

    async def run(self, stop: asyncio.Event) -> None:
        agent = LogAgent(self._cluster, deliver=self._deliver, revoked=self._revoked, assigned=self._assigned)
        async with self._offsets.consumer:
            beside = [asyncio.create_task(job) for job in (agent.start(), self._ask_for_ticks())]
            try:
                await self._work(agent, beside, stop)
                async with self._turn:
                    for owned in self._owned.values():
                        await owned.apply([], may_hold=False)
                    await agent.commit(await self._checkpoint(list(self._owned)))
            finally:
                # After a failure the states may be ahead of their events, so nothing more is saved.
                self._rebalancing = self._is_ending = True
                await self._release()
                for task in beside:
                    task.cancel()
                await agent.stop()
                await self._release()

    async def _work(self, agent: LogAgent, beside: "list[asyncio.Task[None]]", stop: asyncio.Event) -> None:
        next_poll = 0.0
        while not stop.is_set():
            rest = self._rest_until - time.monotonic() if self._unsaved else LONGEST_IDLE_SECONDS
            await pause(self._delivered, min(rest, LONGEST_IDLE_SECONDS))
            await self._await_rest_of_fetch()
            for task in filter(asyncio.Task.done, beside):
                task.result()
            agent.check()
            async with self._turn:
                if self._failure:
                    raise self._failure
                try:
                    await self._look_for_cuts()
                    await self._apply_inbox()
                    if time.monotonic() >= next_poll:
                        await self._announce_changes()
                        await self._keep_delivering(agent)
                        next_poll = time.monotonic() + MODEL_POLL_SECONDS
                    await agent.commit(await self._save_when_due())
                except BaseException:
                    await self._release()
                    raise
            if not (self._rebalancing or self._stalled):
                self.progress.beat()

    async def _await_rest_of_fetch(self) -> None:
        """Faust hands over one message at a time, and a turn costs as much as several."""
        seen, until = 0, time.monotonic() + _LONGEST_FETCH_SECONDS
        while seen < self._inbox_bytes < _INBOX_BYTES and time.monotonic() < until:
            seen = self._inbox_bytes
            await asyncio.sleep(_MESSAGE_GAP_SECONDS)

    async def _look_for_cuts(self) -> None:
        """After an outage, and before anything new is applied."""
        while self._checked_outages != (outages := self._probe.outages):
            await self._probe.contact()
            for number, owned in self._owned.items():
                position, _ = await self._offsets.span(number, owned.shard.position, owned.timestamp)
                if position < owned.shard.position:
                    self._inbox.pop(number, None)
                    await owned.resume_after_cut(position)
            self._checked_outages = outages

    async def _deliver(self, partition: int, delivery: Delivery) -> None:
        while self._inbox_bytes >= _INBOX_BYTES:
            self._emptied.clear()
            await self._emptied.wait()
        self._inbox[partition].append(delivery)
        self._inbox_bytes += len(delivery.entry or b"") + 100
        self._delivered.set()

    async def _apply_inbox(self) -> None:
        self._delivered.clear()
        if self._waits_for_history:
            return
        inbox, self._inbox, self._inbox_bytes = self._inbox, defaultdict(list), 0
        self._emptied.set()

        async def take(number: int, owned: OwnedPartition) -> None:
            await owned.apply(inbox[number])
            await owned.publish_statuses()
            await owned.publish_snapshots()

        # The monitors run one partition at a time, while the others wait for the broker.
        for result in await asyncio.gather(*starmap(take, self._owned.items()), return_exceptions=True):
            if result:
                raise result
        self._applied.set()

    async def _ask_for_ticks(self) -> None:
        """Beside the monitors' turns, so that a tick is on its way while they work."""
        while True:
            self._applied.clear()
            working = () if self._waits_for_history else self._owned.values()
            shards = [owned.shard for owned in working if not owned.replaying]
            due = (item for shard in shards for item in shard.ticks_due(time.time()).items())
            # A raw partition may be newer than our start, or gone with its topic.
            places = {spacecraft: raw if raw < self._layout.raw_partitions else 0 for spacecraft, raw in due}
            await (await self._publisher.send(tick_messages(places))).durable()
            idle = min((shard.seconds_idle(time.time()) for shard in shards), default=LONGEST_IDLE_SECONDS)
            await pause(self._applied, idle)

    async def _announce_changes(self) -> None:
        for owned in self._owned.values():
            # Limits must not wait for the replay, behind which new frames are being queued.
            due: Callable[[], Sequence[Record]] = owned.shard.limits_due if owned.replaying else owned.shard.changes_due
            if changes := await self.executor.run(due):
                await (await self._publisher.append(changes)).durable()

    async def _keep_delivering(self, agent: LogAgent) -> None:
        if self._rebalancing:
            self._stalled = set()
            return
        behind = {number for number, owned in self._owned.items() if owned.has_skipped}
        is_taking = not self._waits_for_history
        if time.monotonic() >= self._next_stall_check:
            ends = await self._offsets.ends(self._owned)
            LAG.labels("monitor").set(sum(max(end - self._owned[n].shard.position, 0) for n, end in ends.items()))
            self._stalled = {n for n, end in ends.items() if is_taking and self._owned[n].is_stalled(end)}
            self._next_stall_check = time.monotonic() + _STALL_SECONDS
            behind |= self._stalled
        for number in behind if is_taking else ():
            owned = self._owned[number]
            owned.shard.position = await self._offsets.next_message(number, owned.shard.position)
            owned.has_skipped = False
            await agent.seek({number: owned.shard.position})

    async def _save_when_due(self) -> dict[int, int]:
        """One partition at a time, with rests in between, so that no backlog builds up."""
        if not self._unsaved and self._checkpoint_schedule.is_due():
            self._unsaved, self._saves_states = list(self._owned), self._checkpoint_schedule.affordable
        began = time.monotonic()
        if not self._unsaved or began < self._rest_until or (number := self._unsaved.pop()) not in self._owned:
            return {}
        positions = {}
        if self._saves_states:
            positions = await self._checkpoint([number])
        else:
            await self.executor.run(self._checkpoint_schedule.write_history, self._owned[number].shard.history)
        longest = self._current.config.service.checkpoint_seconds / len(self._owned)
        self._rest_until = began + min(_REST_FACTOR * (time.monotonic() - began), longest)
        return positions

    async def _checkpoint(self, partitions: list[int]) -> dict[int, int]:
        """The positions that were saved."""
        positions = {}
        for number in partitions:
            if (owned := self._owned.get(number)) and (checkpoint := await owned.checkpoint()):
                self._checkpoint_schedule.spend(checkpoint)
                positions[number] = checkpoint.position
        return positions

    async def _revoked(self) -> None:
        self._rebalancing = True
        async with self._turn:
            try:
                await self._checkpoint(list(self._owned))
            except (ProducerFenced, InvalidProducerEpoch):
                logger.warning("another worker took over before the last checkpoint, and replays what it lacks")
            except Exception as error:
                self._failure = error
            await self._release()

    async def _assigned(self, assigned: set[int]) -> None:
        if self._is_ending:
            return
        partitions = [partition for partition in assigned if partition < self._layout.partitions]
        async with self._turn:
            await self._release()
            self._stalled = set()
            taken = await asyncio.gather(*map(self._take_over, partitions), return_exceptions=True)
            for partition, result in zip(partitions, taken, strict=True):
                if isinstance(result, OwnedPartition):
                    self._owned[partition] = result
                else:
                    self._failure = result
            self._rebalancing = bool(self._failure)
        logger.info("monitoring %d of the log's %d partitions", len(self._owned), self._layout.partitions)

    def _published(self, loop: asyncio.AbstractEventLoop) -> list[AlarmEvent]:
        """From the monitors' thread."""
        return asyncio.run_coroutine_threadsafe(latest_events(self._cluster), loop).result()

    async def _take_over(self, partition: int) -> OwnedPartition:
        checkpoints = CheckpointTopic(self._cluster, partition)
        try:
            checkpoint = await checkpoints.take_over()
            position, end = await self._offsets.span(partition, checkpoint.position, checkpoint.timestamp)
            resumed = replace(checkpoint, position=position)
            published = partial(self._published, asyncio.get_running_loop())
            shard = await self.executor.run(Shard, self._current, self._store, resumed, self._budget, published)
            if shard.lost:
                await self.executor.run(
                    shard.adopt_alarms,
                    [event for event in await latest_events(self._cluster) if not event.state.is_final],
                )
            owned = OwnedPartition(shard, checkpoints, end, self.executor, self._publisher)
            owned.timestamp = checkpoint.timestamp
            if position < checkpoint.position:
                await owned.resume_after_cut(position)
        except BaseException:
            await checkpoints.aclose()
            raise
        self.progress.beat()
        return owned

    async def _release(self) -> None:
        released, self._owned = self._owned, {}
        self._budget.forget_spacecraft()
        await asyncio.gather(*(owned.checkpoints.aclose() for owned in released.values()), return_exceptions=True)
