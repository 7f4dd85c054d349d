"""What becomes of stored data."""

from typing import Literal

from pydantic import Field

from groundwatch_models.base.settings import Settings


class StoredSettings(Settings):
    """What becomes of frames that were recorded on board, and sent down later."""

    mode: Literal["monitor", "keep", "drop"] = "monitor"
    """`keep` adds them to the history without monitoring them. `drop` only counts them."""
    wait_seconds: float = Field(10.0, ge=0, le=3600)
    """In the service, a dump is taken to be whole once none of its frames has come for this long."""
