"""The values of frames that each carry a few of many channels. Their cost follows the values, not the channels."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import msgspec
import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.serialization import Plain

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MOST_LAYOUTS = 4096
"""With more kinds of packet, work on their names is repeated."""
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Layout:
    """The channels of one kind of packet. It is shared, so that what is worked out about it can be kept."""

    channels: tuple[str, ...]
    units: Mapping[str, str]

    @staticmethod
    def of(channels: tuple[str, ...], units: Mapping[str, str]) -> "Layout":
        return _shared(channels, tuple(map(units.get, channels)) if units else ())

    @cached_property
    def encoded(self) -> bytes:
        return msgspec.msgpack.encode([self.channels, self.units])


@lru_cache(maxsize=MOST_LAYOUTS)
def _shared(channels: tuple[str, ...], units: tuple[str | None, ...]) -> Layout:
    return Layout(channels, {name: unit for name, unit in zip(channels, units, strict=False) if unit is not None})


@lru_cache(maxsize=MOST_LAYOUTS)
def _decoded(encoded: bytes) -> Layout:
    return Layout.of(*msgspec.msgpack.decode(encoded, type=tuple[tuple[str, ...], dict[str, str]]))


class Columns:
    """Numbers channels in the order in which they are added."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.numbers: dict[str, int] = {}
        self._of_layouts: WeakKeyDictionary[Layout, tuple[Ints, bool]] = WeakKeyDictionary()
        self.add(names)

    def add(self, names: Iterable[str]) -> None:
        for name in names:
            self.numbers.setdefault(name, len(self.numbers))
        self._of_layouts = WeakKeyDictionary({key: own for key, own in self._of_layouts.items() if own[1]})

    def _look_up(self, layout: Layout) -> tuple[Ints, bool]:
        if (known := self._of_layouts.get(layout)) is None:
            numbers = [self.numbers.get(name, -1) for name in layout.channels]
            known = self._of_layouts[layout] = np.array(numbers, np.int64), -1 not in numbers
        return known

    def of(self, layout: Layout) -> Ints:
        """-1 for a channel that has no number."""
        return self._look_up(layout)[0]

    def has_all(self, layout: Layout) -> bool:
        return self._look_up(layout)[1]


