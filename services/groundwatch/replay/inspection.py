"""What groundwatch understands of a configuration, its dictionaries and some telemetry, before it monitors any."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from groundwatch.config.root import Config
from groundwatch.config.unmatched_rules import UnmatchedRule, nearest_channels, unmatched_rules
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import listed
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.knowledge.checks import refuse_decayed, refuse_unknown_inputs
from groundwatch.ingest.packets.timing import Timing
from groundwatch.ingest.xtce.dictionary import Dictionary, load_dictionary
from groundwatch.replay import knowledge_report
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Floats
from groundwatch_models.telemetry.block import WIDE_CHANNELS
from groundwatch_models.telemetry.channel import show_number
from groundwatch_models.telemetry.cleaning.history import order_history, prepare_history
from groundwatch_models.telemetry.conditions import state_value
from groundwatch_models.telemetry.rules import NORMAL, ChannelRule, LimitSet, Role, without_indexes

_MOST_VALUES = 20_000_000
_MOST_STATES = 8


class ChannelReport(msgspec.Struct):
    name: str
    kind: str
    role: str
    unit: str
    limits: list[str]
    samples: int = 0
    seconds_between: float | None = None
    values: str = ""


class SourceReport(msgspec.Struct):
    """Of a dictionary, or of one spacecraft's telemetry."""

    name: str
    description: str
    channels: list[ChannelReport]


class Report(msgspec.Struct):
    dictionaries: list[SourceReport] = []
    spacecraft: list[SourceReport] = []
    files: list[str] = []
    """How each was read."""
    knowledge: list[str] = []
    """The orbit, the plan, and the channels that rules define."""
    warnings: list[str] = []


def inspect(config: Config, files: Sequence[Path], spacecraft: str | None) -> Report:
    report, known = Report(), set[str]()
    for own in (config.of(spacecraft), *(() if spacecraft else map(config.of, config.spacecraft))):
        name = ", ".join(map(str, own.input.dictionaries))
        if name and all(name != seen.name for seen in report.dictionaries):
            report.dictionaries.append(_of_dictionary(name, dictionary := load_dictionary(own.input), own))
            known |= {channel.name for channel in report.dictionaries[-1].channels}
            for sentence, names in dictionary.warnings.items():
                report.warnings.append(f"{name}: {', '.join(names)}: {sentence}")
    sampled = _read(config, files, spacecraft, report)
    refuse_unknown_inputs(
        config,
        {name: block.channels for name, block in sampled.items()}
        or dict.fromkeys([spacecraft or ""] * bool(known), known),
    )
    sections = (config.of(spacecraft), *(() if spacecraft else map(config.of, config.spacecraft)))
    report.knowledge = list(
        dict.fromkeys(line for own in sections for line in knowledge_report.describe(own.knowledge))
    )
    for name, block in sampled.items():
        knowledge = config.of(name).knowledge.of(name)
        refuse_decayed(knowledge.orbit, float(block.times[-1]))
        block = Deriver(knowledge.definitions, config.of(name).rule).process(knowledge.with_geometry(block)).compact()
        report.warnings += knowledge_report.doubts(name, config.of(name).knowledge, block)
        report.spacecraft.append(_of_telemetry(name, block, config.of(name)))
        report.warnings += _doubts(name, block, config.of(name))
    if sampled and (unseen := sorted(known - {without_indexes(n) for b in sampled.values() for n in b.channels})):
        report.files.append(f"channels of the dictionary that the files lack: {listed(unseen)}")
    known = {name.replace("[]", "[0]") for name in known} | {n for block in sampled.values() for n in block.channels}
    unmatched = unmatched_rules(config.own_rules, known) if known else []
    nearest = nearest_channels(unmatched, known)
    report.warnings += [str(UnmatchedRule(rule, nearest.get(rule))) for rule in unmatched]
    for section in unmatched_rules(config.spacecraft, sampled) if sampled and not spacecraft else ():
        report.files.append(f"no spacecraft of the files matches [spacecraft.{section!r}]")
    return report


def _read(config: Config, files: Sequence[Path], spacecraft: str | None, report: Report) -> dict[str, Block]:
    def note(line: str) -> None:
        is_first = not any(line.startswith(said.partition(": ")[0] + ": ") for said in report.files)
        (report.files if is_first and "warning" not in line else report.warnings).append(line)

    blocks, values = defaultdict(list), 0
    for name, block in read_files(files, config.of(spacecraft).input, spacecraft=spacecraft, report=note):
        if (values := values + block.size) - block.size <= _MOST_VALUES:
            blocks[name].append(block.thrifty())
    if values > _MOST_VALUES:
        report.files.append(f"the channels are described by the first {_MOST_VALUES:,} values")
    return {name: order_history(Block.concatenate(own)).compact() for name, own in blocks.items()}


