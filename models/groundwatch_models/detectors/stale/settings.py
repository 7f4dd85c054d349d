"""Settings of the `stale` detector."""

from pydantic import Field

from groundwatch_models.base.settings import Settings


class StaleSettings(Settings):
    """When a silent channel becomes a finding."""

    patience: float = Field(5.0, gt=1)
    """A channel is stale after this many times its longest usual silence, counted while other channels arrive."""