class Entries(NamedTuple):
    """Single values, in the order of their rows."""

    rows: Ints
    columns: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Cells:
    layouts: Sequence[Layout]
    """Only those that some row has."""
    kinds: Ints
    """For each row, the place of its layout."""
    values: Floats
    """Row after row. None is NaN."""

    @cached_property
    def lengths(self) -> Ints:
        return np.array([len(layout.channels) for layout in self.layouts], np.int64)[self.kinds]

    @cached_property
    def starts(self) -> Ints:
        """Of each row among the values, and then their end."""
        return np.append(0, self.lengths.cumsum())

    @classmethod
    def of(cls, entries: Entries, rows: int, channels: Sequence[str], units: Mapping[str, str]) -> "Cells":
        """
        >>> cells = Cells.of(Entries(np.array([0, 0, 2]), np.array([0, 2, 1]), np.ones(3)), 3, "abc", {})
        >>> [cells.layouts[kind].channels for kind in cells.kinds]
        [('a', 'c'), (), ('b',)]
        """
        starts = entries.rows.searchsorted(np.arange(rows + 1))
        # Equal sums are the same channels in the same order.
        salts = _salts(len(channels).bit_length())
        mixed = salts[entries.columns] * salts[np.arange(len(entries.rows)) - starts[entries.rows] + len(channels)]
        sums = np.diff(np.append(np.uint64(0), mixed.cumsum())[starts])
        _, firsts, kinds = np.unique(sums, return_index=True, return_inverse=True)
        columns = (entries.columns[starts[row] : starts[row + 1]].tolist() for row in firsts.tolist())
        return cls([Layout.of(tuple(map(channels.__getitem__, own)), units) for own in columns], kinds, entries.values)

    @classmethod
    def of_matrix(cls, matrix: Floats, channels: tuple[str, ...], units: Mapping[str, str]) -> "Cells":
        if (is_present := matrix == matrix).all():
            return cls([Layout.of(channels, units)][: len(matrix)], np.zeros(len(matrix), np.int64), matrix.ravel())
        rows, columns = np.nonzero(is_present)
        return cls.of(Entries(rows, columns, matrix[is_present]), len(matrix), channels, units)

    @classmethod
    def concatenate(cls, parts: Sequence["Cells"]) -> "Cells":
        layouts = list(dict.fromkeys(chain.from_iterable(part.layouts for part in parts)))
        places = {layout: place for place, layout in enumerate(layouts)}
        kinds = [np.array([places[layout] for layout in part.layouts], np.int64)[part.kinds] for part in parts]
        return cls(layouts, np.concatenate(kinds), np.concatenate([part.values for part in parts]))

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Cells":
        kinds = self.kinds[rows]
        if isinstance(rows, slice) and rows.step is None:
            first = rows.indices(len(self.kinds))[0]
            values = self.values[self.starts[first] : self.starts[first + len(kinds)]]
        else:
            values = self.values[_runs(self.starts[:-1][rows], self.lengths[rows])]
        if (is_used := np.bincount(kinds, minlength=len(self.layouts)) > 0).all():
            return Cells(self.layouts, kinds, values)
        return Cells([self.layouts[at] for at in np.flatnonzero(is_used).tolist()], is_used.cumsum()[kinds] - 1, values)

    def spread(self, of_layout: Callable[[Layout], NDArray[Any]]) -> NDArray[Any]:
        """For each value, its channel's figure."""
        figures = list(map(of_layout, self.layouts))
        firsts = np.cumsum([0, *map(len, figures)])
        return np.concatenate(figures or [_NONE])[_runs(firsts[self.kinds], self.lengths)]

    def entries(self, columns: Columns) -> Entries:
        return Entries(np.repeat(np.arange(len(self.kinds)), self.lengths), self.spread(columns.of), self.values)

    def rows_with(self, columns: Columns) -> NDArray[np.bool_]:
        return np.array([columns.of(layout).max(initial=-1) >= 0 for layout in self.layouts], bool)[self.kinds]

    def matrix(self, channels: tuple[str, ...]) -> Floats:
        columns = _columns(channels)
        # The last column takes the channels that are not wanted.
        matrix = np.full((len(self.kinds), len(columns.numbers) + 1), np.nan)
        wanted = np.flatnonzero(self.rows_with(columns))
        rows, places, values = self[wanted].entries(columns)
        matrix[wanted[rows], places] = values
        return matrix.take([columns.numbers[name] for name in channels], axis=1)

    def by_layout(self) -> Iterator[tuple[Layout, Ints, Floats]]:
        """Each with its rows, and their matrix."""
        order = np.argsort(self.kinds, kind="stable")
        bounds = pairwise(self.kinds[order].searchsorted(np.arange(len(self.layouts) + 1)))
        for layout, (first, end) in zip(self.layouts, bounds, strict=True):
            rows = order[first:end]
            yield layout, rows, self.values[self.starts[rows, None] + np.arange(len(layout.channels))]

    def to_plain(self) -> Plain:
        return {"layouts": [layout.encoded for layout in self.layouts], "kinds": self.kinds, "values": self.values}

    @classmethod
    def from_plain(cls, plain: Plain) -> "Cells":
        return cls(list(map(_decoded, plain["layouts"])), plain["kinds"], plain["values"])


def _runs(firsts: Ints, lengths: Ints) -> Ints:
    """
    >>> _runs(np.array([7, 0, 2]), np.array([2, 0, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    places = np.repeat(firsts - lengths.cumsum() + lengths, lengths)
    places += np.arange(len(places))
    return places


@lru_cache(maxsize=8)
def _columns(channels: tuple[str, ...]) -> Columns:
    return Columns(channels)


@lru_cache(maxsize=8)
def _salts(bits: int) -> NDArray[np.uint64]:
    """One for each column, and one for each place in a row."""
    return np.random.default_rng(0).integers(2**64, size=2 << bits, dtype=np.uint64) | np.uint64(1)
