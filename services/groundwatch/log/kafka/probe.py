"""Asks Kafka every second whether it is there. The clients wait out a lost broker in silence."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from itertools import count

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from groundwatch.log.kafka.cluster import Cluster
from groundwatch.log.kafka.tasks import in_time
from groundwatch.log.kafka.topics import topics_lacking_replicas
from groundwatch.log.meters import TOPICS_LACKING_REPLICAS

_PROBE_SECONDS = 1.0
_ANSWER_SECONDS = 5.0
_TURNS_BETWEEN_CHECKS = 30

logger = logging.getLogger(__name__)


class Probe:
    def __init__(self, cluster: Cluster, on_outage: Callable[[], None]) -> None:
        """`on_outage` is called throughout an outage, and once more at its end."""
        self._cluster = cluster
        self._on_outage = on_outage
        self._has_failed = False
        self._lacking: list[str] = []
        self.outages = 0
        self.trouble: str | None = f"connecting to Kafka at {cluster.servers}"

    async def run(self) -> None:
        while True:
            try:
                await self._stay_in_contact()
            except (KafkaError, OSError) as error:
                self._on_outage()
                self._note_failure(await self._cluster.explain(error))
                await asyncio.sleep(_PROBE_SECONDS)

    async def _stay_in_contact(self) -> None:
        """One broker of several may be down, so only a failure to connect afresh is raised."""
        opened = AsyncExitStack()
        admin = await in_time(opened.enter_async_context(self._cluster.admin()), _ANSWER_SECONDS)
        try:
            self._note_contact()
            with suppress(KafkaError, OSError):
                for turn in count():
                    await asyncio.sleep(_PROBE_SECONDS)
                    if turn % _TURNS_BETWEEN_CHECKS == 1:
                        await in_time(self._check_replicas(admin), _ANSWER_SECONDS)
                    await in_time(admin.describe_topics([]), _ANSWER_SECONDS)
        finally:
            with suppress(TimeoutError):
                await in_time(opened.aclose(), _ANSWER_SECONDS)

    async def _check_replicas(self, admin: AIOKafkaAdminClient) -> None:
        lacking = await topics_lacking_replicas(self._cluster, admin)
        TOPICS_LACKING_REPLICAS.set(len(lacking))
        if lacking and lacking != self._lacking:
            logger.warning(
                "%s have fewer replicas than kafka.replicas or the brokers allow, so one lost broker may lose data: "
                "add replicas with Kafka's kafka-reassign-partitions",
                ", ".join(lacking),
            )
        self._lacking = lacking

    async def contact(self) -> None:
        """Returns once Kafka is there."""
        while self.trouble:
            await asyncio.sleep(_PROBE_SECONDS / 10)

    def _note_contact(self) -> None:
        if self._has_failed:
            logger.info("Kafka is back")
            self._on_outage()
        self.trouble, self._has_failed = None, False

    def _note_failure(self, cause: str) -> None:
        trouble = f"cannot use Kafka at {self._cluster.servers}: {cause}"
        if trouble != self.trouble:
            logger.warning("%s; will keep trying", trouble)
        self.outages += not self._has_failed
        self.trouble, self._has_failed = trouble, True
