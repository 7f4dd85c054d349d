import math

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import Ridge

from groundwatch_models.detectors.elm.machine import RIDGE, Pairs, Task, activations, pack_errors, search_layer, solve


def task_of(seed, rows=700):
    inputs = np.random.default_rng(seed).normal(0, 0.5, (rows, 12))
    targets = np.column_stack([inputs[:, 0] * inputs[:, 1], np.sin(2 * inputs[:, 2])])
    return Task(Pairs(inputs[:400], targets[:400]), Pairs(inputs[400:], targets[400:]))


def test_a_node_is_a_centred_sigmoid():
    layer = np.array([[2.0], [math.log(3) - 2]])
    assert activations(layer, np.array([[1.0]]))[0] == pytest.approx([0.75 - 0.5, 1])


def test_without_a_ridge_the_solution_has_the_least_norm():
    assert solve(np.ones((2, 2)), np.array([1.0, 3.0]), ridge=0) == pytest.approx([1, 1])


def test_the_ridge_shrinks_the_solution():
    assert solve(np.array([[1.0], [2.0]]), np.array([2.0, 4.0]), ridge=2.5) == pytest.approx([10 / (5 + 5)])


@pytest.mark.parametrize("seed", range(3))
def test_the_batch_agrees_with_scikit_learn_wolf_by_wolf(seed):
    (fitted, judged), layers = task_of(seed), np.random.default_rng(seed).uniform(-1, 1, (4, 13, 30))
    expected = []
    for layer in layers:
        early, late = (np.c_[expit(x @ layer[:-1] + layer[-1]) - 0.5, np.ones(len(x))] for x, _ in (fitted, judged))
        model = Ridge(RIDGE * 400, fit_intercept=False).fit(early, fitted.targets)
        expected.append(np.sqrt(np.mean((model.predict(late) - judged.targets) ** 2)))
    assert pack_errors(layers, Task(fitted, judged)) == pytest.approx(expected, rel=1e-3)


def test_a_layer_of_zeros_predicts_the_mean():
    fitted, judged = task = task_of(0)
    error = np.sqrt(np.mean((judged.targets - fitted.targets.mean(axis=0)) ** 2))
    assert pack_errors(np.zeros((1, 13, 30)), task) == pytest.approx([error], rel=1e-4)


def test_the_searched_layer_beats_random_ones_on_new_data_and_a_restart_keeps_it():
    found = search_layer([task_of(0)], seed=0, iterations=60)
    drawn = np.random.default_rng(1).uniform(-1, 1, (20, 13, 30))
    assert pack_errors(found.best[None], task_of(1))[0] < pack_errors(drawn, task_of(1)).min()
    assert search_layer([task_of(0)], 1, 1, start=found.best).costs[0] == pytest.approx(found.costs[-1], rel=1e-3)
