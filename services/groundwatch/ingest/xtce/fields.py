"""Reads one simple parameter, member or element: its raw value, its engineering value, and whether that is valid."""

import math
from dataclasses import dataclass, field

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.calibrators import Calibrator, calibrator_of
from groundwatch.ingest.xtce.conditions import Condition
from groundwatch.ingest.xtce.documents import Element, Unsupported, closed_range, number, whole_number
from groundwatch.ingest.xtce.numbers import NumberEncoding
from groundwatch.ingest.xtce.packets import Column, Packets, Values
from groundwatch.ingest.xtce.references import Scope
from groundwatch.ingest.xtce.strings import BinaryEncoding, StringEncoding
from groundwatch.ingest.xtce.types import ParameterType, value_of
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.block import text_code

Encoding = NumberEncoding | StringEncoding | BinaryEncoding

_KINDS = ("Integer", "Float", "Enumerated", "Boolean", "String", "Binary", "AbsoluteTime", "RelativeTime")


def encoding_of(scope: Scope, element: Element) -> Encoding:
    if element is None:
        raise Unsupported("the type has no encoding")
    if element.tag == "StringDataEncoding":
        return StringEncoding.of(scope, element)
    return BinaryEncoding.of(scope, element) if element.tag == "BinaryDataEncoding" else NumberEncoding.of(element)


@dataclass(eq=False)
class Field:
    key: str
    """The channel's name without its indexes, such as `Cells[].volts`."""
    type: ParameterType
    encoding: Encoding | None
    """None for a value that an algorithm gives."""
    validity: Condition | None = None
    calibrator: Calibrator | None = None
    line: tuple[float, float] = (1.0, 0.0)
    """The scale and the offset of a time."""
    valid_range: tuple[float, float, bool] | None = None
    """Its ends, and whether they are calibrated values."""
    labels: list[tuple[float, float, str]] = field(default_factory=list)

    @classmethod
    def of(
        cls, scope: Scope, key: str, kind: ParameterType, encoding: Encoding | None, validity: Condition | None
    ) -> "Field":
        if kind.kind not in _KINDS:
            raise Unsupported(f"a {quoted(kind.lineage[0].tag)} is not read")
        if isinstance(encoding, BinaryEncoding) and kind.kind != "Binary":
            raise Unsupported("a binary encoding does not say what value it holds")
        made = cls(key, kind, encoding, validity)
        if encoding:
            made.calibrator = calibrator_of(scope, kind.encoding)
        if (scaling := kind.find("Encoding")) is not None:
            made.line = number(scaling.get("scale", "1")), number(scaling.get("offset", "0"))
        if (valid := kind.find("ValidRange")) is not None:
            # The attribute moved and changed its name between the versions of XTCE.
            older = valid.get("rangeAppliesToCalibrated", kind.get("validRangeAppliesToCalibrated", "true"))
            made.valid_range = *closed_range(valid), valid.get("validRangeAppliesToCalibrated", older) in ("true", "1")
        parse = value_of if isinstance(encoding, StringEncoding) else whole_number
        # A label such as N/A would read as a missing value.
        made.labels = [
            (parse(low), parse(high), label) for label, low, high in kind.labels if not math.isnan(value_of(label))
        ]
        return made

    @property
    def fixed_bits(self) -> int | None:
        if isinstance(self.encoding, NumberEncoding):
            return self.encoding.bits
        size = (
            self.encoding.size if isinstance(self.encoding, BinaryEncoding) else self.encoding and self.encoding.buffer
        )
        return size.fixed if size else None

    def read(self, packets: Packets, rows: Ints, name: str | None) -> None:
        """Without a name, the value only serves the conditions and sizes that depend on it."""
        assert self.encoding
        rows, raw = self.encoding.read(packets, rows)
        if name and len(rows) and rows[0] == 0 and isinstance(self.encoding, NumberEncoding):
            packets.spans[name] = (end := int(packets.position[0])) - self.encoding.bits, end
        if len(rows):
            self.give(packets, rows, raw, name)

    def give(self, packets: Packets, rows: Ints, raw: Column, name: str | None) -> None:
        kind, keys = self.type.kind, {self.key, name or self.key}
        if isinstance(self.encoding, StringEncoding) and kind != "String":
            raw = np.array([self._parsed(text) for text in raw.tolist()])
        for key in filter(packets.is_needed, ((key, False) for key in keys)):
            packets.remember(key, rows, self._numbers(raw))
        values = self._calibrated(packets, rows, raw)
        for key in filter(packets.is_needed, ((key, True) for key in keys)):
            packets.remember(key, rows, self._numbers(values))
        if name is None or kind == "Binary":
            return
        if self.valid_range or self.validity:
            values = self._valid(packets, rows, raw, values, name)
        packets.values.append(Values(name, rows, values))

    def _parsed(self, text: str) -> float:
        if self.type.kind == "Boolean":
            return self.type.truth_of(text)
        if self.type.kind == "Enumerated":
            return value_of(text)
        try:
            return number(text)
        except Unsupported:
            return math.nan

    def _calibrated(self, packets: Packets, rows: Ints, raw: Column) -> Column:
        if self.type.kind == "Enumerated":
            return self._labelled(raw)
        if self.type.kind == "Boolean":
            return np.sign(np.abs(raw.astype(np.float64)))
        if self.type.kind == "String":
            return raw
        values = self.calibrator(raw.astype(np.float64), packets, rows) if self.calibrator else raw
        return values if self.line == (1.0, 0.0) else values.astype(np.float64) * self.line[0] + self.line[1]

    def _labelled(self, raw: Column) -> Column:
        """A value that the enumeration lacks is news, not a reason to lose it: it stays a number."""
        distinct, which = np.unique(raw, return_inverse=True)
        shown = [
            next((t for low, high, t in self.labels if low <= value <= high), value) for value in distinct.tolist()
        ]
        return np.array(shown, dtype=object)[which]

    def _numbers(self, values: Column) -> Floats:
        if values.dtype != object:
            return values.astype(np.float64)
        of_text = text_code if self.type.kind == "String" else value_of
        meanings = {value: of_text(value) if isinstance(value, str) else value for value in set(values.tolist())}
        return np.array([meanings.get(value, math.nan) for value in values.tolist()], dtype=np.float64)

    def _valid(self, packets: Packets, rows: Ints, raw: Column, values: Column, name: str) -> Column:
        is_valid = self.validity.holds(packets, rows) if self.validity else np.ones(len(rows), bool)
        if self.valid_range:
            low, high, is_calibrated = self.valid_range
            tested = self._numbers(values if is_calibrated else raw)
            is_valid = is_valid & ~((tested < low) | (tested > high))
        if is_valid.all():
            return values
        packets.invalid.append((name, rows[~is_valid]))
        return np.where(is_valid, values.astype(object), math.nan)
