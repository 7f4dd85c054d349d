import math

import numpy as np
import pytest

from groundwatch_models.detection.naive_forecasts import (
    estimate_period,
    last_value_errors,
    root_mean_square,
    seasonal_errors,
)

SHAPES = {
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "square": lambda phase: np.where(phase % 1 < 0.35, 1.0, -1.0),
    "sawtooth": lambda phase: 2 * (phase % 1),
    "strong harmonic": lambda phase: 0.5 * np.sin(2 * np.pi * phase) + np.sin(4 * np.pi * phase),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("period", [24, 61.3, 90, 92.7, 400])
@pytest.mark.parametrize("noise", [0.01, 0.3])
def test_the_period_is_found_through_noise_and_gaps(shape, period, noise):
    random = np.random.default_rng(0)
    values = 1e6 + SHAPES[shape](np.arange(6000) / period) + random.normal(0, noise, 6000)
    values[random.random(6000) < 0.1] = np.nan
    values[1000:1300] = np.nan
    assert estimate_period(values) == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).normal(size=3000),
        np.arange(3000.0),
        np.ones(3000),
        np.full(3000, np.nan),
        np.sin(np.arange(10.0)),
        np.empty(0),
    ],
    ids=["noise", "trend", "constant", "missing", "short", "empty"],
)
def test_what_does_not_repeat_has_no_period(values):
    assert estimate_period(values) is None


def test_a_period_beyond_the_longest_is_not_reported():
    assert estimate_period(np.sin(np.arange(3000) / 50), longest=100) is None


def test_the_seasonal_forecast_looks_back_whole_periods_beyond_the_lead():
    values = np.arange(8.0) ** 2
    np.testing.assert_array_equal(seasonal_errors(values, 3, 3), [np.nan] * 3 + [9, 15, 21, 27, 33])
    np.testing.assert_array_equal(seasonal_errors(values, 4, 3), [np.nan] * 6 + [36, 48])
    assert seasonal_errors(values, 1, 2.25)[7] == 49 - (0.75 * 25 + 0.25 * 16)


def test_missing_values_give_missing_errors():
    errors = last_value_errors(np.array([0, 3, np.nan, 1, 5]), 1)
    np.testing.assert_array_equal(errors, [np.nan, 3, np.nan, np.nan, 4])
    assert root_mean_square(errors) == pytest.approx(math.sqrt(12.5))
    assert root_mean_square(last_value_errors(np.ones(3), 5)) == math.inf
