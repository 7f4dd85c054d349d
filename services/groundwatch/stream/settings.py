"""How the service runs, and how it uses Kafka."""

from enum import StrEnum

from pydantic import Field

from groundwatch_models.settings import Settings


class Role(StrEnum):
    INTAKE = "intake"
    MONITOR = "monitor"
    TRAINER = "trainer"
    WEB = "web"


class KafkaSettings(Settings):
    """How the service uses Kafka."""

    prefix: str = Field("", pattern=r"^[A-Za-z0-9._-]{0,100}$")
    """Put before the name of every topic and consumer group, so that deployments can share a cluster."""
    partitions: int = Field(8, ge=1, le=4096)
    """How many monitor workers can share the fleet. Used when the topics are created."""
    raw_partitions: int = Field(1, ge=1, le=4096)
    """Partitions of the raw topic, when it is created. With more than one, producers must key by spacecraft."""
    instance_id: str | None = Field(None, pattern=r"^[A-Za-z0-9._-]{1,200}$")
    """A lasting name, unique to this process. With it a killed process resumes without waiting to be timed out."""


class ServiceSettings(Settings):
    """How the service runs, embedded or on Kafka."""

    checkpoint_seconds: float = Field(10.0, gt=0)
    """How often changed monitors are saved. A restart replays at most this much of the log."""
