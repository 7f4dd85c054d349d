"""What the parts of a dictionary share while it is compiled: its names, and what it has to warn of."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from groundwatch.ingest.xtce.documents import Element, Unsupported, is_true, number, whole_number
from groundwatch.ingest.xtce.names import Names
from groundwatch.ingest.xtce.packets import Key, Packets
from groundwatch.ingest.xtce.types import ParameterType, value_of
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import text_code


@dataclass(frozen=True)
class Reference:
    """To the value of a parameter, or of a part of one."""

    channel: str
    type: ParameterType
    is_calibrated: bool
    initial: float = math.nan

    @property
    def key(self) -> Key:
        return self.channel, self.is_calibrated

    def values(self, packets: Packets, rows: Ints, *, looks_back: bool = True) -> Floats:
        found = packets.latest(self.key, rows) if looks_back else packets.own(self.key, rows)
        return found if math.isnan(self.initial) else np.where(np.isnan(found), self.initial, found)

    def constant(self, text: str) -> float:
        """The value that this text stands for."""
        kind, encoding = self.type.kind, self.type.encoding
        if kind == "String":
            return text_code(text)
        if kind == "Boolean" and not math.isnan(truth := self.type.truth_of(text)):
            return truth
        if kind == "Enumerated" and self.is_calibrated:
            return value_of(text)
        if raw := [first for label, first, _ in self.type.labels if label == text]:
            text = raw[0]
        if kind == "Binary":
            return number(f"0x{text.strip().removeprefix('0x')}")
        return value_of(text) if encoding is not None and encoding.tag == "StringDataEncoding" else number(text)


class Scope:
    def __init__(self, roots: Sequence[Element]) -> None:
        self.names = Names(roots)
        self.needed: set[Key] = set()
        self.warnings: defaultdict[str, dict[str, None]] = defaultdict(dict)
        """By sentence, what it is said of."""
        self.siblings: dict[str, Reference] = {}
        """The members before the one that is being compiled, which may give its size."""
        self._types: dict[tuple[str, Element], ParameterType] = {}

    def warn(self, sentence: str, name: str) -> None:
        self.warnings[sentence][name] = None

    def type_of(self, source: Element, attribute: str = "parameterTypeRef") -> ParameterType:
        key = source.get(attribute), next(source.iterancestors("SpaceSystem"))
        if key not in self._types:
            self._types[key] = ParameterType.named(self.names, source, attribute)
        return self._types[key]

    def simple_types(self) -> dict[str, ParameterType]:
        """Of every parameter, member and element that can be a channel, with `[]` for each index."""
        found: dict[str, ParameterType] = {}

        def expand(name: str, kind: ParameterType, outer: tuple[Element, ...]) -> None:
            if kind.lineage[0] in outer:
                return
            outer = (*outer, kind.lineage[0])
            if kind.kind == "Array":
                count = len(kind.find_all("DimensionList/Dimension")) or whole_number(
                    kind.get("numberOfDimensions", "1")
                )
                expand(name + "[]" * min(count, 9), self.type_of(kind.lineage[0], "arrayTypeRef"), outer)
            elif kind.kind == "Aggregate":
                for member in kind.find_all("MemberList/Member"):
                    expand(f"{name}.{member.get('name')}", self.type_of(member, "typeRef"), outer)
            elif kind.kind != "Binary":
                found[name] = kind
            elif kind.find("DefaultAlarm") is not None or kind.find("BinaryContextAlarmList") is not None:
                self.warn("the alarms of binary data are not followed", name)

        for parameter, name in self.names.channels.items():
            with suppress(Unsupported):
                expand(name, self.type_of(parameter), ())
        return found

    def reference(self, source: Element, *, is_calibrated: bool | None = None) -> Reference:
        if whole_number(source.get("instance", "0")):
            raise Unsupported("a reference to an earlier or later instance of a parameter is not followed")
        if is_calibrated is None:
            is_calibrated = is_true(source, "useCalibratedValue", default=True)
        if sibling := self.siblings.get(source.get("parameterRef")):
            found = Reference(sibling.channel, sibling.type, is_calibrated)
        else:
            parameter, way = self.names.find_parameter(source)
            kind = self.type_of(parameter).part(self.names, way)
            found = Reference(self.names.channels[parameter] + way, kind, is_calibrated)
            initial = kind.get("initialValue") if way else parameter.get("initialValue", kind.get("initialValue"))
            if initial is not None and (is_calibrated or not kind.is_calibrated):
                found = Reference(found.channel, kind, is_calibrated, found.constant(initial))
        self.needed.add(found.key)
        return found
