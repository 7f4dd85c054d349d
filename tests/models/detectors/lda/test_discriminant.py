import numpy as np
import pytest

from groundwatch_models.detectors.lda.blame import choose
from groundwatch_models.detectors.lda.discriminant import loosen, score_windows, temper
from groundwatch_models.detectors.lda.groups import Groups

SCATTER = np.array([[4.0, 2.0, 1.0], [2.0, 3.0, 0.5], [1.0, 0.5, 2.0]])


def scores(means, doubts=(0, 0, 0), targets=3):
    groups = Groups(np.array([[0, 1, 2]]), np.array([targets]), np.array([3]))
    window = (np.array([[figures]], float) for figures in (means, doubts))
    return score_windows(*window, np.linalg.inv(SCATTER)[None, None].copy(), groups)[0, 0]


def test_doubt_is_added_variance():
    precision = np.linalg.inv(SCATTER)
    loosen(precision, 3, 1, 5.0)
    assert precision == pytest.approx(np.linalg.inv(SCATTER + np.diag([0, 5, 0])))


def test_z_is_the_residual_of_a_regression_on_the_others():
    means = np.array([3.0, 0.5, -0.5])
    slopes = np.linalg.solve(SCATTER[1:, 1:], SCATTER[0, 1:])
    residual = (means[0] - slopes @ means[1:]) / np.sqrt(SCATTER[0, 0] - slopes @ SCATTER[0, 1:])
    assert scores(means)[[0, 3]] == pytest.approx([residual, np.sqrt(means @ np.linalg.solve(SCATTER, means))])


def test_an_absent_channel_is_left_out():
    # Of the first two alone, x0 given x1 has slope 2/3 and variance 4 - 4/3.
    found = scores([2, 1.5, 0], doubts=[0, 0, np.inf])
    assert found[0] == pytest.approx(1 / np.sqrt(8 / 3))
    assert np.isnan(found[2])


def test_what_an_input_explains_is_no_separation():
    assert scores(10 * SCATTER[2] / SCATTER[2, 2], targets=2) == pytest.approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(("others", "tempered"), [(2, 6), (20, 3)])
def test_odd_neighbours_temper_z(others, tempered):
    assert temper(6.0, 36.0 + others, 3) == pytest.approx(tempered)  # (4 + 20) / (4 + 2) = 2 squared


@pytest.mark.parametrize(
    ("link", "z", "blamed", "chosen"),
    [
        (0.9, [8, 6], [0, 0], (0, True)),
        (0.9, [8, 7.5], [0, 0], (0, False)),
        (0.999, [8, 7.9], [0, 0], (0, True)),
        (0.9, [8, 7.5], [0, 1], (1, True)),
        (0.1, [20, 7.5], [0, 1], (0, True)),
    ],
    ids=["clear lead", "close rival", "twins", "known culprit", "new and larger fault"],
)
def test_blame_goes_to_the_best_single_shift(link, z, blamed, chosen):
    assert choose(np.array([[1, link], [link, 1]]), np.arange(2), 2, np.array(z, float), np.array(blamed)) == chosen
