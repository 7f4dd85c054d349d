"""A channel's condition, as the API, the metrics and the console show it."""

from dataclasses import replace
from typing import Any, Literal

import msgspec

from groundwatch.conditions.board import Board
from groundwatch.conditions.course import Reading
from groundwatch.conditions.lookback import LAST_ROW, RecentFrames
from groundwatch.conditions.sentences import describe
from groundwatch_models.telemetry import Channel


class ChannelCondition(msgspec.Struct, frozen=True):
    """Times are Unix seconds of telemetry time. Of a counter, the figures are its rate."""

    channel: str
    condition: Literal["normal", "off", "not_judged"]
    unit: str = ""
    time: float | None = None
    """Of the value."""
    value: float | str | None = None
    expected: float | str | None = None
    low: float | None = None
    high: float | None = None
    """The band around the expected value."""
    since: float | None = None
    direction: Literal["high", "low"] | None = None
    """None if it is not off, or if only its behaviour or its state is."""
    strength: float | None = None
    """How far it is off: the evidence, as a multiple of its threshold."""
    reason: str = ""
    """What is off, or why it is not judged."""
    planned: str | None = None
    """The activity that has moved it, if that is why it is off."""


def report_channel(channel: Channel, board: Board, recent: RecentFrames, now: float, unjudged: str) -> ChannelCondition:
    """`unjudged` is why no detector watches the channel, if none does."""
    name, condition = channel.name, board.off.get(channel.name)
    reading = condition.record.latest if condition else _latest(channel, board, recent)
    figures: dict[str, Any] = {}
    if reading and channel.states:
        figures = {"time": reading.time, "value": reading.text or reading.value}
        figures |= {"expected": channel.states[0]} if len(channel.states) == 1 else {}
    elif reading:
        figures = {key: getattr(reading, key) for key in ("time", "value", "expected", "low", "high")}
    if condition:
        worst = condition.record.worst if condition.record.shows(channel) and not channel.states else None
        direction = worst.direction if worst else max(condition.findings.values(), key=lambda f: f.size).direction
        figures |= {"since": condition.since, "direction": {1: "high", -1: "low"}.get(direction)}
        figures |= {"strength": min(condition.strength, 1e9), "reason": describe(condition, channel, now)}
        return ChannelCondition(name, "off", channel.unit, **figures)
    if any(finding.lead == name and finding.strength < finding.doubt for finding in board.held.values()):
        unjudged = "it is unlike its history, which is too short to tell whether that is normal"
    unjudged = board.excused.get(name, unjudged)
    unjudged = unjudged or ("" if reading else "it has not come lately")
    return ChannelCondition(name, "not_judged" if unjudged else "normal", channel.unit, reason=unjudged, **figures)


def _latest(channel: Channel, board: Board, recent: RecentFrames) -> Reading | None:
    if not board.off.keys().isdisjoint(channel.expectation.inputs):
        # A faulty relative implies nothing of a sound channel.
        channel = replace(channel, terms=())
    every_frame = recent.every_frame(channel.name)
    for lookback in (every_frame, recent.lookback(channel.name)):
        if len((course := lookback.course(channel, LAST_ROW)).values):
            return course.reading(-1, channel, every_frame.texts.get(float(course.values[-1]), ""))
    return None
