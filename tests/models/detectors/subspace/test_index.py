import numpy as np
import pytest
from scipy.spatial.distance import cdist

from groundwatch_models.detectors.subspace.grid import cell_of, coordinates_of, cutoff_distance, subspace_of
from groundwatch_models.detectors.subspace.index import GridIndex


def index_of(grid, points, clamp=False):
    return GridIndex(grid, np.unique(cell_of(grid.locate(np.array(points, float)))), clamp=clamp)


def test_keys_name_half_cells_and_missing_values_have_none(grid):
    keys = grid.locate(np.array([[2.7, -0.2], [1.0, np.nan]]))
    assert coordinates_of(keys[0]).tolist() == [[5, 0, 0], [-1, 0, 0], [5, -1, 0]]
    assert grid.centres(cell_of(keys[0]))[2, :2].tolist() == [2.5, -0.5]
    assert keys[1, 1:].tolist() == [-1, -1]


def test_dropping_a_subspace_renumbers_the_later_keys(grid):
    smaller, keys, rows = grid.keep(np.array([True, False, True]), grid.locate(np.array([[2.7, 4.0]]))[0])
    assert (subspace_of(keys).tolist(), rows.tolist()) == ([0, 1], [0, 2])
    assert keys.tolist() == smaller.locate(np.array([[2.7, 4.0]]))[0].tolist()


def test_the_cutoff_leaves_a_point_two_percent_of_the_others():
    # Of the 44,850 pairs among 300 whole numbers, 894 are up to 3 apart and 1,190 up to 4. 2% is 897.
    assert cutoff_distance(np.arange(300.0)[:, None]) == 4


def test_distances_are_in_spans_to_the_middle_of_the_nearest_cell(grid):
    found = index_of(grid, [[1.2, 1.2], [8.2, 8.2]]).distances(np.array([[1.9, 1.0], [4.5, 5.5], [np.nan, 8.0]]))
    np.testing.assert_allclose(found, [[0, 0, 0], [0.3, 0.3, 0.5], [np.nan, 0, np.nan]])


def test_the_index_agrees_with_a_full_search_inside_and_outside_its_table(grid):
    nominal, probes = np.random.default_rng(0).uniform(-5, 15, (2, 300, 2))
    known = cdist(np.floor(probes), np.floor(nominal)).min(axis=1) == 0
    expected = np.where(known, 0, cdist(probes, np.floor(nominal) + 0.5).min(axis=1) / 10)
    assert index_of(grid, nominal).distances(probes)[:, 2] == pytest.approx(expected)


def test_channels_that_leave_their_ranges_together_keep_their_relation(grid):
    found = index_of(grid, [[1.2, 1.2], [8.2, 8.2]], clamp=True).distances(np.array([[12.5, 12.5]]))
    assert found[0] == pytest.approx([0.4, 0.4, 0])


def test_a_huge_value_has_a_finite_distance(grid):
    assert np.isfinite(index_of(grid, [[1, 1]]).distances(np.array([[1e300, -1e300]]))).all()
