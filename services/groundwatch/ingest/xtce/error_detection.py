"""Checks the CRC that an `ErrorDetectCorrect` declares.

The schema says how a CRC is computed, but not where it lies. One on a parameter's encoding is that parameter, and one
on a container ends the packet. Either covers the packet from `bitsFromReference` up to itself.
"""

from dataclasses import dataclass

import anycrc
import numpy as np

from groundwatch.formats.crcs import Crc
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, is_true, whole_number
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry import Ints


@dataclass(frozen=True)
class DeclaredCrc:
    crc: Crc
    first_bit: int

    @classmethod
    def of(cls, scope: Scope, encoding: Element, name: str, bits: int | None = None) -> "DeclaredCrc | None":
        """`bits` is the size of the parameter that holds it. What cannot be checked gets a warning."""
        if encoding is None or (holder := encoding.find("ErrorDetectCorrect")) is None:
            return None
        try:
            if len(holder) != 1 or holder[0].tag != "CRC":
                raise Unsupported("only a single CRC is")
            return cls._of_crc(holder[0], encoding, bits)
        except Unsupported as cause:
            scope.warn(f"an ErrorDetectCorrect is not checked, as {cause}", name)
            return None

    @classmethod
    def _of_crc(cls, element: Element, encoding: Element, bits: int | None) -> "DeclaredCrc":
        width = whole_number(element.get("width") or str(bits or 4 * len(child(element, "Polynomial").text or "")))
        first_bit = whole_number(element.get("bitsFromReference", "0")) * (element.get("reference") != "end")
        if width % 8 or first_bit % 8 or first_bit < 0 or not 0 < width <= 64:
            raise Unsupported("it is not of whole bytes, or is wider than 64 bits")
        if bits not in (None, width):
            raise Unsupported("the parameter is not of the CRC's width")
        if element.get("parameterRef"):
            entries = encoding.getparent().findall("EntryList/*")
            if not entries or entries[-1].get("parameterRef") != element.get("parameterRef"):
                raise Unsupported("its parameter is not the container's last")
        try:
            texts = [child(element, "Polynomial").text, *map(element.findtext, ("InitRemainder", "FinalXOR"))]
            polynomial, initial, final = (int(text or "0", 16) % (1 << width) for text in texts)
        except ValueError:
            raise Unsupported("its numbers are not hexadecimal") from None
        reflections = is_true(element, "reflectData"), is_true(element, "reflectRemainder")
        compute = anycrc.CRC(width, polynomial, initial, *reflections, final).calc
        is_little = encoding.get("byteOrder") == "leastSignificantByteFirst"
        return cls(Crc(width // 8, compute, "little" if is_little else "big"), first_bit)

    def read_parameter(self, packets: Packets, rows: Ints) -> None:
        rows, starts = packets.advance(rows, 8 * self.crc.size)
        self._check(packets, rows, starts + 8 * self.crc.size)

    def read_packet_end(self, packets: Packets, rows: Ints) -> None:
        self._check(packets, rows, packets.ends[rows])
        packets.trailer_bytes[rows] = self.crc.size

    def _check(self, packets: Packets, rows: Ints, ends: Ints) -> None:
        starts = packets.starts[rows] + self.first_bit
        # Some give the place of the CRC itself.
        starts = np.where(starts < ends - 8 * self.crc.size, starts, packets.starts[rows])
        spans = zip(starts.tolist(), (ends - starts).tolist(), strict=True)
        packets.has_wrong_crc[rows] |= np.array([not self.crc.ends(packets.octets(*span)) for span in spans], bool)
