import numpy as np
import pytest

from groundwatch_models.detectors.svm.selection import laplacian_scores, relief_scores, select_features

FEATURES = np.array([[0.0, 0, 7], [1, 2, 7], [4, 0, 7], [5, 2, 7]])
CLASSES = np.array([0, 0, 1, 1])


def test_laplacian_scores_of_two_equal_edges():
    # The edges' squared differences, over the squared distances from the mean.
    assert laplacian_scores(FEATURES, CLASSES) == pytest.approx([2 / 17, 8 / 4, np.inf])


def test_a_longer_edge_weighs_less():
    near, far = np.exp(-1.0), np.exp(-4.0)
    mean = (near * 1 + far * 10) / (2 * near + 2 * far)
    variance = near * (mean**2 + (1 - mean) ** 2) + far * ((4 - mean) ** 2 + (6 - mean) ** 2)
    scores = laplacian_scores(np.array([[0.0], [1], [4], [6]]), CLASSES, heat=1.0)
    assert scores == pytest.approx([(near + 4 * far) / variance])


def test_relief_scores_of_worked_neighbours():
    # The nearest misses are rows 2, 2, 1 and 1, and each class has half the samples.
    assert relief_scores(FEATURES, CLASSES) == pytest.approx([-4 + (16 + 9 + 9 + 16) / 2, -16 + (4 + 4) / 2, 0])


def test_informative_features_are_selected():
    classes = np.arange(150) % 3
    features = np.random.default_rng(0).normal(size=(150, 8))
    features[:, 2] += 3 * (classes == 0)
    features[:, 5] += 3 * (classes == 1)
    assert select_features(features / features.std(axis=0), classes, 2).tolist() == [2, 5]
