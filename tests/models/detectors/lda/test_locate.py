import numpy as np
import pytest

from groundwatch_models.detectors.lda.locate import best_stretch, edge_in_steps, end_of_stretch, frame_at


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_a_stretch_is_found_at_any_scale(scale):
    series = np.random.default_rng(0).normal(0, 0.1, 60) + (np.arange(60) >= 40)
    assert best_stretch(series * scale, 3) == (40, 60)


def test_an_older_and_larger_stretch_is_passed_over():
    assert best_stretch(np.array([3.0, *[0] * 20, 2, 2]), 3) == (21, 23)


def test_the_end_survives_a_dip_and_a_gap():
    assert end_of_stretch(np.array([2, 0, 2, np.nan, 2, 2, 0, 0.5, 0]), 2.0) == 6


def test_a_step_that_offends_in_part_places_the_end():
    assert edge_in_steps(np.array([2, 2, 0.5, 0]), 2, 2.0, rising=False) == 2.25


@pytest.mark.parametrize(
    ("position", "rising", "frame"), [(8, True, 10), (12, False, 9), (3, True, 3), (17, False, 16)]
)
def test_an_edge_near_a_break_moves_to_it(position, rising, frame):
    times = np.arange(20.0) + 5000 * (np.arange(20) >= 10)
    assert frame_at(times, position, 4, rising=rising) == frame
