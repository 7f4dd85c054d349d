"""How far ahead limits are foretold."""

from pydantic import Field

from groundwatch_models.base.settings import Settings


class TrendSettings(Settings):
    """The forecasts of when a channel will reach a limit. They run with the detector `limits`."""

    horizon_days: float = Field(90.0, ge=0, le=365)
    """A channel that will cross a limit within this time raises an alarm. 0 turns the forecasts off."""
