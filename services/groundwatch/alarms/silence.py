"""What is said of a spacecraft that is not heard, and of a link that does not bring what was heard."""

import msgspec

from groundwatch.conditions.finding import TrackedFinding, key_of
from groundwatch.formats.timescales import to_datetime
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry.channel import show_duration
from groundwatch_models.telemetry.rules import Severity

SILENCE = "silence"
CONTACT = "(contact)"
"""Stands for the channels, since consumers expect one."""
LINK, ARCHIVE = "(link)", "(archive)"
"""The same for a link: its live frames, and those that it has to fetch."""


class SilenceChange(msgspec.Struct, frozen=True):
    """Its times are times of receipt."""

    since: float
    time: float
    is_over: bool
    reason: str = ""
    """Why that is too long."""

    def finding(self) -> TrackedFinding:
        return self._finding(CONTACT, f"Not heard since {to_datetime(self.since):%Y-%m-%d %H:%M:%S}; {self.reason}")

    def _finding(self, channel: str, summary: str) -> TrackedFinding:
        evidence = {"silent_seconds": self.time - self.since}
        said = [channel], 1.0, summary, evidence, None, self.since, self.time
        return TrackedFinding(key_of(SILENCE, channel), SILENCE, Nature.FACT, *said, 0.0, 1.0, found_at=self.time)

    @property
    def severity(self) -> Severity:
        return Severity.WARNING

    @property
    def ending(self) -> str:
        return f"Heard again, after {show_duration(self.time - self.since)} of silence"


class LinkChange(SilenceChange, frozen=True):
    """A link does not know which of its alarms stand after a restart, so it may tell the same twice."""

    channel: str = LINK

    def finding(self) -> TrackedFinding:
        return self._finding(self.channel, self.reason)

    @property
    def severity(self) -> Severity:
        return Severity.CRITICAL if self.channel == LINK else Severity.WARNING

    @property
    def ending(self) -> str:
        return self.reason
