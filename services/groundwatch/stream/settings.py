"""How the service uses Kafka."""

from groundwatch_models.settings import Settings


class KafkaSettings(Settings):
    """How the service uses Kafka."""


class ServiceSettings(Settings):
    """How the service runs, embedded or on Kafka."""
