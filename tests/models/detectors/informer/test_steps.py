import math

import numpy as np
import pytest

from groundwatch_models.detection.series import Points
from groundwatch_models.detectors.informer.covariates import choose_covariates
from groundwatch_models.detectors.informer.forecaster import statistics
from groundwatch_models.detectors.informer.windows import Laid, cut, tokens_of

NAN = np.nan


def test_the_three_statistics():
    residuals = np.full((2, 24), NAN, np.float32)
    residuals[0, :8], residuals[1, :7] = [6, -3, 4, 1, 1, 1, 1, 2], 9
    whole, too_short = statistics(residuals)
    assert whole == pytest.approx([3, 13 / 24, math.sqrt(69 / 24)])
    assert np.isnan(too_short).all()


@pytest.mark.parametrize("is_command", [True, False])
def test_a_window_reads_back_to_the_last_break_and_only_a_command_ahead(is_command):
    values, covariates = np.arange(400, dtype=np.float32), np.zeros((3, 400), np.float32)
    values[[295, 396]], covariates[0, [370, 380]] = NAN, 2
    laid = Laid(
        Points(values, np.zeros(400, int), np.array([0, 400]), np.zeros(1, int), 0),
        covariates,
        np.array([6 * 3600 + 24 * 60.0]),
    )
    model = {"horizon": 24, "gains": np.array([0.05]), "is_ahead": np.array([[is_command, False, False]])}
    model |= {"has_stamps": True, "cadences": np.array([60.0])}
    *_, level, known, moves = windows = cut(laid, values, np.array([0]), np.array([400]), model)
    tokens = tokens_of(laid, values, windows, model)
    shown, missing, covariate = (tokens[:, first : first + 8].ravel() for first in (0, 8, 16))
    assert (level[0], known[0]) == (371.5, 80)
    assert shown == pytest.approx([*[0] * 16, *(np.arange(296, 376) - 371.5) / 20, *[0] * 24])
    assert np.flatnonzero(missing).tolist() == list(range(16))
    assert np.flatnonzero(covariate).tolist() == [90, 100][: 1 + is_command]
    assert moves[0] == pytest.approx([*(np.arange(376, 396) - 371.5) / 20, *[NAN] * 4], nan_ok=True)
    assert tokens[12, -4:, 0] == pytest.approx([1, 0, 0, -1], abs=1e-6)  # 06:00


def test_a_target_follows_only_the_input_that_moves_it():
    random = np.random.default_rng(0)
    inputs = np.vstack([random.random((4, 4000)) < 0.01, np.full(4000, NAN)]).astype(np.float32)
    targets = random.normal(0, 0.05, (2, 4000))
    targets[0] -= np.convolve(inputs[2], [0] * 10 + [1] * 60)[:4000]
    covariates, gains = choose_covariates(targets.astype(np.float32), inputs)
    assert covariates[0, 0] == 2
    assert np.sign(gains).tolist() == [[-1, 0, 0], [0, 0, 0]]
