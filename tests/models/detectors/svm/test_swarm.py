import math

import numpy as np
import pytest

from groundwatch_models.detectors.svm.swarm import Swarm, adaptive_inertia


def test_inertia_follows_equation_24_within_bounds():
    errors, fade = np.array([0.1, 0.3, 0.35, 0.45]) * 10, math.exp(-1)
    assert adaptive_inertia(errors, 1.0) == pytest.approx([0.1, 0.5 - fade, 0.5 + 1.25 * fade, 1.0])


def test_equal_particles_keep_the_first_inertia():
    assert adaptive_inertia(np.full(3, 0.1), 0.0).tolist() == [0.5] * 3


@pytest.mark.parametrize("adaptive", [True, False])
def test_the_swarm_finds_a_minimum_on_the_edge_of_its_box(adaptive):
    best, error = Swarm(12, 40, adaptive).minimise(
        lambda at: (at[0] - 1) ** 2 + (at[1] - 9) ** 2, np.full(2, -5.0), np.full(2, 5.0), np.random.default_rng(0)
    )
    assert [*best, error] == pytest.approx([1, 5, 16], abs=0.01)


def test_of_equal_errors_the_lower_penalty_wins():
    best, _ = Swarm(8, 30).minimise(lambda at: float(at[0] < 0.4), np.zeros(2), np.ones(2), np.random.default_rng(0))
    assert 0.4 <= best[0] < 0.42
