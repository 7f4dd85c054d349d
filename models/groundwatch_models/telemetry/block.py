"""Frames of one spacecraft, held as columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import blake2b
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.serialization import Plain

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = NDArray[np.str_]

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


@lru_cache(maxsize=256)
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
        channels, units = blocks[0].channels, blocks[0].units
        if any(block.channels != channels for block in blocks):
            channels = tuple(dict.fromkeys(chain.from_iterable(block.channels for block in blocks)))
        if any(block.units is not units and block.units != units for block in blocks):
            units = {name: unit for block in blocks for name, unit in block.units.items()}
        names = {name for block in blocks for name in block.arrival}
        arrival: Plain = {name: np.concatenate([block.arrival_column(name) for block in blocks]) for name in names}
        if "stored" in arrival and not arrival["stored"].any():
            del arrival["stored"]
        return cls(
            np.concatenate([block.times for block in blocks]),
            np.concatenate([take_columns(block.values, block.channels, channels) for block in blocks]),
            channels,
            {code: text for block in blocks for code, text in block.texts.items()},
            units,
            **arrival,
        )

    def compact(self) -> "Block":
        """A copy for keeping: it owns its rows, and forgets the channels and texts that they do not use."""
        if len(self) and not np.isnan(self.values[-1]).any():
            channels, values, units = self.channels, self.values.copy(), self.units
        else:
            used = np.asarray(~np.isnan(self.values).all(axis=0))
            channels, values = tuple(compress(self.channels, used.tolist())), self.values.compress(used, axis=1)
            units = {name: self.units[name] for name in channels if name in self.units}
        codes = np.unique(values[values >= TEXT_FLOOR]).tolist() if self.texts else []
        texts, arrival = {code: self.texts[code] for code in codes}, {n: c.copy() for n, c in self.arrival.items()}
        return Block(self.times.copy(), values, channels, texts, units, **arrival)

    def to_plain(self) -> Plain:
        return {
            "times": self.times,
            "values": self.values,
            "channels": list(self.channels),
            "texts": list(self.texts.values()),
            "units": dict(self.units),
            **self.arrival,
            "stations": None if self.stations is None else self.stations.tolist(),
        }

    @classmethod
    def from_plain(cls, plain: Plain) -> "Block":
        texts = {text_code(text): text for text in plain["texts"]}
        arrival: Plain = {name: np.asarray(plain[name]) for name in ARRIVAL_BLANKS if plain.get(name) is not None}
        return cls(plain["times"], plain["values"], tuple(plain["channels"]), texts, plain["units"], **arrival)

    def bare(self) -> "Block":
        """Without what says how the frames came."""
        return Block(self.times, self.values, self.channels, self.texts, self.units)
