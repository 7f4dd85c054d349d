"""Separates a history into what is nominal, and examples of named faults."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from groundwatch.store.history.ranges import AlarmRange
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Example
from groundwatch_models.knowledge.derivation import Definitions
from groundwatch_models.telemetry import Block, Channel, Floats
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings

_MARGIN_SECONDS, _MARGIN_SAMPLES = 60.0, 16
"""A fault begins a little before it is noticed."""
_MOST_EXAMPLE_FRAMES = 4096
_MOST_EXAMPLES = 200
_UNNAMED_FAULT = "confirmed fault"


def without_faults(block: Block, ranges: Iterable[AlarmRange]) -> Block:
    """The block, in time order, with the channels of each range blank. A range that names none blanks all."""
    faults = [span for span in ranges if span.judgement != "nominal" or span.nominal_from is not None]
    return block.changed(lambda own: _blanked(own, faults)) if faults else block


def _blanked(block: Block, faults: Sequence[AlarmRange]) -> Block:
    values = None
    for span in faults:
        for place, name in enumerate(block.channels):
            if span.channels and name not in span.channels:
                continue
            start, end = span.by_channel.get(name, (span.start, span.end))
            if span.nominal_from is not None:
                end = min(span.nominal_from, np.inf if end is None else end)
            if (rows := _rows(block, start, end))[0] < rows[1]:
                values = block.values.copy() if values is None else values
                first, last = _rows(block, start - _MARGIN_SECONDS, None if end is None else end + _MARGIN_SECONDS)
                values[max(min(first, rows[0] - _MARGIN_SAMPLES), 0) : max(last, rows[1] + _MARGIN_SAMPLES), place] = (
                    np.nan
                )
    return block if values is None else replace(block, values=values)


def renamed_ranges(ranges: Sequence[AlarmRange], definitions: Definitions) -> Sequence[AlarmRange]:
    """What was left out under a channel's old name still is, and so is what is derived from a faulty channel."""
    if not definitions:
        return ranges
    sources, renamed = {name: definitions.sources_of([name]) for name in definitions.formulas}, []
    for span in ranges:
        derived = [name for name, own in sources.items() if not set(own).isdisjoint(span.channels)]
        names = list(dict.fromkeys([*map(definitions.name_of, span.channels), *derived]))
        by_channel = {definitions.name_of(name): own for name, own in span.by_channel.items()}
        renamed.append(msgspec.structs.replace(span, channels=names, by_channel=by_channel))
    return renamed


def accepted_spans(ranges: Iterable[AlarmRange]) -> dict[str, dict[str, tuple[float, float]]]:
    """As `Context.accepted`."""
    accepted: dict[str, dict[str, tuple[float, float]]] = {}
    for span in ranges:
        own = accepted.setdefault(span.alarm, {})
        for name in span.channels if span.judgement == "nominal" else ():
            start, end = span.by_channel.get(name, (span.start, span.end))
            own[name] = max(start, span.nominal_from or start), np.inf if end is None else end
    return accepted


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
        first, end = _rows(block, span.start, span.end)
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
                examples[span.alarm]["cadence"] = channels[channel].cadence_seconds
    return list(examples.values())[-_MOST_EXAMPLES:]


def _oddness(values: Floats, channel: Channel) -> float:
    """Picks the channel of a label that names none."""
    values = values[~np.isnan(values)]
    if not len(values) or not channel.deviation:
        return -1.0
    return float(abs(values.mean() - channel.mean) + abs(values.std() - channel.deviation)) / channel.deviation


def _rows(block: Block, start: float, end: float | None) -> tuple[int, int]:
    last = np.inf if end is None else end
    return int(np.searchsorted(block.times, start)), int(np.searchsorted(block.times, last, side="right"))


def at_cadence(example: Plain, channel: Channel) -> Example:
    """An example may have been taken at another time scale."""
    values, stride = (
        example["values"],
        channel.cadence_seconds / (example.get("cadence") or channel.cadence_seconds or 1),
    )
    rows = np.arange(0, len(values), stride).astype(np.int64) if abs(np.log2(stride or 1)) > 0.5 else slice(None)
    return Example(example["fault"], channel.name, values[rows][:_MOST_EXAMPLE_FRAMES])
