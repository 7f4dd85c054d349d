"""Settings of the cleaning steps."""

from pydantic import Field

from groundwatch_models.base.settings import Settings

STRAGGLER_SECONDS = 60.0
"""A frame that is no further behind the newest is only out of order."""
LONG_LEAP_SECONDS = 7 * 86_400.0
"""A leap of the clock by more than this is more often wrong than a break in contact."""
UNSET_BEFORE = 978_307_200.0
"""2001. A clock that has not been set counts from an epoch before it."""
FAR_SECONDS = 366 * 86_400.0
"""No break in contact or playback is believed to span more than this."""


class CleaningSettings(Settings):
    """How frames are put in order and tidied."""

    reorder_frames: int = Field(128, ge=0, le=100_000)
    """A frame waits for stragglers until this many newer frames have come."""
    reorder_seconds: float | None = Field(None, ge=0, le=3600)
    """It also waits until those are this much newer: 60, unless `reorder_frames` is set."""
    reorder_wait_seconds: float = Field(3.0, ge=0)
    """In the service, it waits no longer than this by the wall clock. If unset, this grows for slow stations."""
    clock_tolerance_seconds: float = Field(900.0, gt=0)
    """A frame further than this from the newest one is believed only if the frames after it agree."""
    clock_step_frames: int = Field(16, ge=2, le=1000)
    """A clock step is followed after this many frames in a row, unless they could be a playback."""
    pass_gap_seconds: float = Field(600.0, gt=0)
    """A silence ends the pass if it is longer than this, and than ten usual steps between frames."""
    fill_samples: int = Field(3, ge=0)
    """A channel's last value is held over at most this many missing samples."""

    @property
    def steady_seconds(self) -> float:
        """A step of this length neither ends a pass nor puts the clock in doubt."""
        return min(self.clock_tolerance_seconds, self.pass_gap_seconds)

    @property
    def reorder_span_seconds(self) -> float:
        if self.reorder_seconds is not None:
            return self.reorder_seconds
        return 0.0 if "reorder_frames" in self.model_fields_set else STRAGGLER_SECONDS
