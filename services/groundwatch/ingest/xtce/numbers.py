"""The encodings of integers and floats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.documents import Element, Unsupported, whole_number
from groundwatch.ingest.xtce.packets import Column, Packets
from groundwatch_models.telemetry import Floats, Ints

_MOST_BITS = 960
"""Larger numbers would be taken for text."""
_SPELLINGS = {
    **dict.fromkeys(("twosCompliment", "signed"), "twosComplement"),
    **dict.fromkeys(("IEEE754_1985", "IEEE-754"), "IEEE754"),
    "onesCompliment": "onesComplement",
    "MIL-1750A": "MILSTD_1750A",
}
"""Those of XTCE 1.1, and those that space_packet_parser takes."""


@dataclass(frozen=True)
class NumberEncoding:
    bits: int
    convert: Callable[[Column], Column]
    significances: tuple[int, ...] | None
    """Of each byte in turn, if they are in neither of the usual orders."""
    is_little: bool
    reverses_bits: bool

    @classmethod
    def of(cls, element: Element) -> "NumberEncoding":
        is_float, bits = element.tag == "FloatDataEncoding", size_of(element)
        name = element.get("encoding", "IEEE754" if is_float else "unsigned")
        reverses_bits = element.get("bitOrder") == "leastSignificantBitFirst" and bits > 1
        if reverses_bits and bits > 8:
            raise Unsupported("XTCE leaves open what a reversed bitOrder means over several bytes")
        order = _byte_order(element, bits)
        is_little = order == "little" and bits <= 64
        significances = tuple(range(bits // 8)) if order == "little" else order
        if not is_little and significances and sorted(significances) != list(range(-(-bits // 8))):
            raise Unsupported("a byte order does not list each byte once")
        convert = _converter(_SPELLINGS.get(name, name), bits)
        return cls(bits, convert, None if is_little else significances, is_little, reverses_bits)

    def read(self, packets: Packets, rows: Ints) -> tuple[Ints, Column]:
        rows, starts = packets.advance(rows, self.bits)
        words = packets.unsigned_little(starts, self.bits) if self.is_little else packets.unsigned(starts, self.bits)
        if self.significances:
            words = _moved(words, self.significances, 8)
        if self.reverses_bits:
            words = _moved(words, tuple(range(self.bits)), 1)
        return rows, self.convert(words)


def size_of(element: Element) -> int:
    bits = whole_number(element.get("sizeInBits", "32" if element.tag == "FloatDataEncoding" else "8"))
    if not 0 < bits <= _MOST_BITS:
        raise Unsupported(f"a number of {quoted(bits)} bits is not read")
    return bits


def _byte_order(element: Element, bits: int) -> tuple[int, ...] | Literal["little"] | None:
    written = element.get("byteOrder", "mostSignificantByteFirst").strip()
    if listed := [byte.get("byteSignificance") for byte in element.iterfind("ByteOrderList/Byte")]:
        order = tuple(map(whole_number, listed))
    elif written.endswith("SignificantByteFirst"):
        return "little" if written.startswith("least") else None
    else:
        order = tuple(map(whole_number, written.split(",")))
    if order == tuple(reversed(range(len(order)))):
        return None
    if bits % 8 and order != tuple(range(len(order))):
        raise Unsupported("a byte order is listed for a number that is not of whole bytes")
    return "little" if order == tuple(range(len(order))) else order


def _moved(words: Column, significances: tuple[int, ...], width: int) -> Column:
    """Gives each group of `width` bits, from the first on, its significance."""
    moved, mask = np.zeros_like(words), (1 << width) - 1
    for place, significance in enumerate(reversed(significances)):
        moved |= (words >> place * width & mask) << significance * width
    return moved


def _converter(name: str, bits: int) -> Callable[[Column], Column]:
    if name == "unsigned":
        return lambda words: words
    if name in ("twosComplement", "onesComplement", "signMagnitude"):
        return partial(_signed, bits=bits, name=name)
    if name in ("BCD", "packedBCD") and bits <= 64:
        return partial(_decimal, bits=bits, width=8 if name == "BCD" else 4)
    if name == "IEEE754" and bits in (16, 32, 64):
        return lambda words: words.astype(f"u{bits // 8}").view(f"f{bits // 8}").astype(np.float64)
    if name == "MILSTD_1750A" and bits in (32, 48):
        return partial(_mil_1750a, extra=bits - 32)
    raise Unsupported(f"the encoding {quoted(name)} of {bits} bits is not read")


def _signed(words: Column, bits: int, name: str = "twosComplement") -> Column:
    largest, kind = (1 << bits - 1) - 1, np.int64 if bits <= 64 else object
    rest = (words & largest).astype(kind)
    negative = -rest if name == "signMagnitude" else rest - largest - (name == "twosComplement")
    return np.where(words > largest, negative, rest)


def _decimal(words: Column, bits: int, width: int) -> Column:
    """A group that is no digit makes the number NaN."""
    total, is_number = np.zeros_like(words), np.ones(len(words), bool)
    for place, shift in enumerate(range(0, bits, width)):
        digits = words >> shift & ((1 << width) - 1)
        total, is_number = total + digits * 10**place, is_number & (digits < 10)
    return total if is_number.all() else np.where(is_number, total.astype(object), np.nan)


def _mil_1750a(words: Column, extra: int) -> Floats:
    """24 bits of a signed fraction, 8 of a signed exponent, and then the `extra` bits of the fraction."""
    fraction = _signed(words >> 8 + extra << extra | words & ((1 << extra) - 1), 24 + extra)
    return np.ldexp(fraction.astype(np.float64), _signed(words >> extra & 0xFF, 8) - 23 - extra)
