"""Separates a history into what is nominal, and examples of named faults."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Channel, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings

_MARGIN_FRAMES = 16
"""A fault begins a little before it is noticed."""
_MOST_EXAMPLE_FRAMES = 4096
_MOST_EXAMPLES = 200
_UNNAMED_FAULT = "confirmed fault"


def without_faults(block: Block, ranges: Iterable[AlarmRange]) -> Block:
    """The block, in time order, with the channels of each range blank. A range that names none blanks all."""
    values = None
    for span in ranges:
        first, end = _rows(block, span)
        if span.judgement != "nominal" and first < end:
            values = block.values.copy() if values is None else values
            columns = [place for place, name in enumerate(block.channels) if name in span.channels or not span.channels]
            values[max(first - _MARGIN_FRAMES, 0) : end + _MARGIN_FRAMES, columns] = np.nan
    return block if values is None else replace(block, values=values)


def fault_examples(
    block: Block,
    ranges: Sequence[AlarmRange],
    channels: Mapping[str, Channel],
    settings: CleaningSettings,
    earlier: Sequence[Plain] = (),
) -> list[Plain]:
    """`alarm`, `fault`, `channel` and `values` of each. `earlier` ones outlive their history, unless undone."""
    undone = {span.alarm for span in ranges if span.judgement != "fault"}
    examples = {example["alarm"]: example for example in earlier if example["alarm"] not in undone}
    for span in ranges:
        first, end = _rows(block, span)
        if span.judgement != "fault" or first >= end:
            continue
        samples = Conditioner(channels, settings).process(block[first : min(end, first + _MOST_EXAMPLE_FRAMES)])
        suspects = [name for name in span.channels[:1] or channels if name in channels]
        if suspects:
            channel = max(suspects, key=lambda name: _oddness(samples.filled_of([name]), channels[name]))
            values = samples.filled_of([channel])[:, 0]
            if len(values) >= len(examples.get(span.alarm, {}).get("values", ())):
                fault = span.fault or _UNNAMED_FAULT
                examples[span.alarm] = {"alarm": span.alarm, "fault": fault, "channel": channel, "values": values}
    return list(examples.values())[-_MOST_EXAMPLES:]


def _oddness(values: Floats, channel: Channel) -> float:
    """Picks the channel of a label that names none."""
    values = values[~np.isnan(values)]
    if not len(values) or not channel.deviation:
        return -1.0
    return float(abs(values.mean() - channel.mean) + abs(values.std() - channel.deviation)) / channel.deviation


def _rows(block: Block, span: AlarmRange) -> tuple[int, int]:
    end = np.inf if span.end is None else span.end
    return int(np.searchsorted(block.times, span.start)), int(np.searchsorted(block.times, end, side="right"))
