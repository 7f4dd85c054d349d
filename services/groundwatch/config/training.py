"""When and how models are trained."""

from pydantic import Field

from groundwatch.config.channel_rules import matching
from groundwatch_models.base.settings import Settings


class TrainingSettings(Settings):
    """When and how models are trained."""

    enabled: bool = True
    """False freezes the models."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The same history and seed give the same model."""
    first_frames: int = Field(1000, ge=200)
    """The first model is trained after this many frames. If it is not set, a quarter will do after 3 days."""
    retrain_days: float = Field(7.0, ge=0)
    """A model is retrained after this much telemetry time, or sooner while its history is short."""
    retention_days: float = Field(90.0, gt=0)
    """Older history is deleted, except what a retrain would still need."""
    sisters: dict[str, str] = Field(default_factory=dict)
    """By name or glob: the spacecraft of the same design whose model one uses until it has its own."""

    def sister_of(self, spacecraft: str) -> str | None:
        """The exact name decides, else the last glob that matches."""
        return next(reversed(matching(self.sisters, spacecraft)), None)
