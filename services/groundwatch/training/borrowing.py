"""Lends a new spacecraft its sister's history, moved to its own offsets, gains and counts."""

from dataclasses import replace

import numpy as np

from groundwatch.store.models.version import ModelVersion
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Channel, Floats, Kind, Role, RuleOf
from groundwatch_models.telemetry.history import History, Selection
from groundwatch_models.trends.explanation import robust_fit

_ROWS, _SISTER_ROWS, _NEIGHBOURS, _ROUNDS = 400, 4000, 3, 3
_MOST_GAIN, _MOST_SHARE, _MOST_OF_LEVEL = 1.2, 0.3, 0.05
"""Parts differ by this gain, and by this share of their range or of their level. More is a real difference."""
_GAP_SECONDS = 3600.0


def with_sisters_history(own: History, hers: History, model: ModelVersion, rule: RuleOf) -> History:
    """Hers comes first. A channel that really differs keeps her values, and its own are left out, so that it rings.

    Both are nominal, and `model` is one that knows the channels.
    """
    channels = [c for name, c in model.at_every_frame.items() if rule(name).role is Role.TARGET and not c.is_text]
    ours, theirs = (history.at(10.0).block for history in (own, hers))
    lines = _measured_lines([c for c in channels if c.kind is Kind.CONTINUOUS], ours, theirs)
    lines |= {
        c.name: _counted_line(c, ours, theirs)
        for c in channels
        if c.kind is Kind.COUNTER or len(c.states) == 1 or c.may_count
    }
    different, shift = [name for name, line in lines.items() if line is None], own.span[0] - hers.span[1] - _GAP_SECONDS

    def moved(block: Block) -> Block:
        gains, offsets = np.array([lines.get(name) or (1, 0) for name in block.channels]).reshape(-1, 2).T
        numbers = np.where(block.values < TEXT_FLOOR, block.values, 0) * gains + offsets
        return replace(block, values=np.where(block.values < TEXT_FLOOR, numbers, block.values))

    selections = {}
    for step, (block, share) in hers.selections.items():
        lent = replace(block, times=block.times + shift).changed(moved)
        selections[step] = Selection(Block.concatenate([lent, own.selections[step].block.without(different)]), share)
    return History(selections)


def _numbers(block: Block, names: list[str], rows: int) -> Floats:
    values = block[np.random.default_rng(0).permutation(len(block))[:rows]].take(names)
    return np.where(values < TEXT_FLOOR, values, np.nan)


def _measured_lines(channels: list[Channel], ours: Block, theirs: Block) -> dict[str, tuple[float, float] | None]:
    """A few passes show only a part of the orbit, so each frame is set against those of hers that are most like it."""
    names = [channel.name for channel in channels]
    own, hers = _numbers(ours, names, _ROWS), _numbers(theirs, names, _SISTER_ROWS)
    centres, spans = np.array([[c.mean, (c.high - c.low) or 1] for c in channels]).reshape(-1, 2).T
    own, hers = (own - centres) / spans, (hers - centres) / spans
    offsets, lines = np.zeros(len(names)), dict[str, tuple[float, float] | None]()
    if not (len(own) and len(hers) >= _NEIGHBOURS and names):
        return {}
    for _ in range(_ROUNDS):
        # Capped, so that a channel which really differs does not choose the neighbours.
        distances = np.array([np.fmin(np.abs(hers - row + offsets), _MOST_SHARE).sum(axis=1) for row in own])
        alike = hers[np.argpartition(distances, _NEIGHBOURS - 1, axis=1)[:, :_NEIGHBOURS]].mean(axis=1)
        offsets = np.ma.median(np.ma.masked_invalid(own - alike), axis=0).filled(0)
    for channel, span, mine, like in zip(channels, spans, own.T, alike.T, strict=True):
        mine, like = mine[seen := np.isfinite(mine + like)], like[seen]
        if len(mine) < 10:
            continue
        # Only a channel that follows hers closely shows its gain.
        gain = 1.0
        if like.std() > 0.1 and (mine.std() < like.std() / 4 or np.corrcoef(mine, like)[0, 1] > 0.95):
            gain = float(robust_fit(np.column_stack([np.ones(len(like)), like]), mine)[1])
        offset = float(np.median(mine - gain * like)) * span
        is_near = 1 / _MOST_GAIN <= gain <= _MOST_GAIN and abs(offset) <= max(
            _MOST_SHARE * span, _MOST_OF_LEVEL * abs(channel.mean)
        )
        lines[channel.name] = (gain, offset + channel.mean * (1 - gain)) if is_near else None
    return lines


def _counted_line(channel: Channel, ours: Block, theirs: Block) -> tuple[float, float] | None:
    """Her count ends where its own begins."""
    mine, hers = (column[column < TEXT_FLOOR] for column in (own.take([channel.name])[:, 0] for own in (ours, theirs)))
    if not (len(mine) and len(hers)):
        return 1.0, 0.0
    offset = float(mine[0] - hers[-1])
    is_flag = {float(mine[0]), float(hers[-1])} == {0, 1} and channel.kind is not Kind.COUNTER
    is_count = (channel.kind is Kind.COUNTER or (channel.low % 1 == 0 and not channel.unit)) and not is_flag
    return (1.0, offset) if is_count or abs(offset) <= _MOST_OF_LEVEL * abs(channel.mean) else None