def _of_dictionary(name: str, dictionary: Dictionary, config: Config) -> SourceReport:
    timing = Timing(config.input, dictionary)
    not_channels = dictionary.header_fields | {field for clock in timing.clocks for field in clock.ticks}
    channels = [
        _channel(channel, kind.kind.lower(), kind.unit, config.rule(channel.replace("[]", "[0]")))
        for channel, kind in dictionary.types.items()
        if channel not in not_channels
    ]
    kinds = sum(not own.is_abstract for root in dictionary.roots for own in root.family())
    parts = [
        f"{'packets with no CCSDS header' if dictionary.is_bare else 'CCSDS packets'} of {dictionary.name!r}",
        f"{kinds} kind{'s' * (kinds != 1)} from container {listed([root.name for root in dictionary.roots])}",
        f"time from {timing}" if timing.clocks else "timed by arrival, as no fields are mapped to a time",
        *([f"in no packet: {listed(dictionary.in_no_packet)}"] if dictionary.in_no_packet else []),
    ]
    return SourceReport(name, "; ".join(parts), channels)


def _in_parts(block: Block) -> Iterator[Block]:
    """A few hundred channels at a time, with the frames that have them."""
    if len(block.channels) <= WIDE_CHANNELS:
        yield block.dense()
        return
    for first in range(0, len(block.channels), WIDE_CHANNELS):
        names = block.channels[first : first + WIDE_CHANNELS]
        yield block[block.rows_with(names)].only(names)


def _of_telemetry(name: str, block: Block, config: Config) -> SourceReport:
    channels = []
    for part in _in_parts(block):
        _, learned = prepare_history(part, config.cleaning, config.rule)
        for channel, column in zip(part.channels, part.values.T, strict=True):
            kind = learned[channel].kind.value if channel in learned else ""
            found = _channel(channel, kind, part.units.get(channel, ""), config.rule(channel))
            steps = np.diff(part.times[is_present := ~np.isnan(column)])
            found.samples, found.values = int(is_present.sum()), _values(column[is_present], part)
            found.seconds_between = float(np.median(steps[steps > 0])) if steps.any() else None
            channels.append(found)
    first, last = (f"{to_datetime(at):%F %T}" for at in block.times[[0, -1]].tolist())
    return SourceReport(name, f"{len(block):,} frames from {first} to {last} UTC", channels)


def _channel(name: str, kind: str, unit: str, rule: ChannelRule) -> ChannelReport:
    limits = list(_limits(rule))
    limits += [f"while {' and '.join(mode.when)}: {', '.join(_limits(mode)) or 'none'}" for mode in rule.modes]
    return ChannelReport(name, kind, rule.role.value, unit, limits)


def _limits(limits: LimitSet) -> Iterator[str]:
    for severity, (low, high) in limits.limits.items():
        sides = [f"{word} {show_number(at, 9)}" for word, at in (("below", low), ("above", high)) if math.isfinite(at)]
        yield f"{severity.value} {' or '.join(sides) or 'never'}"
    yield from (f"{level} at {state}" for state, level in limits.states.items() if level != NORMAL)
    yield from (f"{case.severity.value} when {' and '.join(case.when)}" for case in limits.cases)


def _values(column: Floats, block: Block) -> str:
    numbers, codes = column[column < TEXT_FLOOR], np.unique(column[column >= TEXT_FLOOR]).tolist()
    parts = sorted(block.texts[code] for code in codes)[:_MOST_STATES] + ["…"] * (len(codes) > _MOST_STATES)
    if len(numbers):
        parts.insert(
            0, " to ".join(dict.fromkeys(show_number(float(end), 6) for end in (numbers.min(), numbers.max())))
        )
    return ", ".join(parts)


def _doubts(spacecraft: str, block: Block, config: Config) -> Iterator[str]:
    """Limits that would ring all the time, or never."""
    for channel, column in (pair for own in _in_parts(block) for pair in zip(own.channels, own.values.T, strict=True)):
        rule, where = config.rule(channel), f"{spacecraft}: {channel!r}"
        if rule.role is not Role.TARGET and (rule.severities or rule.modes):
            yield f"{where} has limits, but they do not apply to the role {rule.role.value}"
        if absent := [name for name in rule.condition_channels if name not in block.channels]:
            yield f"{where} has limits that depend on {listed(absent)}, which the files lack"
        numbers = column[(column < TEXT_FLOOR) & ~np.isin(column, rule.fill)]
        if rule.limits and not len(numbers):
            yield f"{where} has limits, but no numbers; limits on text are given by `states`"
        if any(state_value(s) >= TEXT_FLOOR for s in rule.states if s != "*") and not (column >= TEXT_FLOOR).any():
            yield f"{where} has limits on states, but only numbers"
        for severity, (low, high) in rule.limits.items() if len(numbers) and not rule.modes else ():
            if (share := float(((numbers < low) | (numbers > high)).mean())) > 0.5:
                yield f"{where} is beyond its {severity.value} limit in {share:.0%} of its samples; is the unit right?"
