"""Settings of the subspace detector."""

from typing import Literal

from pydantic import Field

from groundwatch_models.base.settings import Settings


class SubspaceSettings(Settings):
    """Settings of the subspace detector. They take effect in the next model that is trained."""

    decision: Literal["calibrated", "paper"] = "calibrated"
    """`calibrated` reports points further from the nominal cells than held-out history explains. `paper` reports
    every point outside them."""
    memory: Literal["lasting", "paper"] = "lasting"
    """`lasting` keeps rare nominal modes and never learns a distant new cluster by itself. `paper` forgets a point
    after three passes, and takes every cluster for normal."""
    pass_seconds: float = Field(5400.0, gt=0)
    """A stream with no gaps is cut into passes of this length, for decay and the indicators."""
