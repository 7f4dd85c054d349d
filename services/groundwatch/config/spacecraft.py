"""What differs between the spacecraft of a mixed fleet."""

from pydantic import Field, field_validator

from groundwatch.config.alarms import AlarmSettings
from groundwatch.config.input import InputSettings
from groundwatch.config.knowledge import KnowledgeFiles
from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry.rules import ChannelRule


class SpacecraftSettings(KnowledgeFiles):
    """Settings of the spacecraft whose name matches a glob. Each key that is given overrides the fleet's."""

    channels: dict[str, ChannelRule] = Field(default_factory=dict)
    limits: LimitSettings = LimitSettings()
    alarms: AlarmSettings = AlarmSettings()
    input: InputSettings = InputSettings()
    """How its packets are read, and the files that `--spacecraft` says are its own."""
    udp_port: int | None = Field(None, ge=1, le=65_535)
    """Where the service takes this spacecraft's packets as datagrams."""

    @field_validator("input")
    @classmethod
    def _not_the_services_own(cls, settings: InputSettings) -> InputSettings:
        for key in sorted(settings.model_fields_set):
            if key.startswith("max_") or key.endswith("_key") or key == "spacecraft":
                raise ValueError(f"{key} holds for the whole fleet, and belongs under [input]")
        return settings
