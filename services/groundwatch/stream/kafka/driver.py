"""Runs a process's roles on Kafka, and starts them afresh from their checkpoints whenever Kafka fails them."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Coroutine, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiokafka.errors import InvalidProducerEpoch, KafkaError, ProducerFenced

from groundwatch.config import Config
from groundwatch.monitor.records import Action, Activation, Record
from groundwatch.stream.backend import Health, Receipt, Unavailable
from groundwatch.stream.entries import log_time
from groundwatch.stream.intake import Intake
from groundwatch.stream.kafka.cluster import BLOCKS, Cluster
from groundwatch.stream.kafka.follower import Follower
from groundwatch.stream.kafka.publisher import Frames, Publisher
from groundwatch.stream.kafka.raw import RawIntake
from groundwatch.stream.kafka.worker import Worker
from groundwatch.stream.lane import pause
from groundwatch.stream.ledger import Tally
from groundwatch.stream.settings import Role
from groundwatch.training.store import ModelStore

_RETRY_SECONDS = 2.0
_SUBMIT_SECONDS = 30.0
_PROBE_SECONDS = 2.0
_CLOSE_SECONDS = 5.0

logger = logging.getLogger(__name__)


class KafkaDriver:
    def __init__(self, config: Config, data_dir: Path, servers: str, roles: Collection[Role]) -> None:
        self._config = config
        self._store = ModelStore(data_dir, config.training.sister_of)
        self._cluster = Cluster(servers, config.kafka)
        self._roles = roles
        self._follower = Follower(self._cluster)
        self._publisher: Publisher | None = None
        self._intake: RawIntake | None = None
        self._worker: Worker | None = None
        self._unreachable: str | None = f"connecting to Kafka at {servers}"
        self.view = self._follower.view

    async def submit_frames(self, body: bytes) -> Receipt:
        return await self._append(Frames([body], log_time(time.time())))

    async def submit(self, record: Action | Activation) -> None:
        await self._append(record)

    async def _append(self, item: Frames | Record) -> Receipt:
        if self._unreachable or not self._publisher:
            raise Unavailable(self._unreachable)
        try:
            async with asyncio.timeout(_SUBMIT_SECONDS):
                return await (await self._publisher.append([item])).durable()
        except (KafkaError, TimeoutError) as error:
            raise Unavailable(f"Kafka did not confirm the write: {error!r}") from error

    def tallies(self) -> Mapping[str, Tally]:
        return self._worker.tallies() if self._worker else {}

    def health(self) -> Health:
        hung = (part.lane.trouble() for part in (self._worker, self._publisher) if part)
        parts = (self._intake, self._worker, self._follower if Role.WEB in self._roles else None)
        unready = (part.unready for part in parts if part)
        return Health(next(filter(None, hung), None), self._unreachable or next(filter(None, unready), None))

    async def run(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            try:
                await self._run_roles(stop)
            except KafkaError as error:
                self._report(error)
                await pause(stop, _RETRY_SECONDS)
            finally:
                self._publisher = self._intake = self._worker = None

    def _report(self, error: Exception) -> None:
        trouble = f"cannot use Kafka at {self._cluster.servers}: {str(error) or type(error).__name__}"
        if isinstance(error, ProducerFenced | InvalidProducerEpoch):
            trouble = "another worker took over while this one was silent"
        if trouble != self._unreachable:
            logger.warning("%s; will keep trying", trouble)
        self._unreachable = trouble

    async def _run_roles(self, stop: asyncio.Event) -> None:
        partitions = (await self._cluster.ensure_topics())[BLOCKS]
        producer = self._cluster.producer(compression_type="lz4")
        try:
            await producer.start()
            self._publisher = Publisher(self._cluster, producer, partitions, Intake(self._config.input, self._store))
            jobs = [self._probe(producer.client.fetch_all_metadata, stop)]
            if Role.INTAKE in self._roles:
                self._intake = RawIntake(self._cluster, self._publisher)
                jobs.append(self._intake.run(stop))
            if Role.MONITOR in self._roles:
                self._worker = Worker(self._config, self._store, self._cluster, self._publisher, partitions)
                jobs.append(self._worker.run(stop))
            if Role.WEB in self._roles:
                jobs.append(self._follower.run(stop))
            self._unreachable = None
            await _all_or_first_failure(jobs)
        finally:
            with suppress(TimeoutError):
                await asyncio.wait_for(producer.stop(), _CLOSE_SECONDS)

    async def _probe(self, ask_broker: Callable[[], Coroutine[Any, Any, Any]], stop: asyncio.Event) -> None:
        """The clients wait out a lost broker in silence, but readiness must show it."""
        while not stop.is_set():
            try:
                await asyncio.wait_for(ask_broker(), 5 * _PROBE_SECONDS)
                if self._unreachable:
                    logger.info("Kafka is back")
                self._unreachable = None
            except (KafkaError, TimeoutError) as error:
                self._report(error)
            await pause(stop, _PROBE_SECONDS)


async def _all_or_first_failure(jobs: list[Coroutine[Any, Any, None]]) -> None:
    async def watched(job: Coroutine[Any, Any, None]) -> None:
        try:
            await job
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            # aiokafka leaks this when a consumer is closed during a retry. The group would let the role end in silence.
            raise KafkaError("a consumer was closed while it waited for the broker") from None

    try:
        async with asyncio.TaskGroup() as group:
            for job in jobs:
                group.create_task(watched(job))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
