"""Finds in a history how channels are written: fill values, angles that wrap, quaternions, and sending on change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Bools, Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.cleaning.profiling import infer_kind
from groundwatch_models.telemetry.rules import Kind, RuleOf

MOST_FILLS = 2
_LEAST_VALUES = 30
_FILL_RANGES = 3
"""A fill value lies this many times the range of the real readings away from them."""
_WILD_RANGES = 10
_MOST_WILD_SHARE = 0.02
_DEGREES = ("deg", "°", "degree", "degrees")
_RADIANS = ("rad", "radian", "radians")
_NORM_ERROR = 0.02
IRREGULAR_RATIO = 2.5
"""One lost packet doubles an interval, so only a larger change between two intervals is irregular."""
_IRREGULAR_SHARE = 0.04
_REPEAT_SHARE = 0.15


def without_fills(block: Block, rule: RuleOf, learned: Mapping[str, Channel] | None = None) -> Block:
    """With the configured fill values missing, and those that were found in the `learned` channels."""
    return block.changed(lambda own: _without_fills(own, rule, learned))


def _without_fills(block: Block, rule: RuleOf, learned: Mapping[str, Channel] | None) -> Block:
    fills = (rule(name).fill + (learned[name].fills if learned and name in learned else ()) for name in block.channels)
    filled = [(column, fill) for column, fill in enumerate(fills) if fill]
    if not filled:
        return block
    values = block.values.copy()
    for column, fill in filled:
        values[np.isin(values[:, column], fill), column] = np.nan
    return replace(block, values=values)


def find_failed_readings(values: Floats) -> tuple[tuple[float, ...], Bools]:
    """The fill values, and which readings are fills or wild. Both come singly, and lie far from all real readings.

    >>> values = np.sin(np.arange(200.0))
    >>> values[[20, 50, 90]] = 65535, 65535, -4000
    >>> fills, failed = find_failed_readings(values)
    >>> fills, np.flatnonzero(failed).tolist()
    ((65535.0,), [20, 50, 90])
    """
    failed = np.zeros(len(values), bool)
    # The test below is slow, and most channels have no far value at all.
    if len(values) < _LEAST_VALUES or _has_no_wide_gap(values):
        return (), failed
    # A running median of five leaves no trace of what comes singly or in pairs.
    lasting = np.partition(np.lib.stride_tricks.sliding_window_view(values, 5), 2, axis=1)[:, 2]
    low, high = np.quantile(lasting, [0.001, 0.999], method="nearest")
    if not (span := high - low) or len(np.unique(lasting[:: len(lasting) // 2000 + 1])) < 4:
        return (), failed
    beyond = np.maximum(values - high, low - values) / span
    levels, counts = np.unique(values[beyond > _FILL_RANGES], return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:MOST_FILLS]
    fills = levels[commonest[counts[commonest] >= max(counts.sum() / 4, 2)]]
    is_lone = np.maximum(values - lasting.max(), lasting.min() - values) / span > _WILD_RANGES
    return tuple(fills.tolist()), np.isin(values, fills) | (is_lone if is_lone.mean() < _MOST_WILD_SHARE else failed)


def _has_no_wide_gap(values: Floats) -> bool:
    levels = np.unique(values)
    return len(levels) < 4 or bool(np.diff(levels).max() < (levels[-1] - levels[0]) / 20)


def find_wrap(values: Floats, unit: str, turn: float | None) -> tuple[float, ...]:
    """For an angle that stays near the place where it wraps: the lowest value to unwrap it to, and the full turn.

    >>> find_wrap(np.resize([359.5, 0.5, 359.75, 0.25, 0.0], 50), "", None)
    (-180.0, 360.0)
    """
    low, high = float(values.min()), float(values.max())
    turns = [turn] if turn is not None else [2 * math.pi, 360.0]
    for full in filter(None, turns):
        edges = [edge for edge in (0.0, -full / 2) if edge - 1e-4 <= low and high <= edge + full + 1e-4]
        is_named = unit.lower() in (_DEGREES if full == 360 else _RADIANS)
        if turn is None and (not edges or (unit and not is_named)):
            continue
        turned = np.unique(values % full)
        gaps = np.diff(turned, append=turned[0] + full)
        widest = int(gaps.argmax())
        arc = full - gaps[widest]
        if turn is None:
            nearness = min(min(low - edge, edge + full - high) for edge in edges)
            has_wrapped = high - low > 0.97 * full and np.abs(np.diff(values)).max() > 0.9 * full
            # A reading near 0 that leaps to 360 is surely an angle; one near 6.28 that drops to 0 may be a voltage.
            # Modes and counts are near 0 too.
            is_near = full == 360 and nearness <= arc <= full / 20
            may_wrap = is_named or (is_near and infer_kind(values) is Kind.CONTINUOUS)
            if len(turned) < 5 or not (has_wrapped or may_wrap):
                continue
        if gaps[widest] > full / 10:
            cut = turned[widest] + gaps[widest] / 2
            usual = float(np.median(values)) if high - low <= arc + 1e-9 else 0.0 if low >= 0 else full / 2
            return float(cut + full * math.floor((usual - cut) / full)), full
    return ()


def unwrap(values: Floats, wrap: Sequence[float]) -> Floats:
    lowest, full = wrap
    return np.where(values < TEXT_FLOOR, values - full * np.floor((values - lowest) / full), values)


def find_quaternions(block: Block) -> dict[tuple[str, ...], Floats]:
    """Each four neighbouring channels whose squares add up to 1, with their usual attitude."""
    found: dict[tuple[str, ...], Floats] = {}
    values = block.values[:: len(block) // 2000 + 1]
    small = [name for name, column in zip(block.channels, values.T, strict=True) if not (np.abs(column) > 1.01).any()]
    for names in (small, sorted(small)):
        for first in range(len(names) - 3):
            parts = tuple(names[first : first + 4])
            if any(name in others for name in parts for others in found):
                continue
            four = values[:, [block.channels.index(name) for name in parts]]
            four = four[~np.isnan(four).any(axis=1)]
            # Flags of which one is set at a time have a norm of 1 too.
            if len(four) < _LEAST_VALUES or (four % 1 != 0).any(axis=0).sum() < 3:
                continue
            if np.quantile(np.abs((four**2).sum(axis=1) - 1), 0.95) <= _NORM_ERROR / 10:
                usual = np.linalg.eigh(four.T @ four)[1][:, -1]
                found[parts] = usual * (1 if (four @ usual >= 0).mean() >= 0.5 else -1)
    return found


def with_one_sign(values: Floats, quaternions: Mapping[tuple[int, ...], Floats]) -> None:
    """Turns -q into q, in place. The keys are columns."""
    for columns, usual in quaternions.items():
        four = values[:, columns]
        is_flipped = (np.nansum(four * usual, axis=1) < 0) & ~(np.abs(four) > 1 + _NORM_ERROR).any(axis=1)
        values[:, columns] = np.where(is_flipped[:, None], -four, four)


def is_sent_on_change(times: Floats, raw: Floats, *, is_command: bool) -> bool:
    """It comes at irregular intervals, both in frames and in time, and seldom repeats its value."""
    rows = np.flatnonzero(~np.isnan(raw))
    if len(rows) == len(raw):
        return False
    repeats = float((np.diff(raw[rows]) == 0).mean()) if len(rows) > 1 else 0.0
    if is_command:
        # A flag that is sent regularly is mostly 0. One that is sent when given never is, or takes turns with 0.
        return repeats < _REPEAT_SHARE or bool((raw[rows] != 0).all() and len(rows) < len(raw) / 20)
    # A reading that so often moves by a single step would about as often stay the same.
    if len(moves := (steps := np.diff(raw[rows]))[steps != 0]):
        single = moves[np.abs(moves) < 1.5 * np.abs(moves).min()]
        if min((single > 0).sum(), (single < 0).sum()) >= max(_LEAST_VALUES, 10 * (len(steps) - len(moves))):
            return True
    ratios = [np.diff(np.log(np.maximum(np.diff(moments), 1e-6))) for moments in (rows, times[rows])]
    irregular = np.minimum(*np.abs(ratios)) > math.log(IRREGULAR_RATIO)
    return len(irregular) > 0 and looks_sent_on_change(float(irregular.mean()), repeats)


@kernel
def looks_sent_on_change(irregular_share: float, repeat_share: float) -> bool:
    return irregular_share > _IRREGULAR_SHARE and repeat_share < _REPEAT_SHARE
