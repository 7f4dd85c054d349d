"""Frames of one spacecraft, held as columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import blake2b
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.cells import Cells, Columns

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = NDArray[np.str_]

WIDE_CHANNELS = 512
"""With more, frames are held by their kinds of packet, and a spacecraft is watched in sections."""

TEXT_FLOOR = 2.0**1000
"""Values from here up are codes of text states. Readers treat numbers of this size as infinite."""


def stable_hash(text: str) -> int:
    """64 bits that are the same in every process, unlike `hash`."""
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest())


def text_code(text: str) -> float:
    """The number that stands for a text state in a value matrix.

    It depends on the text alone, so blocks need no shared dictionary, and a column may mix numbers and text.

    >>> text_code("armed") >= TEXT_FLOOR and text_code("armed") != text_code("safe")
    True
    """
    return TEXT_FLOOR * (1 + (stable_hash(text) >> 12) / 2**52)


INFINITY, MINUS_INFINITY = text_code("inf"), text_code("-inf")
INFINITIES = {INFINITY: "inf", MINUS_INFINITY: "-inf"}
"""They travel as text, so that no sum is spoiled by one."""


def code_infinities(numbers: Floats, texts: dict[float, str]) -> Floats:
    """In place, also for numbers so large that they would pass for text. Adds the codes to `texts`."""
    if numbers.size and max(np.fmax.reduce(numbers, axis=None), -np.fmin.reduce(numbers, axis=None)) >= TEXT_FLOOR:
        is_huge = np.abs(numbers) >= TEXT_FLOOR
        numbers[is_huge] = np.where(numbers[is_huge] > 0, INFINITY, MINUS_INFINITY)
        texts |= {code: INFINITIES[code] for code in set(numbers[is_huge].tolist())}
    return numbers


def take_columns(matrix: Floats, channels: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The wanted columns in their order, NaN where absent. The result may be `matrix` itself: do not write to it."""
    if (channels := tuple(channels)) == (wanted := tuple(wanted)):
        return matrix
    if not channels:
        return np.full((len(matrix), len(wanted)), np.nan)
    columns, absent = _find_columns(channels, wanted)
    taken = matrix.take(columns, axis=1)
    if len(absent):
        taken[:, absent] = np.nan
    return taken


@lru_cache(maxsize=4096)
def _find_columns(channels: tuple[str, ...], wanted: tuple[str, ...]) -> tuple[Ints, Ints]:
    position = {name: column for column, name in enumerate(channels)}
    columns = np.array([position.get(name, -1) for name in wanted], dtype=np.int64)
    return columns, np.flatnonzero(columns < 0)


ARRIVAL_BLANKS: dict[str, Any] = {"stored": False, "stations": "", "received": np.nan, "stamped": np.nan, "repeats": 0}
"""The columns that say how frames came, each with what it holds for a frame that does not say."""


