import numpy as np
import pytest

from groundwatch_models.detection.regression import least_past, regress


def test_weights_are_those_of_least_squares_and_errors_are_held_out():
    random = np.random.default_rng(0)
    inputs, folds = np.c_[random.normal(size=(400, 3)), np.zeros(400)], np.arange(400) // 100
    outputs = inputs @ [[1.0], [-2.0], [0.5], [0]] + random.normal(0, 0.01, (400, 1))
    found = regress(inputs, outputs, folds)
    without_first = np.linalg.lstsq(inputs[100:], outputs[100:])[0]
    assert found.weights[0] == pytest.approx(without_first, abs=3e-3)
    assert found.errors[:100] == pytest.approx(np.abs(inputs[:100] @ found.weights[0] - outputs[:100]))


def test_inputs_that_foretell_nothing_are_shrunk():
    random = np.random.default_rng(0)
    inputs, outputs = random.normal(size=(120, 60)), random.normal(size=(120, 1))
    shrunk, plain = regress(inputs, outputs, np.arange(120) // 30).weights[-1], np.linalg.lstsq(inputs, outputs)[0]
    assert np.linalg.norm(shrunk) < np.linalg.norm(plain) / 2


@pytest.mark.parametrize(("runs", "least"), [(np.arange(5000), 96), (np.arange(5000) % 50, 12), (np.zeros(9), 96)])
def test_a_forecast_needs_as_much_past_as_the_history_mostly_had(runs, least):
    assert least_past(runs, 8, 96) == least
