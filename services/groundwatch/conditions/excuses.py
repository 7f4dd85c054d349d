"""Why a model cannot judge a channel just now, though a detector objects. Such a channel is shown as not judged."""

import numpy as np

from groundwatch.conditions.finding import TrackedFinding
from groundwatch.conditions.lookback import RecentFrames
from groundwatch_models.detection.protocol import Nature
from groundwatch_models.telemetry import Channel
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH
from groundwatch_models.telemetry.seasons import NO_ECLIPSE, unseen_season

_FOR_ANY_SEASON = ("orbit", "stale", "counters", "drift", "plan")
"""The detectors that allow for the season themselves, or that none can mislead."""
_AT_THE_END = 0.1
"""Of a channel's range."""
FIRST_ORBITS_SECONDS = 12 * 3600.0
_SISTER_SHARE = 0.3
"""A channel that differs from its sister's by more than this share of its range has a real difference."""


def new_season(channel: Channel | None, recent: RecentFrames, row: int) -> str:
    """As `unseen_season`, at this row."""
    if not (channel and channel.seasons):
        return ""
    frames = recent.every_frame(channel.name)
    beta, length = (frames.series(name, row, 8)[1] for name in (BETA, ECLIPSE_LENGTH))
    return unseen_season(channel, float(beta[-1]), float(length[-1])) if len(beta) and len(length) else ""


def _ends(finding: TrackedFinding) -> list[str]:
    """A relation is not known once either of its ends is somewhere new, and a burst takes two channels."""
    if finding.nature is Nature.RELATION:
        return finding.witnesses
    return finding.channels[:2] if finding.nature is Nature.BEHAVIOUR else [finding.lead]


def season_excuse(finding: TrackedFinding, recent: RecentFrames, row: int) -> str:
    if finding.detector in _FOR_ANY_SEASON or not (channel := recent.channels.get(finding.lead)):
        return ""
    new = next(filter(None, (new_season(recent.channels.get(name), recent, row) for name in _ends(finding))), "")
    if not (new and len(values := recent.series(channel.name, row)[1])):
        return ""
    if channel.states and values[-1] not in channel.state_codes:
        # A flag may first change in the first eclipse. A mode that is new is news in any season.
        is_flag = not channel.is_text and len(channel.states) == 1 and {*channel.states, float(values[-1])} == {0, 1}
        return new if is_flag and new == NO_ECLIPSE else ""
    if finding.nature is Nature.FACT and not channel.states:
        # A full battery takes no current, but no season holds a channel still halfway.
        ends_of_range = np.abs(values[-1] - np.array([channel.low, 0, channel.high]))
        return new if ends_of_range.min() <= _AT_THE_END * (channel.high - channel.low) else ""
    return new


def sister_excuse(finding: TrackedFinding, sister: str, recent: RecentFrames, row: int) -> str:
    """For a spacecraft's first orbits under its sister's model."""
    if finding.nature is Nature.FACT or not (channel := recent.channels.get(finding.lead)) or channel.is_text:
        return ""
    course = recent.course(channel, row).since(finding.start)
    excess = np.maximum(course.values - course.high, course.low - course.values)
    reach = max(_SISTER_SHARE * (channel.high - channel.low), 0.02 * abs(channel.mean))
    if not (channel.states or channel.direction) and len(excess) and np.quantile(excess, 0.9) > reach:
        return ""
    return f"it differs a little from {sister}'s, and its own offsets are not learned yet"
