import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from groundwatch_models.detectors.subspace import peaks
from groundwatch_models.detectors.subspace.grid import coordinates_of, pack


def on_a_line(*places):
    return pack(np.zeros(len(places), int), np.array([[place, 0, 0] for place in places]))


def cluster(places, weights, *, seeds=(), marked=None):
    seeds, marked = np.isin(places, seeds), np.isin(places, places if marked is None else marked)
    return peaks.cluster(on_a_line(*places), np.array(weights, float), np.array([1]), np.array([5.0]), seeds, marked)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_density_from_neighbouring_cells_equals_the_sum_over_all_points(dimensions):
    rng = np.random.default_rng(dimensions)
    places = rng.integers(-5, 5, (150, 3)) * (np.arange(3) < dimensions)
    keys = np.unique(pack(rng.integers(2, size=150), places))
    weights, places, subspaces = rng.random(len(keys)), coordinates_of(keys), keys >> 48
    within = (cdist(places, places) < 2) & (subspaces[:, None] == subspaces)
    found = peaks.local_density(weights, *peaks.neighbours(keys, np.array([dimensions] * 2)))
    assert found == pytest.approx(within @ weights)


def test_separation_is_to_the_nearest_denser_point_or_else_the_furthest():
    places, densities = np.array([[0, 0], [3, 4], [3, 5], [6, 8]]), np.array([9.0, 4, 1, 4])
    assert peaks.separation(places, densities, np.arange(4)).tolist() == [10, 5, 1, 5]


def test_centres_are_ranked_by_separation_times_density():
    # The products are 100 × 10, 1 × 9, 29 × 2 and 70 × 3.
    places, densities = np.array([[0], [1], [30], [100]]), np.array([10.0, 9, 2, 3])
    assert peaks.candidate_centres(places, densities, np.arange(4)).tolist() == [0, 3, 2, 1]


def test_the_density_quantile_is_by_subspace():
    densities, subspaces = np.r_[np.arange(100.0)[::-1], 7, 8], np.r_[np.zeros(100, int), 2, 2]
    assert peaks.density_quantile(densities, subspaces, 4).tolist() == [5, 0, 7, 0]


@pytest.mark.parametrize("seed", range(10))
def test_merging_gives_the_connected_groups(seed):
    first, second = np.random.default_rng(seed).integers(200, size=(2, 170))
    groups = connected_components(coo_array((np.ones(170), (first, second)), (200, 200)), directed=False)[1]
    lowest = [np.flatnonzero(groups == group)[0] for group in groups]
    assert peaks.merge(200, np.r_[first, second], np.r_[second, first]).tolist() == lowest


def test_a_thin_bridge_joins_as_border_without_merging_and_a_stray_stays_out():
    # Densities are 10, 11, 3, 3, 11, 10 and 1, against a least core density of 5.
    found = cluster([0, 1, 2, 3, 4, 5, 20], [9, 1, 1, 1, 1, 9, 1])
    assert found.labels.tolist() == [0, 0, 0, 4, 4, 4, -1]
    assert found.new_centres.tolist() == [1, 4]


def test_only_marked_points_found_a_cluster_and_an_old_one_is_not_new():
    found = cluster([0, 10, 20], [9, 9, 9], seeds=[0], marked=[0, 20])
    assert found.labels.tolist() == [0, -1, 2]
    assert found.new_centres.tolist() == [2]


def test_at_most_five_clusters_are_founded_in_a_pass():
    found = cluster([0, 10, 20, 30, 40, 50, 60], [20, 19, 6, 18, 5, 17, 16])
    assert found.labels.tolist() == [0, 1, -1, 3, -1, 5, 6]
