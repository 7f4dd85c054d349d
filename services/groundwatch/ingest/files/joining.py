"""Puts several files or sheets together: merged by time if they hold different channels, else one after another."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

import numpy as np

from groundwatch.config.input import EACH_FILE, InputSettings
from groundwatch.formats.timescales import parse_epoch
from groundwatch.ingest.cells import rescaled
from groundwatch.ingest.errors import InputError, NoTelemetry, quoted
from groundwatch.ingest.files.grouping import HEAD_FRAMES, Preview, grouped
from groundwatch.ingest.files.sections import Blocks, FileSection
from groundwatch.ingest.long_words import keeps_words, long_word
from groundwatch.ingest.notes import Notes, Report
from groundwatch.ingest.sorting import TimedValues, TimeSorter
from groundwatch.ingest.sources.discovery import blamed_on
from groundwatch.ingest.units import conversion, is_unit
from groundwatch_models.telemetry import Block

_PASS_GAP_SECONDS = 3_600
_LONGEST_RUN_SECONDS = 1e8


def joined(parts: Sequence[FileSection], settings: InputSettings, report: Report, interleaved: bool) -> Blocks:
    if len(parts) == 1:
        yield from parts[0].blocks(report, interleaved)
        return
    zero = parse_epoch(settings.epoch or "unix") / 1e6
    previews = _previews(parts, zero, report)
    if all(preview.part.found for preview in previews) and not any(preview.from_zero for preview in previews):
        previews.sort(key=lambda preview: preview.start)
    by_spacecraft = defaultdict(list)
    for preview in previews:
        by_spacecraft[preview.spacecraft].append(preview)
    each_apart = settings.series_column == EACH_FILE
    groups = {name: grouped(own, report, each_apart=each_apart) for name, own in by_spacecraft.items()}
    if all(len(own) == 1 for own in groups.values()):
        yield from _end_to_end(previews, zero, report, interleaved)
        return
    for own in groups.values():
        streams = [_end_to_end(group, zero, report, False) for group in own]
        if len(own) > 1:
            report(f"{sum(map(len, own))} tables with different channels are merged by time")
        yield from _merged(streams, settings) if len(own) > 1 else streams[0]


def _previews(parts: Iterable[FileSection], zero: float, report: Report) -> list[Preview]:
    previews, refusals = [], []
    for part in parts:
        try:
            with closing(part.blocks(lambda _: None, False)) as blocks:
                name, block = next(blocks)
        except NoTelemetry as error:
            if not part.found:
                raise
            refusals.append(error)
            continue
        elapsed = block.times - zero
        from_zero = 0 <= elapsed[0] <= max(60, elapsed.max() / 10) and elapsed.max() < _LONGEST_RUN_SECONDS
        # Medians, because one wild clock must not move a whole file.
        start, end = np.median(block.times[:5]), np.median(block.times[-5:])
        if len(block) < 10:
            start, end = block.times.min(), block.times.max()
        head = block[:HEAD_FRAMES].compact()
        previews.append(Preview(part, name, block.channels, float(start), float(end), bool(from_zero), head))
    if not previews:
        raise refusals[0]
    for refusal in refusals:
        Notes("left out", report).say(str(refusal))
    return previews


def _end_to_end(previews: list[Preview], zero: float, report: Report, interleaved: bool) -> Blocks:
    """A part that starts from zero again becomes the next pass."""
    ends: dict[str, float] = {}
    gaps: dict[str, float] = {}
    units: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for preview in previews:
        shift = 0
        if preview.from_zero and preview.start <= (end := ends.get(preview.spacecraft, -math.inf)):
            shift = math.ceil((end - zero + gaps[preview.spacecraft]) / _PASS_GAP_SECONDS) * _PASS_GAP_SECONDS
            Notes(preview.part.name, report).say(f"starts from zero again, so it is laid {shift:,} s later, as a pass")
        for name, block in preview.part.blocks(report, interleaved):
            if shift:
                block = replace(block, times=(np.rint(block.times * 1e6) + shift * 10**6) / 1e6)
            if preview.from_zero:
                ends[name] = max(ends.get(name, -math.inf), float(block.times.max()))
                step = float(np.median(np.diff(block.times))) if len(block) > 1 else 0.0
                gaps[name] = max(_PASS_GAP_SECONDS, 20 * step)
            if preview.renaming:
                block = block.changed(partial(_with_names, preview.renaming))
            with blamed_on(preview.part.name):
                block = _in_units(_renamed(block.dense(), preview.own_name) if preview.own_name else block, units[name])
            yield name, block


def _in_units(block: Block, units: dict[str, str]) -> Block:
    """The block in the units that its channels had first, which `units` keeps."""
    if all(units.setdefault(name, unit) == unit for name, unit in block.units.items()):
        return block
    return block.changed(lambda own: _converted(own, units))


def _converted(block: Block, units: dict[str, str]) -> Block:
    for column, channel in enumerate(block.channels):
        unit = block.units.get(channel)
        if unit is None or units.setdefault(channel, unit) == unit:
            continue
        if ratio := conversion(unit, units[channel]):
            values = block.values.copy()
            values[:, column] = rescaled(values[:, column], *ratio)
            block = replace(block, values=values, units={**block.units, channel: units[channel]})
        elif is_unit(unit) and is_unit(units[channel]):
            raise InputError(f"{quoted(channel)} is in {unit} here, but in {units[channel]} in an earlier table")
    return block


def _with_names(renaming: dict[str, str], block: Block) -> Block:
    units = {renaming.get(old, old): unit for old, unit in block.units.items()}
    return replace(block, channels=tuple(renaming.get(old, old) for old in block.channels), units=units)


def _renamed(block: Block, name: str) -> Block:
    block = _with_names({old: name for old in block.channels if old.lower() == "value"}, block)
    if block.texts and len(block.channels) == 1 and not keeps_words(block.units.get(name)):
        # Only the file's name gives the unit.
        numbers = {code: float(text) for code, text in block.texts.items() if long_word(text) == text}
        cells = block.values.ravel().tolist()
        block = replace(block, values=np.array(list(map(numbers.get, cells, cells))).reshape(-1, 1))
    return block


def _merged(streams: list[Blocks], settings: InputSettings) -> Blocks:
    with ExitStack() as scratch:
        sorters: defaultdict[str, TimeSorter] = defaultdict(lambda: TimeSorter(settings, scratch))
        for stream in streams:
            for name, block in stream:
                sorters[name].add(TimedValues.of(block))
        for name, sorter in sorters.items():
            yield from ((name, block) for block in sorter.blocks())
