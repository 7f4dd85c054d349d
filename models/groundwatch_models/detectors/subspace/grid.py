"""The geometry of all subspaces, and the integer keys that name their points and cells.

A cell has the side d_c. Values within the same half of a cell along every axis count as equal, and are one weighted
point. A key packs the subspace and three 16-bit coordinates, so that sorting brings each subspace's points together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Bools, Channel, Floats, Ints, Kind

MAX_AXES = 3
AXIS_SHIFTS = np.array([0, 16, 32])
_SUBSPACE_SHIFT = 48
_BIAS = 1 << 15
_REACH = _BIAS - 2
_HALF_BITS = int((1 << AXIS_SHIFTS).sum())

_MARGIN_CELLS = 2
_NEIGHBOUR_SHARE = 0.02
# By dimensions, the least and the greatest d_c in spans. They bound the size of a model.
_CUTOFF_BOUNDS = {1: (1 / 32, 1 / 32), 2: (1 / 16, 1 / 12), 3: (1 / 12, 1 / 8)}
_LEAST_SPAN_STEPS = 16


def subspace_of(keys: Ints) -> Ints:
    return keys >> _SUBSPACE_SHIFT


def coordinates_of(keys: Ints) -> Ints:
    """In half cells, a row a key."""
    return (keys[:, None] >> AXIS_SHIFTS & 0xFFFF) - _BIAS


def cell_of(keys: Ints) -> Ints:
    """A cell has the key of its lowest point."""
    return keys & ~_HALF_BITS


def pack(subspaces: Ints, coordinates: Ints) -> Ints:
    return (subspaces << _SUBSPACE_SHIFT) + (coordinates + _BIAS) @ (1 << AXIS_SHIFTS)


def usual_range(values: Floats, channel: Channel) -> tuple[float, float]:
    """The low end and the span of a channel's usual values. Distances are measured in spans."""
    seen = values[np.isfinite(values)]
    whole = float(np.ptp(seen))
    if channel.kind is Kind.STATE and whole and channel.resolution >= whole / 2:
        return float(seen.min()), whole
    low, high = np.quantile(seen, [0.005, 0.995], method="nearest").tolist()
    # A hundredth of the whole range keeps every value of the history within 16 bits.
    span = max(high - low or whole, whole / 100, _LEAST_SPAN_STEPS * channel.resolution)
    # A steady rate differs only by the rounding of its clock, which is no scale to judge it by.
    is_rounding = span <= 1e-12 * abs(low) or (channel.kind is Kind.COUNTER and span <= 1e-3 * abs(low))
    return low, (abs(low) or 1.0) if is_rounding else span


def cutoff_distance(points: Floats) -> float:
    """d_c by Rodriguez and Laio's rule: the distance within which a point has 2% of the others."""
    first, second = np.triu_indices(len(points), 1)
    return float(np.quantile(np.linalg.norm(points[first] - points[second], axis=1), _NEIGHBOUR_SHARE))


