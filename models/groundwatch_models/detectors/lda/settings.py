"""Settings of the dynamic-LDA detector."""

from typing import Literal

from pydantic import Field

from groundwatch_models.base.settings import Settings


class LdaSettings(Settings):
    """Settings of the dynamic-LDA detector. They take effect when a model is trained."""

    rule: Literal["long_run", "paper"] = "long_run"
    """`paper` is the published F test, for comparison: it assumes independent samples and alarms on real telemetry."""
    window: int = Field(300, ge=48, le=30_000)
    """Frames in a window. `long_run` also tests a sixteenth, a quarter and four times this."""
