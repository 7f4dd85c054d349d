"""What can become of a frame that was decoded."""

from enum import StrEnum


class FrameOutcome(StrEnum):
    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    LATE = "late"
    WILD_CLOCK = "wild_clock"
    STORED = "stored"
