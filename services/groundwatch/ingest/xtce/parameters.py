"""Compiles a parameter into its fields: one, the members of an aggregate, or the elements of an array."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.conditions import Condition, Integer, criteria
from groundwatch.ingest.xtce.documents import Element, Unsupported, child
from groundwatch.ingest.xtce.error_detection import DeclaredCrc
from groundwatch.ingest.xtce.fields import Field, encoding_of
from groundwatch.ingest.xtce.numbers import NumberEncoding, size_of
from groundwatch.ingest.xtce.packets import TOO_SHORT, Packets
from groundwatch.ingest.xtce.references import Reference, Scope
from groundwatch.ingest.xtce.types import ParameterType
from groundwatch_models.telemetry import Ints

MOST_ELEMENTS = 256
"""Of an array or a repeat, that become channels. Longer ones hold images or waveforms."""
_DEEPEST = 20


@dataclass(frozen=True)
class Skipped:
    """Stands for what cannot be read."""

    size: Integer | None
    reader: Callable[[Packets, Ints], object] | None = None
    """Finds the end, where no size is stated."""

    @property
    def fixed_bits(self) -> int | None:
        return self.size.fixed if self.size else None

    def read(self, packets: Packets, rows: Ints, name: str | None = None) -> None:
        if self.reader:
            self.reader(packets, rows)
        elif self.size:
            packets.advance(*self.size.values(packets, rows))
        else:
            packets.is_lost[rows] = True


@dataclass(frozen=True)
class Aggregate:
    members: tuple[tuple[str, "Layout"], ...]

    @property
    def fixed_bits(self) -> int | None:
        sizes = [layout.fixed_bits for _, layout in self.members]
        return None if None in sizes else sum(filter(None, sizes))

    def read(self, packets: Packets, rows: Ints, name: str | None) -> None:
        for member, layout in self.members:
            layout.read(packets, rows, name and f"{name}.{member}")


@dataclass(frozen=True)
class Array:
    """One dimension."""

    first: int
    last: Integer
    element: "Layout"

    @property
    def fixed_bits(self) -> int | None:
        bits = self.element.fixed_bits
        return None if bits is None or self.last.fixed is None else bits * (self.last.fixed - self.first + 1)

    def read(self, packets: Packets, rows: Ints, name: str | None) -> None:
        rows, lasts = self.last.values(packets, rows, least=self.first - 1)
        for index, own in rounds(packets, rows, lasts - self.first + 1, self.element.fixed_bits):
            self.element.read(packets, own, name and f"{name}[{self.first + index}]" if index < MOST_ELEMENTS else None)


Layout = Field | Skipped | Aggregate | Array


def rounds(packets: Packets, rows: Ints, counts: Ints, bits: int | None) -> Iterator[tuple[int, Ints]]:
    """Each index with the rows whose count reaches it. Rounds of a known size that give no channel are passed over."""
    if (is_wild := counts * max(min(bits or 0, 1 << 20), 1) > packets.ends[rows] - packets.starts[rows]).any():
        packets.fail(rows[is_wild], TOO_SHORT)
        rows, counts = rows[~is_wild], counts[~is_wild]
    for index in range(int(counts.max(initial=0))):
        own = rows if index < counts.min() else rows[counts > index]
        if index == MOST_ELEMENTS and bits is not None:
            packets.advance(own, (counts[counts > index] - index) * bits)
            return
        own = packets.alive(own)
        if index and not np.any(~packets.is_lost[own]):
            return
        yield index, own


def fields_of(layout: Layout) -> Iterator[Field]:
    if isinstance(layout, Field):
        yield layout
    elif isinstance(layout, Array):
        yield from fields_of(layout.element)
    elif isinstance(layout, Aggregate):
        yield from (field for _, member in layout.members for field in fields_of(member))


def has_unknown_size(layout: Layout) -> bool:
    if isinstance(layout, Aggregate):
        return any(has_unknown_size(member) for _, member in layout.members)
    if isinstance(layout, Array):
        return has_unknown_size(layout.element)
    return isinstance(layout, Skipped) and not (layout.size or layout.reader)


class Parameters:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def layout(self, parameter: Element, dimensions: Element = None) -> Layout:
        """`dimensions` are those of the entry, which replace the type's."""
        scope, key = self._scope, self._scope.names.channels[parameter]
        if parameter.find("ParameterProperties/TimeAssociation") is not None:
            scope.warn("a TimeAssociation is not followed, so the value has its packet's time", key)
        try:
            kind = scope.type_of(parameter)
        except Unsupported as cause:
            return self._left_out(key, cause, None)
        try:
            holder = parameter.find("ParameterProperties/ValidityCondition")
            validity = None if holder is None else criteria(scope, holder)
        except Unsupported as cause:
            layout = self._compile(key, kind, None, 0, dimensions)
            self._left_out(key, cause, None)
            return layout if has_unknown_size(layout) else Skipped(None, partial(layout.read, name=None))
        return self._compile(key, kind, validity, 0, dimensions)

    def _compile(
        self, key: str, kind: ParameterType, validity: Condition | None, depth: int, dimensions: Element = None
    ) -> Layout:
        encoding = None
        try:
            if depth > _DEEPEST:
                raise Unsupported(f"the type {quoted(kind.get('name'))} contains itself")
            if kind.kind == "Aggregate":
                return self._aggregate(key, kind, validity, depth)
            if kind.kind == "Array":
                return self._array(key, kind, validity, depth, dimensions)
            encoding = encoding_of(self._scope, kind.encoding)
            field = Field.of(self._scope, key, kind, encoding, validity)
        except Unsupported as cause:
            if depth and "contains itself" in str(cause):
                raise
            skipped = self._left_out(key, cause, kind.encoding)
            return Skipped(skipped.size, encoding.read) if encoding else skipped
        if crc := DeclaredCrc.of(self._scope, kind.encoding, key, field.fixed_bits or 0):
            return Skipped(Integer(field.fixed_bits), crc.read_parameter)
        if isinstance(encoding, NumberEncoding) and encoding.is_little and encoding.bits % 8:
            self._scope.warn("little-endian bit fields are read as Yamcs reads them, from the lowest bit up", key)
        return field

    def _left_out(self, key: str, cause: Unsupported, encoding: Element) -> Skipped:
        self._scope.warn(f"left out, as {cause}", key)
        with suppress(Unsupported):
            if encoding is not None and encoding.tag in ("IntegerDataEncoding", "FloatDataEncoding"):
                return Skipped(Integer(size_of(encoding)))
            if encoding is not None:
                holder = child(encoding, "SizeInBits")
                size = Integer.of(self._scope, holder if (fixed := holder.find("Fixed")) is None else fixed)
                return Skipped(size if size.fixed is None or size.fixed > 0 else None)
        return Skipped(None)

    def _aggregate(self, key: str, kind: ParameterType, validity: Condition | None, depth: int) -> Aggregate:
        scope, members, outer = self._scope, [], self._scope.siblings
        scope.siblings = dict(outer)
        try:
            for member in kind.find_all("MemberList/Member"):
                name, own = member.get("name", ""), scope.type_of(member, "typeRef")
                members.append((name, self._compile(f"{key}.{name}", own, validity, depth + 1)))
                scope.siblings[name] = Reference(f"{key}.{name}", own, True)
        finally:
            scope.siblings = outer
        return Aggregate(tuple(members))

    def _array(self, key: str, kind: ParameterType, validity: Condition | None, depth: int, stated: Element) -> Layout:
        scope = self._scope
        dimensions = kind.find_all("DimensionList/Dimension") if stated is None else stated.findall("Dimension")
        if not dimensions:
            raise Unsupported("an array has no dimensions")
        ends = [[Integer.of(scope, child(own, end)) for end in ("StartingIndex", "EndingIndex")] for own in dimensions]
        if any(first.fixed is None for first, _ in ends):
            raise Unsupported("an array's first index is not fixed")
        if any(last.fixed is None or last.fixed - (first.fixed or 0) >= MOST_ELEMENTS for first, last in ends):
            scope.warn(f"at most {MOST_ELEMENTS} elements of an array become channels", key)
        element = scope.type_of(kind.lineage[0], "arrayTypeRef")
        layout = self._compile(key + "[]" * len(ends), element, validity, depth + 1)
        for first, last in reversed(ends):
            layout = Array(first.fixed or 0, last, layout)
        return layout
