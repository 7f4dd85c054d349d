"""Settings of the `elm` detector."""

from typing import Literal

from groundwatch_models.base.settings import Settings


class ElmSettings(Settings):
    """The GWO-ELM forecaster. Changes apply from the next training."""

    interval: Literal["calibrated", "paper"] = "calibrated"
    """`paper` flags each sample outside the published interval, for comparison: that narrows as the history grows."""
