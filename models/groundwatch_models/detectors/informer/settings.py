"""Settings of the `informer` detector."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from groundwatch_models.base.settings import Settings

# Environment variables are text, which a literal number does not accept.
Horizon = Annotated[Literal[24, 48], BeforeValidator(lambda value: int(value) if isinstance(value, str) else value)]


class InformerSettings(Settings):
    """The Informer forecaster. Changes apply from the next training."""

    horizon: Horizon = 24
    """How many samples are forecast, and judged, at once."""
    effort: float = Field(1.0, gt=0, le=100)
    """Multiplies the budget of training steps."""
    thresholds: Literal["calibrated", "paper"] = "calibrated"
    """`paper` keeps the published band of one standard deviation, for comparison: it flags most nominal horizons."""
    substituted_samples: int = Field(96, ge=0)
    """Forecasts stand in for at most this many flagged samples, before the network sees the observations again."""
