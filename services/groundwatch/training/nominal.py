"""Separates a history into what is nominal, and examples of named faults."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from groundwatch.alarms.verdict import Mark
from groundwatch_models.block import Block, Floats
from groundwatch_models.channel import Channel
from groundwatch_models.cleaning.conditioner import Conditioner
from groundwatch_models.cleaning.settings import CleaningSettings
from groundwatch_models.plain import Plain

_MARGIN_FRAMES = 16
"""A fault begins a little before it is noticed."""
_MOST_EXAMPLE_FRAMES = 4096
_MOST_EXAMPLES = 200
_UNNAMED_FAULT = "confirmed fault"


def without_faults(block: Block, marks: Iterable[Mark]) -> Block:
    """The block, in time order, with the marked channels blank in their ranges. A mark that names none blanks all."""
    values = None
    for mark in marks:
        first, end = _rows(block, mark)
        if mark.judgement != "nominal" and first < end:
            values = block.values.copy() if values is None else values
            columns = [place for place, name in enumerate(block.channels) if name in mark.channels or not mark.channels]
            values[max(first - _MARGIN_FRAMES, 0) : end + _MARGIN_FRAMES, columns] = np.nan
    return block if values is None else replace(block, values=values)


def fault_examples(
    block: Block,
    marks: Sequence[Mark],
    channels: Mapping[str, Channel],
    settings: CleaningSettings,
    earlier: Sequence[Plain] = (),
) -> list[Plain]:
    """`alarm`, `fault`, `channel` and `values` of each. `earlier` ones outlive their history, unless undone."""
    undone = {mark.alarm for mark in marks if mark.judgement != "fault"}
    examples = {example["alarm"]: example for example in earlier if example["alarm"] not in undone}
    for mark in marks:
        first, end = _rows(block, mark)
        if mark.judgement != "fault" or first >= end:
            continue
        samples = Conditioner(channels, settings).process(block[first : min(end, first + _MOST_EXAMPLE_FRAMES)])
        suspects = [name for name in mark.channels[:1] or channels if name in channels]
        if suspects:
            channel = max(suspects, key=lambda name: _oddness(samples.filled_of([name]), channels[name]))
            values = samples.filled_of([channel])[:, 0]
            if len(values) >= len(examples.get(mark.alarm, {}).get("values", ())):
                fault = mark.fault or _UNNAMED_FAULT
                examples[mark.alarm] = {"alarm": mark.alarm, "fault": fault, "channel": channel, "values": values}
    return list(examples.values())[-_MOST_EXAMPLES:]


def _oddness(values: Floats, channel: Channel) -> float:
    """Picks the channel of a label that names none."""
    values = values[~np.isnan(values)]
    if not len(values) or not channel.deviation:
        return -1.0
    return float(abs(values.mean() - channel.mean) + abs(values.std() - channel.deviation)) / channel.deviation


def _rows(block: Block, mark: Mark) -> tuple[int, int]:
    end = np.inf if mark.end is None else mark.end
    return int(np.searchsorted(block.times, mark.start)), int(np.searchsorted(block.times, end, side="right"))
