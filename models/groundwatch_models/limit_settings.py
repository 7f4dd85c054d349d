"""Settings of the two detectors that need no model."""

from pydantic import Field

from groundwatch_models.settings import Settings


class LimitSettings(Settings):
    """How a limit violation becomes a finding."""

    violations: int = Field(3, ge=1)
    """Samples in a row outside a limit before it counts, and back inside before it ends."""
    hysteresis: float = Field(0.02, ge=0, lt=0.5)
    """How far inside the limit a value must return, as a share of the range (of the limit, if one side is open)."""


class StaleSettings(Settings):
    """When a silent channel becomes a finding."""

    patience: float = Field(5.0, gt=1)
    """A channel is stale after this many times its longest usual silence, counted while other channels arrive."""