@dataclass(frozen=True, eq=False)
class Grid:
    """Subspace i is channel i alone; the pairs follow, then the triples. Matrices have a row a subspace."""

    channels: Sequence[str]
    spans: Floats
    axes: Ints
    """Positions in `channels`, and -1 for an axis that is not used."""
    origins: Floats
    widths: Floats
    """A cell's sides, in the channels' units."""
    sides: Ints
    """This many cells along each axis cover the usual values."""

    @classmethod
    def lay_out(
        cls,
        channels: Sequence[Channel],
        ranges: Floats,
        sample: Floats,
        relations: Sequence[tuple[int, ...]],
        *,
        fine: bool,
    ) -> "Grid":
        """`ranges` has each channel's `usual_range`, and `sample` some rows of the history.

        `fine` allows cells of half the size, for when the cells themselves are the threshold.
        """
        subspaces = [(column,) for column in range(len(channels))] + list(relations)
        lows, spans = ranges.T
        steps = np.array([channel.resolution for channel in channels])
        # A measurement's neighbouring readings must be neighbouring points, whereas each state has its own cell.
        least_widths = np.minimum(steps, spans) * [1 if c.kind is Kind.STATE else 2 for c in channels]
        axes = np.full((len(subspaces), MAX_AXES), -1)
        origins, widths = np.zeros(axes.shape), np.ones(axes.shape)
        sides = np.zeros(len(axes), np.int64)
        for subspace, members in enumerate(map(list, subspaces)):
            cutoff = _bounded_cutoff(sample[:, members] / spans[members], fine)
            width = np.maximum(cutoff * spans[members], least_widths[members])
            axes[subspace, : len(members)] = members
            widths[subspace, : len(members)] = width
            origins[subspace, : len(members)] = lows[members] - (_MARGIN_CELLS + 0.25) * width
            sides[subspace] = np.ceil(1 / cutoff) + 2 * _MARGIN_CELLS + 1
        return cls([channel.name for channel in channels], spans.copy(), axes, origins, widths, sides)

    def __len__(self) -> int:
        return len(self.axes)

    @cached_property
    def dimensions(self) -> Ints:
        return (self.axes >= 0).sum(axis=1)

    def members(self, subspace: int) -> list[int]:
        return self.axes[subspace, : self.dimensions[subspace]].tolist()

    def names(self, subspace: int) -> list[str]:
        return [self.channels[column] for column in self.members(subspace)]

    def locate(self, values: Floats) -> Ints:
        """The key of each row's point in each subspace, or -1 where a value is missing."""
        keys = pack(np.arange(len(self)), np.zeros(self.axes.shape, np.int64))[:, None].repeat(len(values), axis=1)
        _locate(np.array(values.T, np.float64, order="C"), self.axes, self.origins, self.widths, keys)
        return keys.T

    def centres(self, cells: Ints) -> Floats:
        """The middles of cells, in the channels' units."""
        subspaces = subspace_of(cells)
        return self.origins[subspaces] + (coordinates_of(cells) // 2 + 0.5) * self.widths[subspaces]

    def bounds(self, keys: Ints) -> Ints:
        """Subspace i has the sorted keys from `bounds[i]` up to `bounds[i + 1]`."""
        return np.searchsorted(keys, np.arange(len(self) + 1) << _SUBSPACE_SHIFT)

    def keep(self, kept: Bools, keys: Ints) -> tuple["Grid", Ints, Ints]:
        """The grid of the kept subspaces, the keys that lie in them as it numbers them, and where those were."""
        grid = Grid(self.channels, self.spans, self.axes[kept], self.origins[kept], self.widths[kept], self.sides[kept])
        rows = np.flatnonzero(kept[subspace_of(keys)])
        return grid, keys[rows] - (np.cumsum(~kept)[subspace_of(keys[rows])] << _SUBSPACE_SHIFT), rows

    def to_plain(self) -> Plain:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def _bounded_cutoff(points: Floats, fine: bool) -> float:
    least, most = _CUTOFF_BOUNDS[points.shape[1]]
    least /= 1 + fine
    points = points[np.isfinite(points).all(axis=1)]
    if least == most or len(points) < 2:
        return most
    return min(max(cutoff_distance(points[:: len(points) // 100 + 1]), least), most)


@kernel
def _locate(columns: Floats, axes: Ints, origins: Floats, widths: Floats, keys: Ints) -> None:
    """Moves each subspace's row of keys from its origin to the points."""
    for subspace in range(len(axes)):
        for axis in range(MAX_AXES):
            column, origin, width = axes[subspace, axis], origins[subspace, axis], widths[subspace, axis]
            for row in range(columns.shape[1] if column >= 0 else 0):
                half = np.floor((columns[column, row] - origin) / width * 2)
                if np.isnan(half) or keys[subspace, row] < 0:
                    keys[subspace, row] = -1
                else:
                    keys[subspace, row] += int(min(max(half, -_REACH), _REACH)) << AXIS_SHIFTS[axis]
