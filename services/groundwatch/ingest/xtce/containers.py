"""Compiles containers, and walks them over packets."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from groundwatch.ingest.xtce.conditions import Combination, Condition, Integer, criteria
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, is_true, whole_number
from groundwatch.ingest.xtce.error_detection import DeclaredCrc
from groundwatch.ingest.xtce.fields import Field
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.parameters import (
    MOST_ELEMENTS,
    Layout,
    Parameters,
    Skipped,
    fields_of,
    has_unknown_size,
    rounds,
)
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry import Bools, Ints

_ANYWHERE = -(2**40)
_DEEPEST = 50


@dataclass(eq=False)
class Entry:
    content: "Layout | Container"
    channel: str = ""
    condition: Condition | None = None
    origin: str = "previousEntry"
    location: Integer | None = None
    count: Integer | None = None
    gap: Integer | None = None
    """The bits between repeats."""

    def read(self, packets: Packets, rows: Ints, starts: Ints, indexes: str | None) -> None:
        """`starts` are where the container begins in every packet, and `indexes` count the repeats around it."""
        if self.condition:
            rows = rows[self.condition.holds(packets, rows)]
        if self.location:
            rows = self._seek(packets, rows, starts, self.location)
        if not self.count:
            self._read_once(packets, rows, indexes)
            return
        bits = None if self.gap or isinstance(self.content, Container) else self.content.fixed_bits
        for index, own in rounds(packets, *self.count.values(packets, rows), bits):
            if index and self.gap:
                own, _ = packets.advance(*self.gap.values(packets, own))
            is_kept = indexes is not None and index < MOST_ELEMENTS
            self._read_once(packets, own, f"{indexes}[{index}]" if is_kept else None)

    def _seek(self, packets: Packets, rows: Ints, starts: Ints, location: Integer) -> Ints:
        rows, bits = location.values(packets, rows, _ANYWHERE)
        if self.origin == "previousEntry":
            packets.position[rows] += bits
        elif self.origin == "containerStart":
            packets.position[rows], packets.is_lost[rows] = starts[rows] + bits, starts[rows] < 0
        else:
            assert not isinstance(self.content, Container)
            packets.position[rows] = packets.ends[rows] - np.abs(bits) - (self.content.fixed_bits or 0)
            packets.is_lost[rows] = False
        is_before = (packets.position[rows] < packets.starts[rows]) & ~packets.is_lost[rows]
        packets.fail(rows[is_before], "a location in it lies before its start")
        return rows[~is_before]

    def _read_once(self, packets: Packets, rows: Ints, indexes: str | None) -> None:
        if not len(rows):
            return
        if isinstance(self.content, Container):
            self.content.read_included(packets, rows, indexes)
        else:
            self.content.read(packets, rows, None if indexes is None else self.channel + indexes)


@dataclass(eq=False)
class Container:
    name: str
    is_abstract: bool
    entries: list[Entry] = field(default_factory=list)
    heirs: list[tuple[Combination, "Container"]] = field(default_factory=list)
    has_base: bool = False
    is_included: bool = False

    def read(self, packets: Packets, rows: Ints, starts: Ints, indexes: str | None = "") -> Bools:
        """Reads the container, and each heir whose restriction holds. Returns which rows one of them describes."""
        self._read_entries(packets, rows, starts, indexes)
        is_known, has_heir = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        position, is_lost = packets.position[rows], packets.is_lost[rows]
        furthest, ends_lost = position.copy(), is_lost.copy()
        is_alive = np.isin(rows, packets.alive(rows)) if packets.errors else True
        for restriction, heir in self.heirs:
            if (fits := restriction.holds(packets, rows, looks_back=False) & is_alive).any():
                own = rows if fits.all() else rows[fits]
                packets.position[own], packets.is_lost[own] = position[fits], is_lost[fits]
                is_known[fits] |= heir.read(packets, own, starts, indexes)
                has_heir |= fits
                furthest[fits] = np.maximum(furthest[fits], packets.position[own])
                ends_lost[fits] |= packets.is_lost[own]
        packets.position[rows], packets.is_lost[rows] = furthest, ends_lost
        if self.is_abstract:
            return is_known
        # A base that is not marked abstract must not pass for every packet that no heir describes.
        is_whole = packets.ends[rows] - furthest < 8 if self.heirs else True
        return is_known | (~has_heir & is_whole)

    def read_included(self, packets: Packets, rows: Ints, indexes: str | None) -> None:
        starts = np.where(packets.is_lost, -1, packets.position)
        if self.heirs and all(restriction.parts for restriction, _ in self.heirs):
            self.read(packets, rows, starts, indexes)
        else:
            self._read_entries(packets, rows, starts, indexes)

    def _read_entries(self, packets: Packets, rows: Ints, starts: Ints, indexes: str | None) -> None:
        """What follows the container follows its furthest entry, as entries may lie over one another."""
        furthest, is_trailer = packets.position[rows], False
        for entry in self.entries:
            if entry.location and not is_trailer:
                furthest = np.maximum(furthest, packets.position[rows])
            if entry.origin != "previousEntry":
                # A base may place a checksum at the end, and leave the room before it to its heirs.
                is_trailer = entry.origin == "containerEnd" and bool(self.heirs or self.is_included)
            entry.read(packets, rows, starts, indexes)
        packets.position[rows] = furthest if is_trailer else np.maximum(furthest, packets.position[rows])

    def family(self) -> list["Container"]:
        """The container with all its descendants."""
        return [self, *(member for _, heir in self.heirs for member in heir.family())]

    def fields(self, repeats: str = "") -> Iterator[tuple[str, Field]]:
        """Those of its own entries and of the containers that it includes, by their channels' names without indexes."""
        for entry in self.entries:
            indexes = repeats + "[]" * bool(entry.count)
            if isinstance(entry.content, Container):
                yield from (found for member in entry.content.family() for found in member.fields(indexes))
            else:
                stem = entry.channel.partition("[")[0]
                marks = "[]" * entry.channel.count("[") + indexes
                yield from ((stem + marks + own.key.removeprefix(stem), own) for own in fields_of(entry.content))


