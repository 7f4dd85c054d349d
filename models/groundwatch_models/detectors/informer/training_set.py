"""The history on its grids, split into windows to learn from and windows to be examined on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.detectors.informer.covariates import choose_covariates
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, PATCH, Singles
from groundwatch_models.detectors.informer.resampling import Columns, Resampler, Slots
from groundwatch_models.detectors.informer.residuals import LEAST_OBSERVED
from groundwatch_models.detectors.informer.windows import LEAST_RECENT, Wiring, cut, tokenise
from groundwatch_models.telemetry import Channel, Ints
from groundwatch_models.telemetry.samples import DAY_SECONDS, Samples

_MOST_SLOTS = 49_152
_HELD_OUT_SHARE = 0.3
_LEAST_WINDOWS = 80
_SAME_CADENCE = 1.25
_LEAST_DAYS_FOR_STAMPS = 14
_LEAST_SCALE = 0.01
_HIDDEN_SHARE = 0.15


class Batch(NamedTuple):
    features: Singles
    """[window, token, feature]"""
    channels: Ints
    targets: Singles


@dataclass(frozen=True, eq=False)
class TargetHistory:
    """One target's history. Windows are named by their first slot."""

    channel: Channel
    column: int
    training: Ints
    held_out: Ints
    """Later than all the training windows, and sharing no horizon with them."""


@dataclass(frozen=True, eq=False)
class GroupHistory:
    """The history of targets that share a cadence."""

    columns: Columns
    slots: Slots
    wiring: Wiring
    tracks: list[TargetHistory]


def by_cadence(channels: Sequence[Channel]) -> Iterator[list[Channel]]:
    rest = sorted(channels, key=lambda channel: (channel.cadence_seconds, channel.name))
    while rest:
        count = sum(channel.cadence_seconds <= _SAME_CADENCE * rest[0].cadence_seconds for channel in rest)
        yield rest[:count]
        rest = rest[count:]


def lay_out(
    history: Samples, targets: list[Channel], inputs: list[Channel], horizon: int, first_row: int
) -> GroupHistory:
    """Targets with too few windows get no track. `first_row` is the first free row of the channel embedding."""
    step = targets[len(targets) // 2].cadence_seconds
    # An input that has only ever had one value marks events by being there at all.
    columns = Columns(
        [channel.name for channel in targets + inputs],
        step,
        np.array([c.low if c.high > c.low else c.low - 1 for c in targets + inputs]),
        np.array([c.high - c.low or 1.0 for c in targets + inputs]),
        np.array([False] * len(targets) + [c.high > c.low for c in inputs]),
    )
    advances = np.diff(history.times) / step
    costs = np.where((advances >= 0) & (advances < LOOKBACK), advances, LOOKBACK + horizon)
    recent = history[len(costs) - int(np.cumsum(costs[::-1]).searchsorted(_MOST_SLOTS)) :]
    slots = Resampler(columns, horizon).advance(recent.times, recent.values_of(columns.names))
    tracks, scale = [], np.ones(len(targets))
    for column, channel in enumerate(targets):
        starts = _usable_starts(slots.values[column], horizon)
        held_out = starts[round((1 - _HELD_OUT_SHARE) * len(starts)) :]
        if len(held_out) >= _LEAST_WINDOWS:
            tracks.append(TargetHistory(channel, column, starts[starts <= held_out[0] - horizon], held_out))
            some = starts[:: len(starts) // 256 + 1]
            windows = cut(slots, some, np.full(len(some), column), horizon)
            moves = windows - np.nanmean(windows[:, LOOKBACK - PATCH : LOOKBACK], axis=1, keepdims=True)
            scale[column] = max(float(np.sqrt(np.nanmean(moves**2))), _LEAST_SCALE)
    covariates, gains = choose_covariates(slots.values[: len(targets)], slots.values[len(targets) :])
    has_days = len(np.unique(recent.times // DAY_SECONDS)) > _LEAST_DAYS_FOR_STAMPS
    identity = first_row + np.arange(len(targets))
    return GroupHistory(
        columns, slots, Wiring(horizon, step * has_days, scale, covariates + len(targets), gains, identity), tracks
    )


def _usable_starts(values: Singles, horizon: int) -> Ints:
    before = np.concatenate([[0], np.cumsum(np.isfinite(values))])
    origins = np.arange(LOOKBACK, len(values) - horizon + 1)
    has_past = before[origins] - before[origins - PATCH] >= LEAST_RECENT
    return origins[has_past & (before[origins + horizon] - before[origins] >= LEAST_OBSERVED)] - LOOKBACK


def hide(windows: Singles, kept: Ints, random: np.random.Generator) -> Singles:
    """A copy with one gap in each past, leaving `kept` slots. Half the gaps come first, as at the start of a pass."""
    first = random.integers(0, kept - PATCH + 1) * random.integers(0, 2, len(kept))
    slots = np.arange(windows.shape[1]) - first[:, None]
    return np.where((slots >= 0) & (slots < LOOKBACK - kept[:, None]), np.float32(np.nan), windows)


def hide_some(windows: Singles, random: np.random.Generator) -> Singles:
    """Gaps of any length in a few windows, so that the network meets gaps even if the history has none."""
    kept = random.integers(PATCH, LOOKBACK, len(windows))
    return hide(windows, np.where(random.random(len(windows)) < _HIDDEN_SHARE, kept, LOOKBACK), random)


def draw_batch(histories: Sequence[GroupHistory], count: int, random: np.random.Generator, *, held_out: bool) -> Batch:
    """Windows in random order, equally many of each track."""
    tracks = sum(len(group.tracks) for group in histories)
    shares = iter(np.bincount(random.permutation(tracks)[np.arange(count) % tracks], minlength=tracks))
    parts = []
    for group in histories:
        picks = [random.choice(t.held_out if held_out else t.training, next(shares)) for t in group.tracks]
        starts = np.concatenate(picks)
        targets = np.repeat([track.column for track in group.tracks], [len(pick) for pick in picks])
        windows = hide_some(cut(group.slots, starts, targets, group.wiring.horizon), random)
        features, level, _ = tokenise(windows, group.slots, starts, targets, group.wiring)
        answers = (windows[:, LOOKBACK:] - level[:, None]) / group.wiring.scale[targets, None]
        parts.append((features.transpose(2, 0, 1), group.wiring.identity[targets], answers.astype(np.float32)))
    order = random.permutation(count)
    return Batch(*(np.ascontiguousarray(np.concatenate(part)[order]) for part in zip(*parts, strict=True)))
