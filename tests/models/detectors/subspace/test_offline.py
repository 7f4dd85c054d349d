import math

import numpy as np
import pytest

from groundwatch_models.detectors.subspace import indicators
from groundwatch_models.detectors.subspace.grid import pack
from groundwatch_models.detectors.subspace.offline import Memory, count_points, list_cells, pass_starts


def memory_of(grid, points, lasting):
    return Memory.of_history(grid, *count_points(grid, np.array(points, float)), 1, lasting=lasting)


def after(memory, grid, points, lasting, explained=True):
    seen = grid.locate(np.array(points, float))
    return memory.after_pass(grid, seen, np.full(seen.shape, explained), 1, lasting=lasting)


def entry(memory, grid, point, field):
    return getattr(memory, field)[memory.keys == grid.locate(np.array([point], float))[0, 2]].tolist()


def test_passes_start_after_gaps_and_by_time():
    times = np.array([0.0, 50, 99, 100, 250, 9030, 9120, 9130])
    assert pass_starts(times, times == 9030, 100).tolist() == [0, 3, 4, 5, 7]


def test_equal_points_accumulate_and_old_weight_decays(grid):
    memory = after(memory_of(grid, [[1.1, 1.1]] * 10, False), grid, [[1.2, 1.3]] * 2, False)
    assert entry(memory, grid, [1, 1], "weights") == pytest.approx([10 * 0.9 + 2])


def test_the_papers_memory_keeps_a_single_point_for_three_passes(grid):
    memory, weights = memory_of(grid, [[8, 8]], False), []
    for _ in range(4):
        memory = after(memory, grid, [[1, 1]], False)
        weights += entry(memory, grid, [8, 8], "weights")
    assert weights == pytest.approx([0.9, 0.81, 0.729])


def test_a_lasting_memory_keeps_a_rare_nominal_point(grid):
    memory = memory_of(grid, [[8, 8]], True)
    for _ in range(30):
        memory = after(memory, grid, [[1, 1]], True)
    assert entry(memory, grid, [8, 8], "nominal") == [True]
    assert len(memory.indicators) == indicators.KEPT_PASSES


@pytest.mark.parametrize(
    ("lasting", "explained", "nominal"), [(True, False, False), (True, True, True), (False, False, True)]
)
def test_a_new_cluster_is_reported_and_nominal_only_if_explained(grid, lasting, explained, nominal):
    memory = after(memory_of(grid, [[1, 1]] * 9, lasting), grid, [[1, 7.2]] * 20, lasting, explained)
    assert entry(memory, grid, [1, 7.2], "nominal") == [nominal]
    report = indicators.unusual(grid, memory.indicators, memory.new_centres)[-1]
    assert report == {"channels": ["x", "y"], "unusual": {"clusters": 2}, "new_clusters": [{"x": 1.5, "y": 7.5}]}


def test_a_cell_is_dense_when_more_than_half_covered():
    places = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [4, 0, 0], [5, 1, 0]])
    cells, dense = list_cells(pack(np.zeros(5, int), places), np.array([2]))
    assert (len(cells), dense.tolist()) == (2, [True, False])


def test_indicators_count_clusters_and_leave_strays_out_of_the_entropy():
    keys = pack(np.zeros(4, int), np.array([[0, 0, 0], [1, 0, 0], [7, 0, 0], [20, 0, 0]]))
    found = indicators.measure(keys, np.array([4.0, 2, 2, 1]), np.array([0, 0, 2, -1]), np.array([0.25]))
    assert found[0] == pytest.approx([0.25, 1.5 * math.log(2), 2])


def test_grubbs_limits_match_the_published_table():
    assert indicators.grubbs_limit(np.array([3, 10, 20])) == pytest.approx([1.154, 2.290, 2.708], abs=1e-3)


def test_grubbs_flags_only_a_last_pass_that_stands_out():
    # After 1 to 9, G is 2.22 for 16 and 2.33 for 17.5; the limit for ten values is 2.29.
    series = np.vstack([np.tile(np.arange(1.0, 10)[:, None], 3), [16, 17.5, np.nan]])
    assert indicators.last_is_outlier(series).tolist() == [False, True, False]
