"""What is said of a spacecraft that is not heard."""

import msgspec

from groundwatch.conditions.finding import TrackedFinding, key_of
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry.channel import show_duration

SILENCE = "silence"
CONTACT = "(contact)"
"""Stands for the channels, since consumers expect one."""


class SilenceChange(msgspec.Struct, frozen=True):
    """Its times are times of receipt."""

    since: float
    time: float
    is_over: bool
    reason: str = ""
    """Why that is too long."""

    def finding(self) -> TrackedFinding:
        summary = f"Not heard since {to_datetime(self.since):%Y-%m-%d %H:%M:%S}; {self.reason}"
        evidence = {"silent_seconds": self.time - self.since}
        said = [CONTACT], 1.0, summary, evidence, None, self.since, self.time
        return TrackedFinding(key_of(SILENCE, CONTACT), SILENCE, Nature.FACT, *said, 0.0, 1.0, found_at=self.time)

    @property
    def ending(self) -> str:
        return f"Heard again, after {show_duration(self.time - self.since)} of silence"
