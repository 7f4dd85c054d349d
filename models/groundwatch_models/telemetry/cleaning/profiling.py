"""Infers from its history what kind of channel this is, and how it usually behaves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.cleaning.rounding import without_rounding
from groundwatch_models.telemetry.rules import Kind

MOST_STATES = 256
_MOST_NUMERIC_STATES = 16
_IDLE_SHARE = 0.2
_WILD_SHARE = 0.002
"""Excursions more common than this are part of the channel's behaviour."""


def sketch_channel(
    name: str, times: Floats, raw: Floats, texts: Mapping[float, str], unit: str, kind: Kind | None
) -> Channel:
    """The kind, cadence and states, from the frames that carry the channel. `measure_channel` adds the figures."""
    is_text, is_inferred, raw = raw >= TEXT_FLOOR, kind is None, without_rounding(raw)
    if is_text.mean() >= 0.5:
        kind = Kind.STATE if np.ptp(raw) else Kind.CONSTANT
    elif kind not in (Kind.STATE, Kind.CONSTANT):
        kind = kind or infer_kind(raw[~is_text], has_unit=bool(unit))
        if is_text.any() and kind in (Kind.STATE, Kind.CONSTANT):
            # Such as a 64-bit word, which is a number only while a double can hold it.
            kind = Kind.STATE
        else:
            times, raw = times[~is_text], raw[~is_text]
    states: tuple[float | str, ...] = ()
    if kind in (Kind.STATE, Kind.CONSTANT):
        codes, counts = np.unique(raw, return_counts=True)
        commonest = np.sort(codes[np.argsort(-counts, kind="stable")[:MOST_STATES]])
        states = tuple(texts.get(code, code) for code in commonest.tolist())
    steps = np.diff(times)
    cadence = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    direction = (1 if np.sign(np.diff(raw)).sum() >= 0 else -1) if kind is Kind.COUNTER else 0
    channel = Channel(name, kind, unit, len(raw), -np.inf, np.inf, 0.0, 0.0, 0.0, np.inf, cadence, states, direction)
    if is_inferred and states and not (unit or is_text.any()):
        return replace(channel, may_count=bool((raw % 1 == 0).all() and (np.diff(raw, prepend=0) >= 0).all()))
    return channel


def infer_kind(numbers: Floats, *, has_unit: bool = False) -> Kind:
    """
    >>> [infer_kind(np.array(x, float)).value for x in ([5, 5], [0, 3, 0], [1, 2, 2, 3, 5, 6, 9], [0.1, 0.4, 0.2])]
    ['constant', 'state', 'counter', 'continuous']
    """
    levels = np.unique(numbers)
    if len(levels) == 1:
        return Kind.CONSTANT
    is_whole = bool((levels == np.round(levels)).all())
    if _counts(numbers, levels, is_whole):
        return Kind.COUNTER
    if not is_whole or has_unit or len(levels) > _MOST_NUMERIC_STATES:
        return Kind.CONTINUOUS
    # A coarse sensor moves between neighbouring levels; a mode jumps anywhere.
    hops = np.abs(np.diff(np.searchsorted(levels, numbers)))
    hops, gaps = hops[hops > 0], np.diff(levels)
    is_even = np.median(gaps) <= 1.5 * gaps.min()
    moves_gradually = len(levels) >= 4 and len(hops) >= len(levels) and is_even and (hops == 1).mean() >= 0.7
    # Codes start near 0 or are single bits. A reading in a small unit, such as 3,700 mV, does neither.
    is_reading = len(levels) >= 3 and is_even and gaps.min() > 1 and np.abs(levels).min() > max(np.ptp(levels), 256)
    return (
        Kind.CONTINUOUS
        if moves_gradually or is_reading or (len(levels) >= 8 and is_even and np.median(hops) <= 2)
        else Kind.STATE
    )


def _counts(numbers: Floats, levels: Floats, is_whole: bool) -> bool:
    """A counter goes one way, but for resets and for frames that are out of order."""
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    rises = np.sign(steps).sum() >= 0
    forward, back = np.abs(steps[(steps > 0) == rises]), np.abs(steps[(steps > 0) != rises])
    if not (rises or (back > np.ptp(levels) / 2).any()):
        # What only ever falls, without starting again, is a measurement that decays.
        return False
    if not is_whole:
        return len(levels) > 30 and len(back) <= 0.005 * len(steps)
    if not len(back):
        return len(levels) > (2 if forward.max() == 1 else 5)
    are_resets = (back > 2.5 * np.median(forward)).mean() >= 0.8 and len(forward) >= 3 * len(back)
    return len(levels) > 5 and (are_resets or (len(steps) >= 30 and len(back) <= 0.1 * len(steps)))


def bound_wild_points(channel: Channel, values: Floats) -> Channel:
    """Sets the range and the step beyond which a lone value is wild, by figures that wild values do not move."""
    values = values[~np.isnan(values)]
    if channel.kind in (Kind.STATE, Kind.CONSTANT) or len(values) < 30:
        return channel
    low, high = np.quantile(values, [_WILD_SHARE, 1 - _WILD_SHARE], method="nearest")
    usual_step = np.quantile(np.abs(np.diff(values)), 0.98)
    wild_step = float(max(high - low, 6 * usual_step))
    if wild_step and _is_sporadic(channel, values) and channel.cadence_seconds:
        # A single count is never wild, however rare.
        wild_step = max(wild_step, 1.5 / channel.cadence_seconds)
    return replace(channel, low=float(low), high=float(high), wild_step=wild_step or np.inf)


def measure_channel(channel: Channel, values: Floats) -> Channel:
    """Adds the figures of the cleaned values."""
    values = values[~np.isnan(values)]
    if not len(values):
        return replace(channel, samples=0, low=0.0, high=0.0)
    levels = np.unique(without_rounding(values))
    # Scaled, so that the squares of huge values do not overflow.
    scale = float(2.0 ** np.frexp(max(abs(levels[0]), abs(levels[-1])))[1])
    is_constant, scaled = len(levels) == 1, values / scale
    return replace(
        channel,
        samples=len(values),
        low=float(levels[0]),
        high=float(levels[-1]),
        mean=float(levels[0]) if is_constant else float(scaled.mean()) * scale,
        deviation=0.0 if is_constant else float(scaled.std()) * scale,
        resolution=0.0 if is_constant else float(np.diff(levels).min()),
        is_sporadic=_is_sporadic(channel, values),
    )


def _is_sporadic(channel: Channel, rates: Floats) -> bool:
    return channel.kind is Kind.COUNTER and bool((rates == 0).mean() > _IDLE_SHARE)
