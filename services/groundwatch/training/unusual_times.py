"""The times that are nominal, yet must not widen what is normal: planned activities, and rare modes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.knowledge.moves import MOST_EFFECTS, Effect, Move, relatives_of
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Bools, Channel, Floats, Role, RuleOf, Samples
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.samples import DAY_SECONDS

_MOST_LEFT_OUT = 1 / 3
"""Of the frames. Activities that would take more are routine, and are learned as any other behaviour."""
_SAMPLES_BEFORE = 384
_RARE_SHARE, _TELLING_DAYS, _MOVED_CHANNELS = 0.05, 3, 2

Span = tuple[float, float]


def _within(times: Floats, spans: Sequence[Span]) -> Bools:
    starts, ends = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
    return np.asarray(starts.searchsorted(times, side="right") > ends.searchsorted(times))


def without_times(history: History, spans: Sequence[Span]) -> History:
    return history.changed(lambda block: block[~_within(block.times, spans)]) if spans else history


def planned_spans(activities: Sequence[Activity], history: History) -> list[Span]:
    """Of the rarest activities first."""
    times, by_name = history.at(np.inf).block.times, defaultdict[str, list[Span]](list)
    for own in activities if len(times) else ():
        by_name[own.name].append((own.start, (own.settled + own.faded) / 2))
    spans: list[Span] = []
    for runs in sorted(by_name.values(), key=lambda runs: _within(times, runs).sum()):
        if _within(times, spans + runs).mean() <= _MOST_LEFT_OUT:
            spans += runs
    return spans


def find_effects(
    activities: Sequence[Activity], samples: Samples, channels: Mapping[str, Channel], targets: Collection[str]
) -> list[Effect]:
    """Of each activity's last few runs. The samples still have them, and the channels were learned without."""
    by_name = defaultdict(list)
    for run in activities:
        first, end = samples.times.searchsorted([run.start, run.settled])
        if first > 0 and end < len(samples) and (first < end or run.channels):
            by_name[run.name, first < end].append((run, samples[max(first - _SAMPLES_BEFORE, 0) : end + 1]))
    effects = []
    for activity, own in (run for runs in by_name.values() for run in runs[-MOST_EFFECTS:]):
        moves, read = {}, partial(_column, own, channels)
        for channel in (channels[name] for name in targets if name in (activity.channels or targets)):
            if move := Move.before(
                activity, channel, own.times, read, relatives_of(channel, channels), activity.channels
            ):
                move.follow(activity, channel, own.times, read)
                moves[channel.name] = move
        if any(move.is_heard(activity) for move in moves.values()):
            effects.append(Effect(activity, {name: move for name, move in moves.items() if move.is_clear}))
        elif activity.channels and (levels := {name: move for name, move in moves.items() if move.lasts}):
            effects.append(Effect(activity, levels))
    return effects


def _column(samples: Samples, channels: Mapping[str, Channel], name: str) -> Floats:
    return (samples.raw_of if channels[name].states else samples.values_of)([name])[:, 0]


class RareMode(NamedTuple):
    channel: str
    state: str
    spans: list[Span]


def find_rare_modes(block: Block, rule: RuleOf, ranges: Sequence[AlarmRange]) -> list[RareMode]:
    """Text states that a long history has had once, and in which other channels went where they never do.

    One that has come back, or that an operator has called nominal, is learned.
    """
    if not (len(block) and block.texts) or np.ptp(block.times) < _TELLING_DAYS * DAY_SECONDS:
        return []
    found, block = [], block.dense()
    for name, column in zip(block.channels, block.values.T, strict=True):
        times, codes = block.times[column >= TEXT_FLOOR], column[column >= TEXT_FLOOR]
        accepted = [
            (own.start, own.end or np.inf) for own in ranges if own.judgement == "nominal" and name in own.channels
        ]
        states, counts = np.unique(codes, return_counts=True)
        for state in (
            states[counts < _RARE_SHARE * len(codes)].tolist()
            if rule(name).role is Role.TARGET and len(states) <= 16
            else ()
        ):
            firsts, ends = np.flatnonzero(np.diff(codes == state, prepend=False, append=False)).reshape(-1, 2).T
            stays = list(zip(times[firsts].tolist(), times[ends - 1].tolist(), strict=True))
            if len(stays) == 1 and not _within(times[ends - 1], accepted).any() and _moves_others(block, stays):
                spans = [(first, Activity("", first, last).settled) for first, last in stays]
                found.append(RareMode(name, block.texts[state], spans))
    return found


def _moves_others(block: Block, stays: list[Span]) -> bool:
    values = np.where(block.values < TEXT_FLOOR, block.values, np.nan)
    during, apart = (
        values[_within(block.times, stays)],
        values[~_within(block.times, [(a, Activity("", a, b).faded) for a, b in stays])],
    )
    low, high = np.fmin.reduce(apart, initial=np.inf), np.fmax.reduce(apart, initial=-np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        is_outside = (during < low - (high - low) / 20) | (during > high + (high - low) / 20)
    return int((is_outside.sum(axis=0) >= 3).sum()) >= _MOVED_CHANNELS
