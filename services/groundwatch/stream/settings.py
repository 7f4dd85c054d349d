"""How the service runs, and how it uses Kafka."""

import re
from enum import StrEnum
from typing import Literal

from pydantic import Field, field_validator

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
    trainer_share: str = "1/1"
    """The part of the fleet that this process trains: `2/4` is the second of four."""
    log_format: Literal["text", "json"] = "text"
    """With `json`, each line of the log is an object with `time`, `level`, `logger` and `message`."""

    @field_validator("trainer_share")
    @classmethod
    def _known_share(cls, share: str) -> str:
        match = re.fullmatch(r"([1-9][0-9]{0,3})/([1-9][0-9]{0,3})", share)
        if not match or int(match[1]) > int(match[2]):
            raise ValueError("write it like 2/4, for the second of four trainers")
        return share
