"""Asks Kafka every second whether it is there. The clients wait out a lost broker in silence."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from aiokafka.errors import KafkaError

from groundwatch.log.kafka.cluster import Cluster

_PROBE_SECONDS = 1.0
_ANSWER_SECONDS = 5.0

logger = logging.getLogger(__name__)


class Probe:
    def __init__(self, cluster: Cluster, on_outage: Callable[[], None]) -> None:
        """`on_outage` is called throughout an outage, and once more at its end."""
        self._cluster = cluster
        self._on_outage = on_outage
        self._has_failed = False
        self.trouble: str | None = f"connecting to Kafka at {cluster.servers}"

    async def run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(_ANSWER_SECONDS) as connecting, self._cluster.admin() as admin:
                    connecting.reschedule(None)
                    self._note_contact()
                    # One broker of several may be down, so only a failure to connect afresh is an outage.
                    with suppress(KafkaError, OSError):
                        while True:
                            await asyncio.sleep(_PROBE_SECONDS)
                            await asyncio.wait_for(admin.describe_topics([]), _ANSWER_SECONDS)
            except (KafkaError, OSError) as error:
                self._on_outage()
                self._note_failure(await self._cluster.explain(error))
                await asyncio.sleep(_PROBE_SECONDS)

    def _note_contact(self) -> None:
        if self._has_failed:
            logger.info("Kafka is back")
            self._on_outage()
        self.trouble, self._has_failed = None, False

    def _note_failure(self, cause: str) -> None:
        trouble = f"cannot use Kafka at {self._cluster.servers}: {cause}"
        if trouble != self.trouble:
            logger.warning("%s; will keep trying", trouble)
        self.trouble, self._has_failed = trouble, True
