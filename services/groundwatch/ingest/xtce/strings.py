"""The encodings of strings and of binary data."""

import codecs
from dataclasses import dataclass

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.conditions import Integer
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, whole_number
from groundwatch.ingest.xtce.packets import TOO_SHORT, Column, Packets
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry import Ints

_WIDTHS = {"utf-16": 2, "utf-32": 4}


@dataclass(frozen=True)
class StringEncoding:
    buffer: Integer | None
    """The bits that the string takes up; None if they end with its text."""
    most_bits: int | None
    terminator: bytes | None
    size_bits: int
    """Of the count of bytes before the text; 0 if there is none."""
    codec: str
    is_little: bool

    @classmethod
    def of(cls, scope: Scope, element: Element) -> "StringEncoding":
        name = element.get("encoding", "UTF-8")
        try:
            codec = codecs.lookup(name).name
            "a".encode(codec)
        except LookupError:
            raise Unsupported(f"the string encoding {quoted(name)} is not known") from None
        if element.get("bitOrder") == "leastSignificantBitFirst":
            raise Unsupported("XTCE leaves open what a reversed bitOrder means over several bytes")
        size = variable if (variable := element.find("Variable")) is not None else child(element, "SizeInBits")
        holder = size.find("Fixed") if size.find("Fixed") is not None else size
        is_sized = any(part.tag in ("FixedValue", "DynamicValue", "DiscreteLookupList") for part in holder)
        # The schema asks for a size even where the text's own end gives it, and Yamcs's dictionaries name this one.
        is_sized &= holder.find("DynamicValue/ParameterInstanceRef[@parameterRef='_yamcs_ignore']") is None
        tag, end = size.find("LeadingSize"), size.find("TerminationChar")
        size_bits = 0 if tag is None else whole_number(tag.get("sizeInBitsOfSizeTag", "16"))
        try:
            terminator = None if end is None else bytes.fromhex((end.text or "").strip() or "00")
        except ValueError:
            raise Unsupported("a TerminationChar is not hexadecimal") from None
        if not (is_sized or size_bits or terminator) or not 0 <= size_bits <= 64:
            raise Unsupported("nothing says where a string ends")
        most = whole_number(size.get("maxSizeInBits")) if size.get("maxSizeInBits") else None
        is_little = element.get("byteOrder") == "leastSignificantByteFirst"
        return cls(Integer.of(scope, holder) if is_sized else None, most, terminator, size_bits, codec, is_little)

    def read(self, packets: Packets, rows: Ints) -> tuple[Ints, Column]:
        rows = rows[~packets.is_lost[rows]]
        if self.buffer:
            rows, room = self.buffer.values(packets, rows)
        else:
            room = np.maximum(packets.ends[rows] - packets.position[rows], 0)
            room = np.minimum(room, self.most_bits + self.size_bits) if self.most_bits else room
        rows, starts = packets.advance(rows, room)
        texts = np.empty(len(rows), object)
        for place, (row, start) in enumerate(zip(rows.tolist(), starts.tolist(), strict=True)):
            content, bits = self._content(packets, start, int(packets.position[row]) - start)
            texts[place] = self._decode(content)
            if not self.buffer:
                packets.position[row] = start + bits
        if (is_short := packets.position[rows] > packets.ends[rows]).any():
            packets.fail(rows[is_short], TOO_SHORT)
        return rows, texts

    def _content(self, packets: Packets, start: int, room: int) -> tuple[bytes, int]:
        """The bytes of the text, and the bits that it takes with its size or its terminator."""
        if room < self.size_bits:
            return b"", self.size_bits
        if self.size_bits:
            read = packets.unsigned_little if self.is_little else packets.unsigned
            bits = 8 * min(int(read(np.array([start]), self.size_bits)[0]), 1 << 32)
            return packets.octets(start + self.size_bits, min(bits, room - self.size_bits)), self.size_bits + bits
        content, width = packets.octets(start, room), _WIDTHS.get(self.codec[:6], 1)
        if self.terminator:
            end = self.terminator.ljust(width, b"\0") if self._is_little_text else self.terminator.rjust(width, b"\0")
            at = content.find(end)
            while at > 0 and at % width:
                at = content.find(end, at + 1)
            if at >= 0:
                return content[:at], 8 * (at + len(end))
        return content, room

    @property
    def _is_little_text(self) -> bool:
        return self.codec.endswith("-le") or (self.is_little and not self.codec.endswith("-be"))

    def _decode(self, content: bytes) -> str:
        codec = self.codec
        if codec in _WIDTHS and not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
            codec += "-le" if self.is_little else "-be"
        return content.decode(codec, "replace").rstrip("\0")


@dataclass(frozen=True)
class BinaryEncoding:
    size: Integer

    @classmethod
    def of(cls, scope: Scope, element: Element) -> "BinaryEncoding":
        if element.find("FromBinaryTransformAlgorithm") is not None:
            raise Unsupported("a FromBinaryTransformAlgorithm is not run")
        return cls(Integer.of(scope, child(element, "SizeInBits")))

    def read(self, packets: Packets, rows: Ints) -> tuple[Ints, Column]:
        """A short field is given as a number, for the conditions that test it."""
        rows, starts = packets.advance(*self.size.values(packets, rows))
        bits = self.size.fixed or 0
        return rows, packets.unsigned(starts, bits) if 0 < bits <= 64 else np.full(len(rows), np.nan)
