"""The online phase (section 1.2.1): how far each frame lies from the nominal cells of each subspace."""

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.subspace.grid import MAX_AXES, Grid, coordinates_of, subspace_of
from groundwatch_models.telemetry import Floats, Ints

NEAR = 0.15
"""In spans. Points within this distance of the nominal cells are no new cluster."""
_ROWS_AT_ONCE = 1024
_FURTHEST = 1e6


class GridIndex:
    """A table answers at once for a point in a nominal cell. Only other points search for the nearest cell.

    With `clamp`, a relation sees each channel held within its nominal range. Two channels that drift out of their
    ranges together then keep their relation, and how far each has gone is a matter for its own subspace.
    """

    def __init__(self, grid: Grid, cells: Ints, *, clamp: bool) -> None:
        subspaces, places = subspace_of(cells), coordinates_of(cells) // 2
        bounds = grid.bounds(cells)
        sizes = grid.sides**grid.dimensions
        offsets = np.cumsum(sizes) - sizes
        sides = grid.sides[subspaces, None]
        slots = offsets[subspaces] + (places * sides ** np.arange(MAX_AXES)).sum(axis=1)
        self._table = np.zeros(sizes.sum(), np.uint8)
        self._table[slots[((places >= 0) & (places < sides)).all(axis=1)]] = 1
        self._places = places.astype(np.int16)
        self._layout = np.column_stack([grid.axes, grid.dimensions, grid.sides, offsets, bounds[:-1], bounds[1:]])

        lowest, highest = np.full(grid.axes.shape, -np.inf), np.full(grid.axes.shape, np.inf)
        if clamp:
            filled = np.flatnonzero(np.diff(bounds))
            related, starts = grid.dimensions[filled] > 1, bounds[filled]
            lowest[filled[related]] = np.minimum.reduceat(places, starts)[related]
            highest[filled[related]] = np.maximum.reduceat(places, starts)[related] + 0.999
        self._scales = np.stack([grid.origins, grid.widths, lowest, highest, grid.widths / grid.spans[grid.axes]], 2)

    def distances(self, values: Floats) -> Floats:
        """A row a frame, a column a subspace: 0 in a nominal cell, else the spans to the middle of the nearest."""
        distances = np.empty((len(values), len(self._layout)))
        for first in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            columns = np.array(values[rows].T, np.float64, order="C")
            points = np.empty((MAX_AXES + 1, columns.shape[1]))
            _measure(columns, self._layout, self._scales, self._table, self._places, points, distances[rows])
        return distances


@kernel
def _measure(
    columns: Floats,
    layout: Ints,
    scales: Floats,
    table: NDArray[np.uint8],
    places: NDArray[np.int16],
    points: Floats,
    distances: Floats,
) -> None:
    """One subspace at a time, so that the loops across frames run at vector speed. The last row of `points` holds
    each point's slot in the table, or NaN for one beyond it.
    """
    rows = columns.shape[1]
    for subspace in range(layout.shape[0]):
        dimensions, side, stride = layout[subspace, 3], layout[subspace, 4], 1.0
        for row in range(rows):
            points[MAX_AXES, row] = layout[subspace, 5]
        for axis in range(dimensions):
            column, origin, width = layout[subspace, axis], scales[subspace, axis, 0], scales[subspace, axis, 1]
            lowest, highest = scales[subspace, axis, 2], scales[subspace, axis, 3]
            for row in range(rows):
                place = (columns[column, row] - origin) / width
                points[axis, row] = lowest if place < lowest else highest if place > highest else place
            for row in range(rows):
                place = points[axis, row]
                points[MAX_AXES, row] += np.floor(place) * stride if (place >= 0) & (place < side) else np.nan
            stride *= side
        for row in range(rows):
            if points[MAX_AXES, row] >= 0 and table[np.uint64(points[MAX_AXES, row])]:
                distances[row, subspace] = 0.0
                continue
            missing, is_repeat = layout[subspace, 6] == layout[subspace, 7], row > 0
            for axis in range(dimensions):
                missing |= np.isnan(points[axis, row])
                is_repeat &= points[axis, row] == points[axis, row - 1]
            if missing:
                distances[row, subspace] = np.nan
            elif is_repeat:
                distances[row, subspace] = distances[row - 1, subspace]
            else:
                least = _FURTHEST**2
                for cell in range(layout[subspace, 6], layout[subspace, 7]):
                    square, inside = 0.0, True
                    for axis in range(dimensions):
                        apart = points[axis, row] - places[cell, axis] - 0.5
                        inside &= (apart >= -0.5) & (apart < 0.5)
                        apart *= scales[subspace, axis, 4]
                        square += apart * apart
                    if inside:
                        least = 0.0
                    elif square < least:
                        least = square
                distances[row, subspace] = np.sqrt(least)
