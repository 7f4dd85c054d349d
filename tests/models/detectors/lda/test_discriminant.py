import numpy as np
import pytest
from scipy.signal import lfilter

from groundwatch_models.detectors.lda.discriminant import covariance, discriminate, precisions
from groundwatch_models.detectors.lda.groups import Groups

SCATTER = np.array([[4.0, 2.0, 1.0], [2.0, 3.0, 0.5], [1.0, 0.5, 2.0]])


def one_group(size, targets=None):
    return Groups(np.arange(size)[None], np.array([targets or size]), np.array([size]))


def scores(departure, targets=3):
    found = np.full((targets, 1), np.nan, np.float32)
    whole = np.linalg.inv(SCATTER)[None].copy()
    discriminate(
        np.array([departure], float),
        *one_group(3, targets),
        np.zeros((1, 3)),
        whole,
        1.1,
        np.zeros((targets, 3)),
        found,
    )
    return found[:, 0]


def test_z_is_the_residual_of_a_regression_on_the_others():
    departure = np.array([3.0, 0.5, -0.5])
    slopes = np.linalg.solve(SCATTER[1:, 1:], SCATTER[0, 1:])
    residual = (departure[0] - slopes @ departure[1:]) / np.sqrt(SCATTER[0, 0] - slopes @ SCATTER[0, 1:])
    assert scores(departure)[0] == pytest.approx(residual)


def test_an_absent_channel_is_left_out():
    # Of the first two alone, x0 given x1 has slope 2/3 and variance 4 - 4/3.
    found = scores([2, 1.5, np.nan])
    assert found[0] == pytest.approx(1 / (8 / 3) / np.sqrt(np.linalg.inv(SCATTER)[0, 0]))
    assert np.isnan(found[2])


def test_what_an_input_explains_is_no_shift():
    assert scores(10 * SCATTER[2] / SCATTER[2, 2], targets=2) == pytest.approx([0, 0], abs=1e-6)


def test_a_clear_shift_of_one_channel_does_not_show_in_its_partners():
    found = scores([0, 50, 0])
    assert found[1] > 30
    assert found[[0, 2]] == pytest.approx([0, 0], abs=1e-5)


def test_covariance_leaves_out_a_few_incomplete_rows():
    assert covariance(np.array([[1, 2], [-1, 0], [9, np.nan]])) == pytest.approx(np.array([[2, 2], [2, 2]]))


def test_covariance_of_channels_that_never_meet():
    assert covariance(np.array([[2, np.nan], [-2, np.nan], [np.nan, 3], [np.nan, -3]])) == pytest.approx(
        np.diag([4, 9])
    )


def test_the_scatter_is_that_of_an_autoregressions_window_means():
    series = lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], np.random.default_rng(0).normal(size=(200_000, 1)), axis=0)
    exact = (0.8 ** np.abs(np.subtract.outer(np.arange(16), np.arange(16)))).mean()
    assert 1 / precisions(series, one_group(1), np.zeros(1), 16).item() == pytest.approx(exact, rel=0.05)


def test_constant_and_collinear_channels_stay_invertible():
    source = np.random.default_rng(0).normal(size=100)
    found = precisions(np.column_stack([source, source, np.zeros(100)]), one_group(3), np.zeros(3), 4)
    assert (np.linalg.eigvalsh(found) > 0).all()
