"""Decides whether a table is long or wide, and which columns say whose values a row holds."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from groundwatch.config.input import EACH_FILE, InputSettings
from groundwatch.ingest.cells import QUANTITY, read_cell
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.quality import is_mark
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.interleaving import Sample, find_interleaving, is_text_label
from groundwatch.ingest.tables.names import CHANNEL, UNIT, VALUE, plain, words_of
from groundwatch.ingest.tables.raw import Chunk
from groundwatch.ingest.tables.series import series_columns
from groundwatch.ingest.tables.series_sample import series_sample
from groundwatch.ingest.tables.time_columns import mostly
from groundwatch.ingest.tables.timing import Timing
from groundwatch.ingest.units import is_unit, split_header


class Shape(NamedTuple):
    long: list[int]
    """The columns of the channel, the value and perhaps the unit; empty if the table is wide."""
    owners: list[int]
    """The columns that tell apart series with the same name."""
    are_instances: bool = False
    """Whether an owner becomes an index, as in `Volt[1]`, rather than a prefix."""
    quality: int | None = None
    """For a long table with no header."""
    warning: str = ""


class ShapeFinder:
    def __init__(
        self,
        header: Header,
        timing: Timing,
        columns: list[int],
        groups: list[int],
        rest: Callable[[], Iterator[Chunk]],
    ) -> None:
        """`columns` have no other use yet. `groups` keep rows apart already, as the spacecraft does."""
        self._header, self._timing, self._columns, self._groups, self._rest = header, timing, columns, groups, rest
        self._by_name = {plain(split_header(header.names[at])[0]): at for at in reversed(columns)}

    def shape(self, settings: InputSettings, channels: list[int], packet: list[int]) -> Shape:
        """`channels` are the columns that a wide table would take. `packet` is none, but may tell series apart."""
        header, choice = self._header, settings.series_column
        value = self._named(VALUE)
        if settings.value_column:
            value = header.positions(settings.value_column, "--value-column")[0]
        is_off = choice is not None and choice not in header.names and choice.lower() == "none"
        if choice and not is_off and (choice != EACH_FILE or choice in header.names):
            return self._as_chosen(header.positions(choice, "--series-column"), value, channels, settings)
        if value is not None and (channel := self._channel(value)) is not None:
            return self._long(channel, value, looks_further=not is_off)
        if not settings.value_column and (is_off or (owners := series_columns(header, self._columns, is_long=False))):
            return Shape([], [] if is_off else owners)
        may_be_long = value is not None or header.line is None
        candidates = [at for at in channels + packet if at != value]
        sample = series_sample(header, self._timing, candidates, self._rest, may_be_long=may_be_long)
        # A name usually comes before its value, so the last column needs more to show for it.
        leading = candidates[:-1] if header.line is None and value is None else candidates
        found = find_interleaving(sample, leading, channels, self._groups, may_be_long=may_be_long)
        if not found.columns and leading != candidates:
            found = max(found, find_interleaving(sample, candidates[-1:], channels, self._groups))
        if found.columns:
            return self._of_labels(list(found.columns), value, channels, sample, settings)
        if settings.value_column:
            raise InputError("--value-column needs a column that names the channels: give it with --series-column")
        return Shape([], [], warning=found.warning)

    def _named(self, names: tuple[str, ...]) -> int | None:
        return next((self._by_name[name] for name in names if name in self._by_name), None)

    def _channel(self, value: int) -> int | None:
        samples = self._header.samples
        at = self._named(CHANNEL)
        # A column of measurements that happens to be called `signal` names no channels.
        if at is not None and at != value and not any(re.fullmatch(r"-?[0-9]*[.,][0-9]+", c) for c in set(samples[at])):
            return at
        at = self._named(tuple(name + ending for ending in ("name", "path", "id") for name in CHANNEL))
        return at if at is not None and mostly(is_text_label, samples[at]) else None

    def _long(self, channel: int, value: int, owners: list[int] | None = None, *, looks_further: bool = False) -> Shape:
        header = self._header
        unit, quality = self._named(UNIT), None
        if header.line is None:
            unit, quality = self._unit_and_quality([at for at in self._columns if at > channel and at != value])
        long = [channel, value, *([] if unit in (None, channel, *(owners or ())) else [unit])]
        others = [at for at in self._columns if at not in long]
        owners = owners or series_columns(header, others, is_long=True)
        warning = ""
        if looks_further and (candidates := [at for at in others if at not in (*owners, quality)]):
            sample = series_sample(header, self._timing, candidates, self._rest, may_be_long=False)
            found = find_interleaving(sample, candidates, [value], [*self._groups, channel, *owners])
            owners, warning = [*owners, *found.columns], found.warning
        return Shape([at for at in long if at is not None], owners, quality=quality, warning=warning)

    def _unit_and_quality(self, columns: list[int]) -> tuple[int | None, int | None]:
        """By their cells."""
        samples = self._header.samples
        worded = [at for at in columns if not any(map(_is_number, set(samples[at])))]
        unit = next((at for at in worded if any(map(is_unit, set(samples[at])))), None)
        return unit, next((at for at in worded if mostly(is_mark, samples[at])), None)

    def _as_chosen(self, labels: list[int], value: int | None, channels: list[int], settings: InputSettings) -> Shape:
        if value in labels or set(labels) & set(self._timing.columns):
            raise InputError("--series-column names the column of the time or of the values")
        if value is not None and (channel := self._channel(value)) is not None:
            return self._long(channel, value, [at for at in labels if at != channel])
        sample = series_sample(self._header, self._timing, [], self._rest, may_be_long=False)
        return self._of_labels(labels, value, channels, sample, settings)

    def _of_labels(
        self, labels: list[int], value: int | None, channels: list[int], sample: Sample, settings: InputSettings
    ) -> Shape:
        """Long if the labels name one column of values, and wide if each series has several."""
        header, instances = self._header, Shape([], labels, are_instances=True)
        texts = [at for at in labels if mostly(is_text_label, header.samples[at])]
        channel = (texts or labels)[-1]
        owners = [at for at in labels if at != channel]
        if settings.value_column and value is not None:
            return self._long(channel, value, owners)
        others = [at for at in channels if at not in labels]
        if not texts or not others:
            return instances
        keys = list(zip(*(sample.columns[at] for at in labels), strict=True))
        # Not an identifier or a unit that goes with the label, nor a raw time or a count of rows.
        numeric = [at for at in others if any(map(_is_number, sample.columns[at][:100]))]
        varying = [at for at in numeric if _varies(sample.columns[at], keys)]
        measured = [at for at in varying if not _counts_up(sample.columns[at])] or [
            at for at in varying if at > channel
        ][-1:]
        if value is not None:
            return self._long(channel, value, owners) if set(measured) <= {value} else instances
        if header.line is None:
            if len(measured) < 2:
                plain_ones = [at for at in others if at not in self._unit_and_quality(others)]
                return self._long(channel, (measured or plain_ones or others)[-1], owners)
            places = listed([str(at + 1) for at in measured])
            return instances._replace(warning=f"warning: columns {places} all hold values: --value-column picks one")
        if len(measured) == 1 and self._holds_any_value(measured[0]):
            return self._long(channel, measured[0], owners)
        return instances

    def _holds_any_value(self, at: int) -> bool:
        """Whether the column is for values of every kind, rather than for one quantity of several like units."""
        kinds = {(cell.unit, cell.text is None) for cell in map(read_cell, filter(None, set(self._header.samples[at])))}
        unit = self._named(UNIT)
        has_units = unit is not None and mostly(is_unit, self._header.samples[unit])
        return (
            has_units or len(kinds - {(None, False)}) > 1 or not set(VALUE).isdisjoint(words_of(self._header.names[at]))
        )


def _is_number(cell: str) -> bool:
    return bool(QUANTITY.fullmatch(cell))


def _varies(cells: list[str], keys: list[tuple[str, ...]]) -> bool:
    """Under one key. A stray cell is not enough."""
    return len(set(zip(keys, cells, strict=True))) > len(set(keys)) + (len(cells) > 10)


def _counts_up(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", cell) for cell in cells):
        return False
    return all(one <= other for one, other in pairwise(map(float, cells)))