class Containers:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._parameters = scope, Parameters(scope)
        self._layouts: dict[Element, Layout] = {}
        elements = scope.names.elements["container"]
        self._of = {own: Container(own.get("name", ""), is_true(own, "abstract")) for own in elements.values()}
        self.by_path = {path: self._of[element] for path, element in elements.items()}
        self._inside: dict[Container, list[Container]] = {container: [] for container in self._of.values()}
        for element, container in self._of.items():
            self._compile(element, container)

    def _compile(self, element: Element, container: Container) -> None:
        scope = self._scope
        if crc := DeclaredCrc.of(scope, element.find("BinaryEncoding"), container.name):
            container.entries.append(Entry(Skipped(Integer(0), crc.read_packet_end)))
        is_lost = False
        for listed in element.iterfind("EntryList/*"):
            container.entries.append(entry := self._entry(listed, container))
            if (is_lost := is_lost and entry.origin == "previousEntry") and entry.channel:
                scope.warn("left out, as it follows an entry of unknown size", entry.channel)
            is_lost |= not isinstance(entry.content, Container) and has_unknown_size(entry.content)
        if is_lost:
            scope.warn("an entry of unknown size hides what other containers put after", container.name)
        # The last value of a parameter is the one that stands.
        later = Counter(entry.channel for entry in container.entries)
        totals = later.copy()
        for entry in container.entries:
            later[channel := entry.channel] -= 1
            if channel and later[channel] and not entry.condition and not entry.count:
                entry.channel = f"{channel}[{totals[channel] - later[channel] - 1}]"
        if (base := element.find("BaseContainer")) is not None:
            container.has_base = True
            try:
                holder = base.find("RestrictionCriteria")
                if holder is not None and holder.find("NextContainer") is not None:
                    raise Unsupported("a restriction by NextContainer is not followed")
                restriction = Combination(()) if holder is None else criteria(scope, holder)
                self._nest(parent := self._of[scope.names.find("container", base, "containerRef")], container)
                parent.heirs.append((restriction, container))
            except Unsupported as cause:
                scope.warn(f"the container is left out, as {cause}", container.name)

    def _nest(self, outer: Container, inner: Container) -> None:
        level = {inner}
        for _ in range(_DEEPEST):
            if outer in level:
                break
            if not (level := {own for container in level for own in self._inside[container]}):
                self._inside[outer].append(inner)
                return
        raise Unsupported("containers hold or extend one another in a circle")

    def _entry(self, element: Element, container: Container) -> Entry:
        scope = self._scope
        name = element.get("parameterRef") or element.get("containerRef") or container.name
        try:
            entry = self._content(element, container, name)
            if (holder := element.find("IncludeCondition")) is not None:
                entry.condition = criteria(scope, holder)
            if (holder := element.find("RepeatEntry")) is not None:
                entry.count = Integer.of(scope, child(holder, "Count"))
                if (gap := holder.find("Offset")) is not None:
                    stated = gap.get("offsetSizeInBits")
                    entry.gap = Integer.of(scope, gap) if len(gap) else Integer(whole_number(stated or "1"))
                if entry.count.fixed is None or entry.count.fixed > MOST_ELEMENTS:
                    scope.warn(f"at most {MOST_ELEMENTS} repeats of an entry become channels", name)
            if (holder := element.find("LocationInContainerInBits")) is not None:
                entry.origin, entry.location = holder.get("referenceLocation", entry.origin), Integer.of(scope, holder)
                is_sized = not (isinstance(entry.content, Container) or entry.count or not entry.content.fixed_bits)
                if entry.origin not in ("previousEntry", "containerStart", *["containerEnd"] * is_sized):
                    raise Unsupported(f"this location from {entry.origin} is not followed")
            if element.find("TimeAssociation") is not None:
                scope.warn("a TimeAssociation is not followed, so the value has its packet's time", name)
        except Unsupported as cause:
            scope.warn(f"left out, as {cause}", name)
            return Entry(Skipped(None))
        return entry

    def _content(self, element: Element, container: Container, name: str) -> Entry:
        names = self._scope.names
        if element.tag == "ContainerRefEntry":
            self._nest(container, included := self._of[found := names.find("container", element, "containerRef")])
            included.is_included = True
            if found.find("BaseContainer") is not None:
                self._scope.warn("as in Yamcs, an included container is read without its base", included.name)
            return Entry(included)
        if element.tag in ("ParameterRefEntry", "ArrayParameterRefEntry"):
            parameter = names.find("parameter", element, "parameterRef")
            if (dimensions := element.find("DimensionList")) is not None:
                return Entry(self._parameters.layout(parameter, dimensions), names.channels[parameter])
            if parameter not in self._layouts:
                self._layouts[parameter] = self._parameters.layout(parameter)
            return Entry(self._layouts[parameter], names.channels[parameter])
        self._scope.warn(f"left out, as a {element.tag} is not read", name)
        return Entry(Skipped(Integer(whole_number(element.get("sizeInBits"))) if element.get("sizeInBits") else None))
