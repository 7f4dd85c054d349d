"""The deployment's names, and the one place where Kafka clients are made."""

import ssl
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError

from groundwatch.config.service import KafkaSettings
from groundwatch.log.kafka.tasks import in_time
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry.block import stable_hash

RAW = "telemetry.raw"
BLOCKS = "telemetry.blocks"
REJECTED = "telemetry.rejected"
ALARMS = "alarms"
PASSES = "passes"
CHECKPOINTS = "monitor.checkpoints"
STATUS = "monitor.status"

MESSAGE_BYTES = 900_000
"""What fits under a broker's default limit of 1 MB, with room for a key and headers."""
FETCH_WAIT_MS = 100
"""A fetch that waits on idle partitions holds up the busy ones of the same broker, so it must be short."""

_DIAGNOSIS_MS = 3000
_BULK_FETCH_BYTES = 16 << 20


def partition_of(spacecraft: str, partitions: int) -> int:
    return stable_hash(spacecraft) % partitions


@dataclass(frozen=True)
class Cluster:
    servers: str
    """HOST:PORT, or several with commas between."""
    settings: KafkaSettings

    def __post_init__(self) -> None:
        if "@" in self.servers:
            raise GroundwatchError("a Kafka address holds no credentials: set kafka.username and kafka.password")
        for server in self.servers.split(","):
            host, _, port = server.rpartition(":")
            if not host or "/" in host or not (port.isdecimal() and 0 < int(port) < 65_536):
                raise GroundwatchError(f"a Kafka broker is given as HOST:PORT, not {server!r}")
        self._security()

    def name(self, of: str) -> str:
        """The full name of a topic or a group."""
        return self.settings.prefix + of

    def producer(self, **options: Any) -> AIOKafkaProducer:
        return AIOKafkaProducer(**self._connection(), enable_idempotence=True, **options)

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        defaults = {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
        return AIOKafkaConsumer(
            **self._connection(), enable_auto_commit=False, fetch_max_wait_ms=FETCH_WAIT_MS, **defaults | options
        )

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self._connection())
        try:
            await admin.start()
            yield admin
        finally:
            await admin.close()

    def read_to_end(self, topic: str, partition: int, start: int | None = None) -> "aclosing[Any]":
        """The messages that a partition holds now, as an iterator in a context."""

        async def read() -> AsyncIterator[ConsumerRecord]:
            place = TopicPartition(self.name(topic), partition)
            async with self.consumer(max_partition_fetch_bytes=_BULK_FETCH_BYTES) as consumer:
                consumer.assign([place])
                if start is not None:
                    consumer.seek(place, start)
                end = (await consumer.end_offsets([place]))[place]
                while await consumer.position(place) < end:
                    for message in (await consumer.getmany(timeout_ms=FETCH_WAIT_MS)).get(place, []):
                        yield message

        messages: Any = read()
        return aclosing(messages)

    async def explain(self, error: Exception) -> str:
        """aiokafka says only that it could not connect, so the first broker is tried again for the cause."""
        host, _, port = self.servers.split(",")[0].rpartition(":")
        try:
            connecting = create_conn(host.strip("[]"), int(port), request_timeout_ms=_DIAGNOSIS_MS, **self._security())
            (await in_time(connecting, _DIAGNOSIS_MS / 1000)).close()
        except TimeoutError:
            return "it does not answer; is it up, and does it ask for kafka.tls?"
        except (OSError, KafkaError) as cause:
            error = cause
        return str(error) or type(error).__name__

    @cached_property
    def tls(self) -> ssl.SSLContext | None:
        settings, key = self.settings, "ca_file"
        if not settings.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
            if settings.certificate_file:
                key = "certificate_file"
                # Without a password, OpenSSL would ask on the terminal for that of an encrypted key.
                context.load_cert_chain(settings.certificate_file, password="")
        except OSError as error:
            raise GroundwatchError(f"kafka.{key}: {getattr(settings, key)}: {error.strerror}") from error
        return context

    def _connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.servers.split(","), "client_id": "groundwatch", **self._security()}

    def _security(self) -> dict[str, Any]:
        settings = self.settings
        options = {"security_protocol": "SSL" if self.tls else "PLAINTEXT", "ssl_context": self.tls}
        if settings.password is None:
            return options
        return options | {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.username,
            "sasl_plain_password": settings.password.get_secret_value(),
        }
