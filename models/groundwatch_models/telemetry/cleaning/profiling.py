"""Infers from its history what kind of channel this is, and how it usually behaves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.rules import Kind

MOST_STATES = 256
_MOST_NUMERIC_STATES = 16
_MOST_RELATIVES = 8
_LEAST_CORRELATION = 0.8
_RELATIVES_ROWS = 2000
_WILD_SHARE = 0.002
"""Excursions more common than this are part of the channel's behaviour."""


def sketch_channel(
    name: str, times: Floats, raw: Floats, texts: Mapping[float, str], unit: str, kind: Kind | None
) -> Channel:
    """The kind, cadence and states, from the frames that carry the channel. `measure_channel` adds the figures."""
    is_text = raw >= TEXT_FLOOR
    if is_text.mean() >= 0.5:
        kind = Kind.STATE if np.ptp(raw) else Kind.CONSTANT
    elif kind not in (Kind.STATE, Kind.CONSTANT):
        times, raw = times[~is_text], raw[~is_text]
        kind = kind or infer_kind(raw, has_unit=bool(unit))
    states: tuple[float | str, ...] = ()
    if kind in (Kind.STATE, Kind.CONSTANT):
        codes, counts = np.unique(raw, return_counts=True)
        commonest = np.sort(codes[np.argsort(-counts, kind="stable")[:MOST_STATES]])
        states = tuple(texts.get(code, code) for code in commonest.tolist())
    steps = np.diff(times)
    cadence = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    direction = (1 if np.sign(np.diff(raw)).sum() >= 0 else -1) if kind is Kind.COUNTER else 0
    return Channel(name, kind, unit, len(raw), -np.inf, np.inf, 0.0, 0.0, 0.0, np.inf, cadence, states, direction)


def infer_kind(numbers: Floats, *, has_unit: bool = False) -> Kind:
    """
    >>> [infer_kind(np.array(x, float)).value for x in ([5, 5], [0, 3, 0], [1, 2, 2, 3, 5, 6, 9], [0.1, 0.4, 0.2])]
    ['constant', 'state', 'counter', 'continuous']
    """
    levels = np.unique(numbers)
    if len(levels) == 1:
        return Kind.CONSTANT
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    is_whole = bool((levels == np.round(levels)).all())
    one_way = max((steps > 0).mean(), (steps < 0).mean())
    if is_whole and len(levels) > 5 and one_way >= (0.9 if len(steps) >= 30 else 1.0):
        return Kind.COUNTER
    if len(levels) > 30 and one_way >= 0.995:
        return Kind.COUNTER
    if not is_whole or has_unit or len(levels) > _MOST_NUMERIC_STATES:
        return Kind.CONTINUOUS
    # A coarse sensor moves between neighbouring levels; a mode jumps anywhere.
    hops = np.abs(np.diff(np.searchsorted(levels, numbers)))
    is_measurement = len(levels) >= 5 and len(steps) >= 4 * len(levels) and (hops[hops > 0] == 1).mean() >= 0.7
    return Kind.CONTINUOUS if is_measurement else Kind.STATE


def bound_wild_points(channel: Channel, values: Floats) -> Channel:
    """Sets the range and the step beyond which a lone value is wild, by figures that wild values do not move."""
    values = values[~np.isnan(values)]
    if channel.kind in (Kind.STATE, Kind.CONSTANT) or len(values) < 30:
        return channel
    low, high = np.quantile(values, [_WILD_SHARE, 1 - _WILD_SHARE], method="nearest")
    usual_step = np.quantile(np.abs(np.diff(values)), 0.98)
    wild_step = float(max(high - low, 6 * usual_step))
    return replace(channel, low=float(low), high=float(high), wild_step=wild_step or np.inf)


def measure_channel(channel: Channel, values: Floats) -> Channel:
    """Adds the figures of the cleaned values."""
    values = values[~np.isnan(values)]
    if not len(values):
        return replace(channel, samples=0, low=0.0, high=0.0)
    levels = np.unique(values)
    # Scaled, so that the squares of huge values do not overflow.
    scale = float(2.0 ** np.frexp(max(abs(levels[0]), abs(levels[-1])))[1])
    is_constant = len(levels) == 1
    return replace(
        channel,
        samples=len(values),
        low=float(levels[0]),
        high=float(levels[-1]),
        mean=float(levels[0]) if is_constant else float((values / scale).mean()) * scale,
        deviation=0.0 if is_constant else float((values / scale).std()) * scale,
        resolution=0.0 if is_constant else float(np.diff(levels).min()),
    )


def find_relatives(channels: Sequence[Channel], values: Floats) -> list[Channel]:
    """Adds each channel's closest relatives by correlation. `values` has a column for each."""
    rows = np.random.default_rng(0).permutation(len(values))[:_RELATIVES_ROWS]
    means, deviations = np.array([[channel.mean, channel.deviation or np.inf] for channel in channels]).T
    # Clipped, so that one corrupt frame does not relate everything.
    scores = np.nan_to_num(np.clip((values[rows] - means) / deviations, -3, 3))
    scores /= np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
    related = []
    for column, channel in enumerate(channels):
        correlations = np.abs(scores[:, column] @ scores)
        correlations[column] = 0
        closest = np.argsort(-correlations.round(6), kind="stable")[:_MOST_RELATIVES]
        names = tuple(channels[other].name for other in closest if correlations[other] >= _LEAST_CORRELATION)
        related.append(replace(channel, relatives=names))
    return related
