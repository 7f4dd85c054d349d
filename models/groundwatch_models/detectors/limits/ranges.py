"""A value against a nominal range."""

import math

import numpy as np

from groundwatch_models.detectors.limits.settings import LimitSettings
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Channel, Floats, Kind
from groundwatch_models.telemetry.block import INFINITIES, INFINITY, MINUS_INFINITY
from groundwatch_models.telemetry.channel import show_apart
from groundwatch_models.telemetry.rules import Severity

OUTSIDE, NEAR, INSIDE = 2.0, 1.0, 0.0
Bound = float | Floats


def with_hysteresis(
    low: float, high: float, settings: LimitSettings, learned: Channel | None
) -> tuple[float, float, float, float]:
    """With one side open the range is the history's, since a share of the limit would depend on the unit's zero."""
    if not math.isfinite(width := high - low):
        width = learned.high - learned.low if learned and learned.kind is Kind.CONTINUOUS else 0.0
    margin = settings.hysteresis * width
    return low, high, low + margin, high - margin


def judge_ranges(values: Floats, low: Bound, high: Bound, calm_low: Bound, calm_high: Bound) -> Floats:
    """Infinity is outside any range. Other text is no observation."""
    strengths = np.where((values < calm_low) | (values > calm_high), NEAR, INSIDE)
    strengths[(values < low) | (values > high)] = OUTSIDE
    if (is_no_number := ~(values < TEXT_FLOOR)).any():
        strengths[is_no_number & ~is_infinite(values)] = np.nan
        strengths[is_infinite(values)] = OUTSIDE
    return strengths


def is_infinite(values: Floats) -> Bools:
    return (values == INFINITY) | (values == MINUS_INFINITY)


def describe_range(
    channel: str, verb: str, severity: Severity, value: float, low: float, high: float
) -> tuple[str, dict[str, float | str]]:
    bounds = {name: bound for name, bound in (("low", low), ("high", high)) if math.isfinite(bound)}
    if shown := INFINITIES.get(value):
        return f"{channel} {verb} {shown}, beyond its {severity.value} limit", {"value": shown, **bounds}
    side, limit = ("below", low) if value < low else ("above", high)
    shown, bound = show_apart([value, limit])
    return f"{channel} {verb} {shown}, {side} its {severity.value} limit of {bound}", {"value": value, **bounds}
