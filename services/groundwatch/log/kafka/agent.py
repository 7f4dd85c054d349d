"""The Faust side of a monitor worker: the app, its agent, and every use of Faust's private parts.

Faust delivers the log and runs the consumer group. It acknowledges nothing: an offset is committed only once a
checkpoint covers it.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.types import TP
from mode import CrashingSupervisor

from groundwatch.log.kafka.cluster import BLOCKS, FETCH_WAIT_MS, Cluster
from groundwatch.log.kafka.partition import Delivery
from groundwatch.log.kafka.publisher import ENTRY_HEADER

_BUFFER_MESSAGES = 32
_CHECK_SECONDS = 1.0
_FETCH_BYTES = 1 << 20
"""With the buffer, this bounds the memory, and how long a flooded partition holds the others up."""
_METADATA_MS = 5000
"""A broker that is starting may not list the log yet. Faust then assigns nothing, until the metadata is next read."""


def _credentials(cluster: Cluster) -> Any:
    settings = cluster.settings
    if settings.password is None:
        return cluster.tls and faust.SSLCredentials(cluster.tls)
    return faust.SASLCredentials(
        username=settings.username,
        password=settings.password.get_secret_value(),
        mechanism=settings.sasl_mechanism,
        ssl_context=cluster.tls,
    )


class LogAgent:
    def __init__(
        self,
        cluster: Cluster,
        *,
        deliver: Callable[[int, Delivery], Awaitable[None]],
        revoked: Callable[[], Awaitable[None]],
        assigned: Callable[[set[int]], Awaitable[None]],
    ) -> None:
        """Nothing is delivered between `revoked` and the end of `assigned`; then the log resumes at its commits."""
        self._topic = cluster.name(BLOCKS)
        self._app: Any = faust.App(
            cluster.name("groundwatch-monitor"),
            broker=[f"kafka://{server}" for server in cluster.servers.split(",")],
            broker_credentials=_credentials(cluster),
            broker_client_id="groundwatch",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            key_serializer="raw",
            value_serializer="raw",
            agent_supervisor=CrashingSupervisor,
            # Waiting for acknowledgements that never come would deadlock a rebalance.
            stream_wait_empty=False,
            stream_recovery_delay=0,
            stream_buffer_maxsize=_BUFFER_MESSAGES,
            broker_session_timeout=cluster.settings.session_seconds,
            broker_heartbeat_interval=1,
            consumer_group_instance_id=cluster.settings.instance_id,
            consumer_auto_offset_reset="earliest",
            consumer_max_fetch_size=_FETCH_BYTES,
            consumer_metadata_max_age_ms=_METADATA_MS,
        )
        # They are for tables, and we have none.
        self._app._create_directories = lambda: None  # type: ignore[method-assign]

        async def monitor(stream: Any) -> None:
            async for event in stream.noack().events():
                message = event.message
                entry = message.value if ENTRY_HEADER in (message.headers or ()) else None
                await deliver(message.partition, Delivery(message.offset, entry, round(message.timestamp * 1000)))

        async def on_revoked(*_: Any, **__: Any) -> None:
            await revoked()

        async def on_rebalanced(*_: Any, **__: Any) -> None:
            # Faust fixes this at 1.5 s, and has no setting for it.
            self._app.consumer._thread._consumer._fetcher._fetch_max_wait_ms = FETCH_WAIT_MS
            await assigned({partition for _, partition in self._app.consumer.assignment()})

        self._app.agent(self._app.topic(self._topic), name="monitor")(monitor)
        self._app.on_partitions_revoked.connect(on_revoked)
        self._app.on_rebalance_complete.connect(on_rebalanced)

    async def start(self) -> None:
        await self._app.start()

    async def stop(self) -> None:
        """Waits for a broker that is away."""
        await asyncio.wait([asyncio.create_task(self._app.stop())])

    def check(self) -> None:
        """Raises what crashed Faust, if anything did."""
        if self._app.crashed:
            raise self._app.crash_reason or RuntimeError("Faust crashed")
        if self._app.started and self._app.consumer._thread.thread_loop.is_closed():
            raise KafkaError("Faust's consumer has ended")

    async def commit(self, positions: Mapping[int, int]) -> None:
        if positions:
            await self._ask_consumer(self._app.consumer._commit(self._offsets(positions)))

    async def seek(self, positions: Mapping[int, int]) -> None:
        await self._ask_consumer(self._app.consumer.seek_wait(self._offsets(positions)))

    async def _ask_consumer(self, call: Awaitable[object]) -> None:
        """Its thread may end at any moment. A call then fails without the cause, or is never answered."""
        task = asyncio.ensure_future(call)
        try:
            while not task.done():
                await asyncio.wait([task], timeout=_CHECK_SECONDS)
                if not task.done() or task.exception():
                    self.check()
            task.result()
        finally:
            task.cancel()

    def _offsets(self, positions: Mapping[int, int]) -> dict[TP, int]:
        return {TP(self._topic, partition): position for partition, position in positions.items()}
