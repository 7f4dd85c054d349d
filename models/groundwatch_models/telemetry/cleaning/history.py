"""Cleans a whole history for training. Unlike a live stream, it can be sorted first."""

import numpy as np

from groundwatch_models.base.threads import in_threads
from groundwatch_models.telemetry.block import Block, Ints
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.cleaning import profiling
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.fingerprints import fingerprints
from groundwatch_models.telemetry.cleaning.settings import FAR_SECONDS, CleaningSettings
from groundwatch_models.telemetry.responses import find_responses
from groundwatch_models.telemetry.rules import ChannelRule, Role, RuleOf
from groundwatch_models.telemetry.samples import Samples

_LEAST_ERA_SHARE = 0.2


def prepare_history(
    block: Block, settings: CleaningSettings, rule: RuleOf = lambda _name: ChannelRule()
) -> tuple[Samples, dict[str, Channel]]:
    """The samples, cleaned as the live stream will be, and a profile of each channel, by name."""
    block = order_history(block)
    channels = {}
    for name, column in sorted((name, column) for column, name in enumerate(block.channels)):
        raw = block.values[:, column]
        seen = ~np.isnan(raw)
        if seen.any() and rule(name).role is not Role.IGNORE:
            unit = block.units.get(name, "")
            channels[name] = profiling.sketch_channel(
                name, block.times[seen], raw[seen], block.texts, unit, rule(name).kind
            )
    for refine in (profiling.bound_wild_points, profiling.measure_channel):
        samples = Conditioner(channels, settings).process(block)
        channels = dict(zip(channels, in_threads(refine, channels.values(), samples.values.T), strict=True))
    related = profiling.find_relatives(list(channels.values()), samples.filled[:, : len(channels)]) if channels else []
    return samples, find_responses(samples, {channel.name: channel for channel in related}, rule)


def sort_frames(block: Block) -> Block:
    """The frames in time order, without duplicates."""
    if (np.diff(block.times) > 0).all():
        return block
    rows = np.sort(np.unique(fingerprints(block), return_index=True)[1])
    return block[rows[np.argsort(block.times[rows], kind="stable")]]


def order_history(block: Block) -> Block:
    """As `sort_frames`, and without the frames of a wild clock."""
    block = sort_frames(block)
    eras: list[Ints] = np.split(np.arange(len(block)), np.flatnonzero(np.diff(block.times) > FAR_SECONDS) + 1)
    largest = max(map(len, eras))
    return block if len(eras) == 1 else block[np.concatenate([e for e in eras if len(e) >= _LEAST_ERA_SHARE * largest])]
