"""Runs a process's roles on Kafka, and starts them afresh from their checkpoints whenever Kafka fails them."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from aiokafka.errors import InvalidProducerEpoch, KafkaError, ProducerFenced

from groundwatch.config.current import CurrentConfig
from groundwatch.config.service import ServiceRole
from groundwatch.log.backend import Health, Receipt, Unavailable
from groundwatch.log.counts import FrameCounts
from groundwatch.log.entries import log_time
from groundwatch.log.intake import Intake, ReceivedMessages
from groundwatch.log.kafka.cluster import Cluster
from groundwatch.log.kafka.follower import Follower
from groundwatch.log.kafka.probe import Probe
from groundwatch.log.kafka.publisher import Publisher
from groundwatch.log.kafka.raw import RawIntake
from groundwatch.log.kafka.tasks import in_time, run_together, watched
from groundwatch.log.kafka.topics import prepare_topics
from groundwatch.log.kafka.worker import Worker
from groundwatch.log.serial_executor import ProgressTimer, pause
from groundwatch.log.watched_models import WatchedModels
from groundwatch.monitor.records import Action, Addition, Found, Record

_RETRY_SECONDS = 1.0
_SUBMIT_SECONDS = 30.0
_CLOSE_SECONDS = 5.0
_STARTING = "joining Kafka"

logger = logging.getLogger(__name__)


class KafkaDriver:
    def __init__(self, current: CurrentConfig, data_dir: Path, servers: str, roles: Collection[ServiceRole]) -> None:
        self._current = current
        self._config = config = current.config
        self._models = WatchedModels(config, data_dir)
        self._cluster = Cluster(servers, config.kafka)
        self._roles = roles
        self._probe = Probe(self._cluster, self._note_outage)
        self._follower = Follower(self._cluster)
        self._publisher: Publisher | None = None
        self._intake: RawIntake | None = None
        self._worker: Worker | None = None
        self._trouble: str | None = _STARTING
        self._starting = ProgressTimer("start on Kafka")
        self.view = self._follower.view

    async def submit_messages(
        self, messages: Sequence[bytes], arrivals: Sequence[float], sender: str | None = None
    ) -> Receipt:
        return await self._append(
            ReceivedMessages(messages, log_time(time.time()), None, arrivals, [sender] * len(messages))
        )

    async def submit(self, record: Action | Addition | Found) -> None:
        await self._append(record)

    async def _append(self, item: ReceivedMessages | Record) -> Receipt:
        if (trouble := self._probe.trouble or self._trouble) or not self._publisher:
            raise Unavailable(trouble or _STARTING)
        try:
            async with asyncio.timeout(_SUBMIT_SECONDS):
                return await (await self._publisher.append([item])).durable()
        except (KafkaError, TimeoutError) as error:
            raise Unavailable(f"Kafka did not confirm the write: {error!r}") from error

    def frame_counts(self) -> Mapping[str, FrameCounts]:
        return self._worker.frame_counts() if self._worker else {}

    def health(self) -> Health:
        executors = (part.executor.trouble() for part in (self._worker, self._publisher) if part)
        hung = next(filter(None, [*executors, *(progress.trouble() for progress in self._pulses())]), None)
        unready = (part.unready for part in self._running())
        return Health(hung, self._probe.trouble or self._trouble or next(filter(None, unready), None))

    def _running(self) -> list[RawIntake | Worker | Follower]:
        follower = self._follower if self._publisher and ServiceRole.WEB in self._roles else None
        return [part for part in (self._intake, self._worker, follower) if part]

    def _pulses(self) -> list[ProgressTimer]:
        return [part.progress for part in self._running()] or [self._starting]

    def _note_outage(self) -> None:
        # Waiting for Kafka is no hang: a restart would not help.
        for progress in self._pulses():
            progress.beat()
        if self._publisher:
            self._publisher.was_interrupted = True

    async def run(self, stop: asyncio.Event) -> None:
        """Leaves the roles as they are if it is cancelled, or Kafka is away: their clients would wait for it."""
        beside = [asyncio.create_task(job) for job in (watched(self._probe.run()), self._models.watch(stop))]
        self._cycling = asyncio.create_task(self._cycle(stop))
        try:
            while not self._cycling.done():
                if stop.is_set() and self._probe.trouble:
                    logger.warning("stopping without Kafka, so the next start resumes from the last checkpoint")
                    return
                await asyncio.wait([self._cycling], timeout=0.2)
                for task in filter(asyncio.Task.done, [self._cycling, *beside]):
                    task.result()
        finally:
            for task in beside:
                task.cancel()

    async def _cycle(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            if self._probe.trouble:
                await pause(stop, 0.05)
                continue
            try:
                self._starting.beat()
                await watched(self._run_roles(stop))
            except (KafkaError, TimeoutError, ConnectionError) as error:
                self._publisher = self._intake = self._worker = None
                self._starting.beat()
                self._report(error)
                await pause(stop, _RETRY_SECONDS)

    def _report(self, error: Exception) -> None:
        trouble = f"cannot use Kafka at {self._cluster.servers}: {str(error) or type(error).__name__}"
        if isinstance(error, ProducerFenced | InvalidProducerEpoch):
            trouble = "another worker took over while this one was silent"
        if trouble != self._trouble:
            logger.warning("%s; starting again from the last checkpoint", trouble)
        self._trouble = trouble

    async def _run_roles(self, stop: asyncio.Event) -> None:
        layout = await prepare_topics(self._cluster)
        self._follower.has_passes = layout.has_passes
        publisher = Publisher(self._cluster, layout, Intake(self._config, self._models))
        try:
            await publisher.start()
            self._publisher = publisher
            if ServiceRole.INTAKE in self._roles:
                wait = self._config.cleaning.reorder_wait_seconds
                self._intake = RawIntake(self._cluster, self._publisher, self._probe, wait)
            if ServiceRole.MONITOR in self._roles:
                self._worker = Worker(self._current, self._models, self._cluster, self._publisher, layout, self._probe)
            self._trouble = None
            await run_together([part.run for part in self._running()], stop)
        finally:
            with suppress(TimeoutError):
                await in_time(publisher.stop(), _CLOSE_SECONDS)
