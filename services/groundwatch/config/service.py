"""How the service runs, and how it uses Kafka."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from groundwatch_models.base.settings import Settings


class ServiceRole(StrEnum):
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
    session_seconds: int = Field(10, ge=1, le=60)
    """A process that is silent for this long loses its partitions. Brokers usually ask for 6 at least."""
    replicas: int | None = Field(None, ge=1, le=32)
    """Copies of each topic that is created. Without it, three, or as many as there are brokers."""

    tls: bool = False
    """Encrypts the connections, and checks the brokers' certificates and names."""
    ca_file: Path | None = None
    """The authorities to trust, as PEM, in place of the system's."""
    certificate_file: Path | None = None
    """The client's certificate and its unencrypted key, in one PEM file, for brokers that ask for one."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """How to sign in, with `username` and `password`."""
    username: str | None = None
    password: SecretStr | None = None
    """Best given as GROUNDWATCH_KAFKA__PASSWORD."""

    @model_validator(mode="after")
    def _whole_security(self) -> Self:
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("ca_file and certificate_file need tls = true")
        if len({value is None for value in (self.sasl_mechanism, self.username, self.password)}) > 1:
            raise ValueError("sasl_mechanism, username and password go together")
        return self


class ServiceSettings(Settings):
    """How the service runs, embedded or on Kafka."""

    checkpoint_seconds: float = Field(10.0, gt=0)
    """How often history is written and changed monitors are saved; large states are saved less often."""
    hold_seconds: float = Field(30.0, ge=0, le=600)
    """With many spacecraft in contact, frames that break no limit wait up to this long, to be monitored together."""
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


class MetricsSettings(Settings):
    """What `/metrics` gives beyond its usual series."""

    channels: tuple[str, ...] = ()
    """Names or globs of the channels whose latest value is exported: the first 100 to come from each spacecraft."""


class YamcsSettings(Settings):
    """How `--yamcs` uses the server."""

    instance: str | None = None
    """By default, the server's only one."""
    processor: str = "realtime"
    parameters: tuple[str, ...] = ("*",)
    """Globs of the full names of the parameters to take, among those that are telemetered or derived."""
    events: bool = True
    """Whether alarms go back as events."""
    look_back_days: float = Field(2.0, ge=0, le=3650)
    """How old a packet may be when Yamcs archives it, and still be fetched as stored data."""
    stored_check_seconds: float = Field(300.0, ge=1)
    """How often the archive is searched for such packets."""
    behind_seconds: float = Field(60.0, ge=3)
    """How long the link may be down, or lack a packet that Yamcs has received, before an alarm rings."""
    username: str | None = None
    password: SecretStr | None = None
    """Best given as GROUNDWATCH_YAMCS__PASSWORD."""
    api_key: SecretStr | None = None
    """In place of a username and a password."""
    ca_file: Path | None = None
    """The authorities to trust for https, as PEM, in place of the usual ones."""

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        return self
