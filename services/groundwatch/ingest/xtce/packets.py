"""Packets that are being decoded together. Each has its own position, so their layouts may differ."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.telemetry import Bools, Floats, Ints

Column = NDArray[Any]
Key = tuple[str, bool]
"""A channel's name, and whether its calibrated value is meant."""

TOO_SHORT = "it is too short"
_PADDING = bytes(16)


class Values(NamedTuple):
    channel: str
    rows: Ints
    values: Column


class Packets:
    """`rows` are always rising indexes of packets, and positions are bits from the start of the first."""

    def __init__(self, contents: Sequence[bytes], needed: Collection[Key], earlier: Mapping[Key, Floats]) -> None:
        """`needed` are the values on which others depend; `earlier` has their latest value as of each packet."""
        self._data = b"".join([*contents, _PADDING])
        self._bytes = np.frombuffer(self._data, np.uint8)
        self._words = {
            order: np.ndarray(len(self._data) - 7, f"{order}u8", self._data, strides=1) for order in ("<", ">")
        }
        sizes = np.fromiter(map(len, contents), np.int64, len(contents)) * 8
        self.ends = sizes.cumsum()
        self.starts = self.ends - sizes
        self.position = self.starts.copy()
        self.is_lost: Bools = np.zeros(len(contents), bool)
        """Whether an entry of unknown size has made the position unknown."""
        self.has_wrong_crc: Bools = np.zeros(len(contents), bool)
        self.trailer_bytes = np.zeros(len(contents), np.int64)
        """Of a CRC that ends the packet, for which the dictionary need have no entry."""
        self.errors: dict[int, str] = {}
        self.values: list[Values] = []
        self.spans: dict[str, tuple[int, int]] = {}
        """Where each number lies in the first packet."""
        self.invalid: list[tuple[str, Ints]] = []
        self.known: dict[Key, Floats] = {}
        self.looked_back: set[Key] = set()
        self._needed, self._earlier = needed, earlier

    def fail(self, rows: Ints, cause: str) -> None:
        for row in rows.tolist():
            self.errors.setdefault(row, cause)

    def forget(self, rows: Ints) -> None:
        """Takes back what was read of these packets."""
        kept = [np.isin(own.rows, rows, invert=True) for own in self.values]
        self.values = [Values(v.channel, v.rows[k], v.values[k]) for v, k in zip(self.values, kept, strict=True)]
        for values in self.known.values():
            values[rows] = np.nan

    def alive(self, rows: Ints) -> Ints:
        if not self.errors:
            return rows
        is_alive = np.isin(rows, list(self.errors), invert=True)
        return rows if is_alive.all() else rows[is_alive]

    def advance(self, rows: Ints, bits: int | Ints) -> tuple[Ints, Ints]:
        """Moves on by these bits. Returns the rows that have them, and where they begin."""
        starts = self.position[rows]
        if self.is_lost[rows].any():
            placed = ~self.is_lost[rows]
            rows, starts, bits = rows[placed], starts[placed], np.broadcast_to(bits, placed.shape)[placed]
        self.position[rows] = ends = starts + bits
        if (is_short := ends > self.ends[rows]).any():
            self.fail(rows[is_short], TOO_SHORT)
            return rows[~is_short], starts[~is_short]
        return rows, starts

    def unsigned(self, starts: Ints, bits: int) -> Column:
        """The most significant bit first. Past 64 bits, the numbers are Python's own."""
        if bits > 64:
            return np.array([self._long(start, bits) for start in starts.tolist()], dtype=object)
        at, shift = starts >> 3, (starts & 7).view(np.uint64)
        words = self._words[">"][at] << shift
        if bits > 57:
            words |= self._bytes[at + 8] >> (8 - shift)
        return words >> (64 - bits)

    def unsigned_little(self, starts: Ints, bits: int) -> Column:
        """The least significant byte first, and the bits of a byte counted from its least significant."""
        at, shift = starts >> 3, (starts & 7).view(np.uint64)
        words = self._words["<"][at] >> shift
        if bits > 57:
            words |= self._bytes[at + 8] << (63 - shift) << 1
        return words & ((1 << bits) - 1)

    def octets(self, start: int, bits: int) -> bytes:
        if start % 8:
            return self._long(start, bits // 8 * 8).to_bytes(bits // 8)
        return self._data[start // 8 : (start + bits) // 8]

    def _long(self, start: int, bits: int) -> int:
        whole = int.from_bytes(self._data[start // 8 : (start + bits + 7) // 8])
        return whole >> (-(start + bits) % 8) & ((1 << bits) - 1)

    def is_needed(self, key: Key) -> bool:
        return key in self._needed

    def remember(self, key: Key, rows: Ints, values: Floats) -> None:
        if key not in self.known:
            self.known[key] = np.full(len(self.starts), np.nan)
        self.known[key][rows] = values

    def own(self, key: Key, rows: Ints) -> Floats:
        """NaN where the packet has not given the value so far."""
        return self.known[key][rows] if key in self.known else np.full(len(rows), np.nan)

    def latest(self, key: Key, rows: Ints) -> Floats:
        """As `own`, or else from an earlier packet."""
        values = self.own(key, rows)
        if not (is_absent := np.isnan(values)).any():
            return values
        self.looked_back.add(key)
        return np.where(is_absent, self._earlier[key][rows], values) if key in self._earlier else values
