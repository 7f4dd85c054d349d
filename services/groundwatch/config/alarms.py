"""Settings of the alarm layer."""

from pydantic import Field

from groundwatch_models.base.settings import Settings


class AlarmSettings(Settings):
    """How findings become alarms."""

    false_alarms_per_day: float = Field(0.1, gt=0, le=1000)
    """The budget of false alarms for one spacecraft, shared by all its channels and detectors."""
    accept_after_days: float = Field(30.0, gt=0)
    """An alarm whose channels have held a steady level for this long is dismissed by the service. Limits never are."""
    shelve_seconds: float = Field(8 * 3600.0, gt=0)
    """How long a shelved alarm stays quiet, where the operator does not say."""
    silence_seconds: float | None = Field(None, ge=0, allow_inf_nan=False)
    """A spacecraft rings once it has been unheard for this long; 0 for never. By default its history says."""
