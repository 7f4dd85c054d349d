"""Cleans a whole history for training. Unlike a live stream, it can be sorted first."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groundwatch_models.base.threads import in_threads
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Bools, Floats, Ints
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.cleaning import profiling
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner, hold_values, pass_gap_seconds
from groundwatch_models.telemetry.cleaning.conventions import (
    find_failed_readings,
    find_quaternions,
    find_wrap,
    is_sent_on_change,
    unwrap,
    with_one_sign,
)
from groundwatch_models.telemetry.cleaning.dating import ClockFault, Standing
from groundwatch_models.telemetry.cleaning.fingerprints import fingerprints
from groundwatch_models.telemetry.cleaning.reception import Reception
from groundwatch_models.telemetry.cleaning.settings import FAR_SECONDS, UNSET_BEFORE, CleaningSettings
from groundwatch_models.telemetry.relatives import find_relatives
from groundwatch_models.telemetry.responses import find_responses
from groundwatch_models.telemetry.rules import ChannelRule, Kind, Role, RuleOf
from groundwatch_models.telemetry.samples import Samples

_LEAST_ERA_SHARE = 0.2


def prepare_history(
    block: Block,
    settings: CleaningSettings,
    rule: RuleOf = lambda _name: ChannelRule(),
    *,
    at_every_frame: Mapping[str, Channel] | None = None,
) -> tuple[Samples, dict[str, Channel]]:
    """The samples, cleaned as the live stream will be, and a profile of each channel, by name.

    For decimated frames, `at_every_frame` is the profile of the original ones, which alone show how a channel is sent.
    """
    block = order_history(block)
    sketches = _sketches(block, settings, rule, at_every_frame or {})
    channels = {channel.name: channel for channel, _ in sketches}
    # Each copy of a history is large. In the conditioner's order of columns, this one serves it too.
    names = (*channels, *(name for name in block.channels if name not in channels))
    block = replace(block, values=block.values.take(list(map(block.channels.index, names)), axis=1), channels=names)
    for column, (_, failed) in enumerate(sketches):
        block.values[failed, column] = np.nan
    values = Conditioner(channels, settings).process(block).values
    channels = dict(zip(channels, in_threads(profiling.bound_wild_points, channels.values(), values.T), strict=True))
    del values
    samples = Conditioner(channels, settings).process(block)
    measured = in_threads(profiling.measure_channel, channels.values(), samples.values.T)
    related = find_relatives(measured, samples, rule) if channels else []
    return samples, find_responses(samples, {channel.name: channel for channel in related}, rule)


def _sketches(
    block: Block, settings: CleaningSettings, rule: RuleOf, known: Mapping[str, Channel]
) -> list[tuple[Channel, Ints]]:
    steps = np.diff(block.times, prepend=-np.inf)
    pass_start = steps > pass_gap_seconds(float(np.median(steps)) if len(steps) > 2 else 0.0, settings)
    quaternions = find_quaternions(block)
    signed = replace(block, values=np.array(block.values, order="F"))
    with_one_sign(signed.values, {tuple(map(block.channels.index, parts)): q for parts, q in quaternions.items()})
    has_values = np.asarray(~np.isnan(block.values).all(axis=0))
    columns = {n: c for c, n in enumerate(block.channels) if has_values[c] and rule(n).role is not Role.IGNORE}
    return in_threads(
        lambda name: _sketch(signed, columns[name], pass_start, rule(name), known.get(name), quaternions),
        sorted(columns),
    )


def _sketch(
    block: Block,
    column: int,
    pass_start: Bools,
    rule: ChannelRule,
    known: Channel | None,
    quaternions: Mapping[tuple[str, ...], Floats],
) -> tuple[Channel, Ints]:
    """A channel's kind and conventions, and the rows at which its reading failed."""
    name, raw = block.channels[column], block.values[:, column].copy()
    unit, is_command = block.units.get(name, ""), rule.role is Role.COMMAND
    if rule.on_change is not None:
        on_change = rule.on_change
    elif known:
        on_change = known.is_on_change or known.is_on_command
    else:
        on_change = is_sent_on_change(block.times, raw, is_command=is_command)
    rows = np.flatnonzero(raw < TEXT_FLOOR)
    fills: tuple[float, ...] = ()
    wrap: tuple[float, ...] = ()
    has_failed = np.zeros(len(rows), bool)
    if len(rows) and not is_command and rule.kind not in (Kind.STATE, Kind.CONSTANT):
        if not (wrap := find_wrap(raw[rows], unit, rule.wraps_at)):
            fills, has_failed = find_failed_readings(raw[rows])
            raw[rows[has_failed]] = np.nan
            wrap = find_wrap(raw[rows[~has_failed]], unit, rule.wraps_at)
        raw = unwrap(raw, wrap) if wrap else raw
    if on_change and not is_command:
        hold_values(raw.reshape(-1, 1), pass_start, np.zeros(1, np.int64), np.full(1, np.nan))
    seen, parts = ~np.isnan(raw), next((parts for parts in quaternions if name in parts), ())
    kind = rule.kind or (Kind.CONTINUOUS if (wrap or parts) and np.ptp(raw[seen]) else None)
    channel = replace(
        profiling.sketch_channel(name, block.times[seen], raw[seen], block.texts, unit, kind),
        is_on_change=on_change and not is_command,
        is_on_command=on_change and is_command,
        fills=fills,
        wrap=wrap,
        quaternion=parts,
        quaternion_weight=float(quaternions[parts][parts.index(name)]) if parts else 0.0,
    )
    return channel, rows[has_failed]


def sort_frames(block: Block) -> Block:
    """The frames in time order, without duplicates."""
    if (np.diff(block.times) > 0).all():
        return block
    rows = np.sort(np.unique(fingerprints(block), return_index=True)[1])
    return block[rows[np.argsort(block.times[rows], kind="stable")]]


def received_history(block: Block, settings: CleaningSettings) -> Block:
    """As `order_history` for frames as stations gave them: without their copies, and with one clock for all sources."""
    dated, dates = Reception(settings).take(block)
    # A history may come in any order, so only a source that keeps step with the others is known to be off.
    is_off = (dates.faults == ClockFault.APART) | ((dates.faults == ClockFault.UNSET) & (block.times < UNSET_BEFORE))
    is_redated = is_off & (dates.standings <= Standing.GUESSED)
    stamped = np.where(is_redated, block.times, np.nan) if is_redated.any() else None
    dated = replace(dated, times=np.where(is_redated, dates.times, block.times), stamped=stamped, stored=None)
    is_copy = dates.standings == Standing.COPY
    return order_history(dated[~is_copy] if is_copy.any() else dated)


def order_history(block: Block) -> Block:
    """As `sort_frames`, and without the frames of a wild clock."""
    block = sort_frames(block)
    eras: list[Ints] = np.split(np.arange(len(block)), np.flatnonzero(np.diff(block.times) > FAR_SECONDS) + 1)
    largest = max(map(len, eras))
    return block if len(eras) == 1 else block[np.concatenate([e for e in eras if len(e) >= _LEAST_ERA_SHARE * largest])]
