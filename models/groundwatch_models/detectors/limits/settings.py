"""Settings of the `limits` detector."""

from pydantic import Field

from groundwatch_models.base.settings import Settings


class LimitSettings(Settings):
    """How a limit violation becomes a finding."""

    violations: int = Field(1, ge=1)
    """Samples in a row outside a limit before it rings, and back inside before it ends."""
    hysteresis: float = Field(0.02, ge=0, lt=0.5)
    """How far inside the limit a value must return, as a share of the range (the history's, if one side is open)."""
