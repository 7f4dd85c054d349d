"""What a dismissal covers on one channel: what the operator saw. It never grows."""

import math
from collections.abc import Collection, Sequence

import msgspec

from groundwatch.conditions.condition import Condition, Turn
from groundwatch.conditions.extent import Extent, Margin
from groundwatch_models.detection.protocol import CLEAR_STRENGTH, Nature
from groundwatch_models.telemetry import Channel

_SAME_VALUES = Margin(departure=0.25, width=0.0, normal=0.15)
_LONGER, _SLACK_SAMPLES = 2.0, 64
_STRONGER = 3.0
"""Strengths are reported each time they double, so two like events may differ by a factor of two."""


class Cover(msgspec.Struct, frozen=True):
    extent: Extent
    kinds: list[str]
    directions: list[int]
    strength: float
    seconds: float
    """Infinite if it had not ended."""
    is_shown: bool
    """Whether its values showed it, and not only a detector."""
    beside: list[str] = []
    """Those of its inputs that were more to blame. They made it differ from its expected value."""

    @classmethod
    def of(cls, condition: Condition, extent: Extent, channel: Channel | None, blamed: Sequence[str]) -> "Cover":
        """`blamed` are the alarm's channels before this one."""
        findings = condition.findings.values()
        beside = [name for name in channel.expectation.inputs if name in blamed] if channel else []
        if channel and channel.terms and not beside:
            # The same offset gives other values in another part of the cycle.
            extent |= Extent((channel.low + extent.residuals[0], channel.high + extent.residuals[1]))
        return cls(
            extent,
            sorted({finding.kind for finding in findings}),
            sorted({finding.direction for finding in findings}),
            condition.strength,
            math.inf if condition.offends else max(finding.open_seconds for finding in findings),
            channel is not None and condition.record.shows(channel),
            beside,
        )

    def holds(self, condition: Condition, turn: Turn, channel: Channel | None, off: Collection[str]) -> bool:
        findings, slack = condition.open_findings, _SLACK_SAMPLES * condition.step_seconds
        if any(f.kind not in self.kinds for f in findings if f.nature is Nature.FACT or turn is Turn.FURTHER):
            return False
        lasted = max((finding.open_seconds - finding.echo_seconds() for finding in findings), default=0.0)
        if lasted > _LONGER * self.seconds + slack:
            return False
        if self.beside and turn is Turn.OFF and not any(name in off for name in self.beside):
            return False
        if channel and not self.extent.holds(condition.reviewed, channel, _SAME_VALUES):
            return False
        strength = max((f.strength for f in findings if f.nature is not Nature.FACT), default=0.0)
        if channel and self.is_shown:
            return condition.record.shows(channel) or lasted <= slack or strength < CLEAR_STRENGTH
        return strength <= _STRONGER * self.strength and all(f.direction in (0, *self.directions) for f in findings)
