import numpy as np
import pytest

from groundwatch_models.detectors.elm.grey_wolf import encircle, search_pack


def test_a_wolf_moves_to_the_mean_of_three_steps_each_about_its_own_leader():
    r1, r2 = np.array([[1, 0.25, 0.5], [0.5, 1, 0]]).reshape(2, 3, 1, 1)
    # A = 2, -1, 0 and D = |1 - 4|, |4 - 4|, |0 - 4|, so the steps end at 1 - 6, 2 and 6.
    assert encircle(np.array([[4.0]]), np.array([[1.0], [2.0], [6.0]]), 2.0, r1, r2) == pytest.approx(1.0)


@pytest.mark.parametrize("seed", range(3))
def test_the_pack_finds_a_minimum_off_the_origin_and_stays_in_bounds(seed):
    random, seen = np.random.default_rng(seed), []

    def cost(pack):
        seen.append(pack)
        return ((pack - [0.6, -0.3, 1.5]) ** 2).sum(axis=1)

    best, costs = search_pack(cost, random.uniform(-1, 1, (30, 3)), 100, random)
    assert best == pytest.approx([0.6, -0.3, 1], abs=0.01)
    assert np.shape(seen) == (101, 30, 3)
    assert np.abs(seen).max() <= 1
    assert (np.diff(costs) <= 0).all()