@dataclass(frozen=True, eq=False)
class Block:
    """Frames in arrival order: one row a frame, one column a channel."""

    times: Floats
    """Unix seconds, always whole microseconds divided by 1e6, so that every route gives the same bits."""
    values: Floats
    """NaN where a frame lacks the channel; booleans are 0 and 1; text is its `text_code`. Never infinite."""
    channels: tuple[str, ...]
    texts: Mapping[float, str] = field(default_factory=dict)
    """The text behind each code in `values`."""
    units: Mapping[str, str] = field(default_factory=dict)
    stored: Bools | None = None
    """Which frames are a playback of recorded data; None if none is."""
    stations: Names | None = None
    """The station that received each frame, or an empty text; None if no frame names one."""
    received: Floats | None = None
    """When each was received."""
    stamped: Floats | None = None
    """For a frame whose clock was wrong, the time that it gave."""
    repeats: Ints | None = None
    """How many equal samples of its source came before it under the same time."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Block":
        arrival = {name: column[rows] for name, column in self.arrival.items()}
        return Block(self.times[rows], self.values[rows], self.channels, self.texts, self.units, **arrival)

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        return self.values.size

    @property
    def width(self) -> int:
        """How many it holds for a frame, on average; 1 at least."""
        return max(self.size // max(len(self), 1), 1)

    def counts(self) -> Ints:
        """How many values each frame has."""
        return np.asarray(np.count_nonzero(self.values == self.values, axis=1))

    def take(self, channels: Sequence[str]) -> Floats:
        """As `take_columns`."""
        return take_columns(self.values, self.channels, channels)

    def rows_with(self, channels: Sequence[str]) -> Bools:
        """The frames that have any of these."""
        return np.asarray(~np.isnan(self.take(channels)).all(axis=1))

    def only(self, channels: Sequence[str]) -> "Block":
        """A matrix of these channels, in their order."""
        units = {name: self.units[name] for name in channels if name in self.units}
        return Block(self.times, self.take(channels), tuple(channels), self.texts, units, **self.arrival)

    def with_columns(self, names: Sequence[str], matrix: Floats, units: Mapping[str, str]) -> "Block":
        """With these channels too, in place of any that have their names."""
        rest = self.without(names)
        channels, values = (*rest.channels, *names), np.hstack([rest.values, matrix])
        return Block(self.times, values, channels, self.texts, {**rest.units, **units}, **self.arrival)

    def without(self, names: Sequence[str]) -> "Block":
        kept = [name for name in self.channels if name not in names] if names else self.channels
        return self if len(kept) == len(self.channels) else self.only(kept)

    def dense(self) -> "Block":
        return self

    def sparse(self) -> "SparseBlock":
        cells = Cells.of_matrix(self.values, self.channels, self.units)
        return SparseBlock(self.times, self.texts, **self.arrival, cells=cells)

    def thrifty(self) -> "Block":
        """In the form that suits it."""
        is_empty = len(self.channels) > WIDE_CHANNELS and 2 * self.counts().sum() < self.size
        return self.sparse() if is_empty else self

    def changed(self, change: "Callable[[Block], Block]") -> "Block":
        """`change` takes a matrix of some of the frames, and keeps its rows."""
        return change(self)

    @property
    def arrival(self) -> dict[str, Any]:
        """Those of `ARRIVAL_BLANKS` that it has."""
        return {name: column for name in ARRIVAL_BLANKS if (column := getattr(self, name)) is not None}

    def arrival_column(self, name: str) -> NDArray[Any]:
        column = getattr(self, name)
        return np.full(len(self), ARRIVAL_BLANKS[name]) if column is None else column

    @classmethod
    def empty(cls) -> "Block":
        return cls(np.empty(0), np.empty((0, 0)), ())

    @classmethod
    def concatenate(cls, blocks: Sequence["Block"]) -> "Block":
        """The frames of all the blocks, under the union of their channels."""
        blocks = [block for block in blocks if len(block)]
        if len(blocks) < 2:
            return blocks[0] if blocks else cls.empty()
        names = {name for block in blocks for name in block.arrival}
        arrival: Plain = {name: np.concatenate([block.arrival_column(name) for block in blocks]) for name in names}
        if "stored" in arrival and not arrival["stored"].any():
            del arrival["stored"]
        times = np.concatenate([block.times for block in blocks])
        texts = {code: text for block in blocks for code, text in block.texts.items()}
        if (channels := _shared_columns(blocks)) is None:
            cells = Cells.concatenate([block.sparse().cells for block in blocks])
            return SparseBlock(times, texts, **arrival, cells=cells)
        units = blocks[0].units
        if any(block.units is not units and block.units != units for block in blocks):
            units = {name: unit for block in blocks for name, unit in block.units.items()}
        return Block(
            times, np.concatenate([block.take(channels) for block in blocks]), channels, texts, units, **arrival
        )

    def compact(self) -> "Block":
        """A copy for keeping: it owns its rows, and forgets the channels and texts that they do not use."""
        if len(self) and not np.isnan(self.values[-1]).any():
            channels, values, units = self.channels, self.values.copy(), self.units
        else:
            used = np.asarray(~np.isnan(self.values).all(axis=0))
            channels, values = tuple(compress(self.channels, used.tolist())), self.values.compress(used, axis=1)
            units = {name: self.units[name] for name in channels if name in self.units}
        return Block(self.times.copy(), values, channels, units=units, **self._copied(values))

    def _copied(self, values: Floats) -> Plain:
        codes = np.unique(values[values >= TEXT_FLOOR]).tolist() if self.texts else []
        return {"texts": {code: self.texts[code] for code in codes}} | {n: c.copy() for n, c in self.arrival.items()}

    def _plain_values(self) -> Plain:
        return {"values": self.values, "channels": list(self.channels), "units": dict(self.units)}

    def to_plain(self) -> Plain:
        return {
            "times": self.times,
            **self._plain_values(),
            "texts": list(self.texts.values()),
            **self.arrival,
            "stations": None if self.stations is None else self.stations.tolist(),
        }

    @classmethod
    def from_plain(cls, plain: Plain) -> "Block":
        texts = {text_code(text): text for text in plain["texts"]}
        arrival: Plain = {name: np.asarray(plain[name]) for name in ARRIVAL_BLANKS if plain.get(name) is not None}
        if "cells" in plain:
            return SparseBlock(plain["times"], texts, **arrival, cells=Cells.from_plain(plain["cells"]))
        return Block(plain["times"], plain["values"], tuple(plain["channels"]), texts, plain["units"], **arrival)

    def bare(self) -> "Block":
        """Without what says how the frames came."""
        blanks: Plain = dict.fromkeys(self.arrival)
        return replace(self, **blanks) if blanks else self


@dataclass(frozen=True, eq=False, repr=False)
class SparseBlock(Block):
    """Its `channels`, `units` and `values` are made when they are first read. The matrix may be huge: avoid it."""

    values: Floats = field(init=False)
    channels: tuple[str, ...] = field(init=False)
    units: Mapping[str, str] = field(init=False)
    cells: Cells = field(kw_only=True)

    def __getattr__(self, name: str) -> Any:
        if name == "channels":
            made: Any = tuple(dict.fromkeys(chain.from_iterable(layout.channels for layout in self.cells.layouts)))
        elif name == "units":
            made = dict(chain.from_iterable(layout.units.items() for layout in self.cells.layouts))
        elif name == "values":
            made = self.take(self.channels)
        else:
            raise AttributeError(name)
        return self.__dict__.setdefault(name, made)

    def __repr__(self) -> str:
        return f"SparseBlock({len(self)} frames, {self.size} values)"

    def __getitem__(self, rows: slice | NDArray[Any]) -> "SparseBlock":
        arrival = {name: column[rows] for name, column in self.arrival.items()}
        return SparseBlock(self.times[rows], self.texts, **arrival, cells=self.cells[rows])

    @property
    def size(self) -> int:
        return len(self.cells.values)

    def counts(self) -> Ints:
        return self.cells.lengths

    def take(self, channels: Sequence[str]) -> Floats:
        return self.cells.matrix(tuple(channels))

    def rows_with(self, channels: Sequence[str]) -> Bools:
        return self.cells.rows_with(Columns(channels))

    def dense(self) -> Block:
        return self.only(self.channels)

    def with_columns(self, names: Sequence[str], matrix: Floats, units: Mapping[str, str]) -> Block:
        packets = self.packets()
        return self._of_packets(packets, [own.with_columns(names, matrix[rows], units) for rows, own in packets])

    def without(self, names: Sequence[str]) -> Block:
        return self.changed(lambda own: own.without(names)) if names else self

    def sparse(self) -> "SparseBlock":
        return self

    def thrifty(self) -> Block:
        return self

    def packets(self) -> list[tuple[Ints, Block]]:
        """The rows and the frames of each kind, without what says how they came."""
        return [
            (rows, Block(self.times[rows], values, layout.channels, self.texts, layout.units))
            for layout, rows, values in self.cells.by_layout()
        ]

    def changed(self, change: Callable[[Block], Block]) -> Block:
        packets = self.packets()
        return self._of_packets(packets, [change(own) for _, own in packets])

    def _of_packets(self, packets: list[tuple[Ints, Block]], changed: list[Block]) -> Block:
        if all(new is old for new, (_, old) in zip(changed, packets, strict=True)):
            return self
        cells = Cells.concatenate([own.sparse().cells for own in changed])
        return replace(self, cells=cells[np.argsort(np.concatenate([rows for rows, _ in packets]))])

    def compact(self) -> Block:
        cells = Cells(self.cells.layouts, self.cells.kinds.copy(), self.cells.values.copy())
        return SparseBlock(self.times.copy(), **self._copied(cells.values), cells=cells)

    def _plain_values(self) -> Plain:
        return {"cells": self.cells.to_plain()}


def _shared_columns(blocks: Sequence[Block]) -> tuple[str, ...] | None:
    """Those of one matrix for all the blocks; None if it would be wide and mostly empty."""
    if any(isinstance(block, SparseBlock) for block in blocks):
        return None
    if all(block.channels == blocks[0].channels for block in blocks):
        return blocks[0].channels
    channels = tuple(dict.fromkeys(chain.from_iterable(block.channels for block in blocks)))
    is_empty = 2 * sum(block.size for block in blocks) < len(channels) * sum(map(len, blocks))
    return None if is_empty and len(channels) > WIDE_CHANNELS else channels
