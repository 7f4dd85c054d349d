import numpy as np
import pytest

from groundwatch_models.detectors.elm.forecaster import calibrate_interval, mean_interval, teach
from groundwatch_models.detectors.elm.points import to_points
from groundwatch_models.detectors.elm.records import STATE, blank
from groundwatch_models.detectors.elm.training_set import prepare_examples, split
from groundwatch_models.detectors.elm.windows import mean_and_phase, mean_cycle

LAYER = np.random.default_rng(0).uniform(-1, 1, (13, 30))


def training_set_of(values, horizon=1, period=None):
    return prepare_examples(np.arange(float(len(values))), values, 1.0, horizon, period)


def follow(forecaster, values):
    points = to_points(np.arange(float(len(values))), values, forecaster.form, blank(STATE))
    trace = forecaster.trace(points, LAYER)
    return trace, np.abs(points.values - trace.expected) > trace.widths


def test_the_phase_is_that_of_the_last_point():
    window = 7 + 3 * np.cos(2 * np.pi * (np.arange(-39, 1) / 40 + 0.2))
    assert mean_and_phase(window, 40.0) == pytest.approx((7, 0.2))


def test_the_profile_averages_each_phase_and_bridges_the_rest():
    profile = mean_cycle(np.array([0, 1, 0.5]), np.array([1.0, 3.0, 6.0]))
    assert profile[[0, 64, 128, 192]].tolist() == [2, 4, 6, 4]


def test_an_edge_has_leeway_on_it_and_on_both_sides():
    values = np.resize(np.concatenate([np.zeros(20), [0.5], np.ones(19)]), 2000)
    forecaster, _ = teach(training_set_of(values, 8, 40), LAYER, repeats=True)
    widths = follow(forecaster, values)[0].widths[400:440]
    assert np.flatnonzero(widths > 0.5).tolist() == [0, 19, 20, 21, 39]


@pytest.mark.parametrize("count", [200, 1000, 4000])
def test_no_point_is_both_fitted_and_held_out(count):
    origins = np.sort(np.random.default_rng(0).choice(2 * count, count, replace=False))
    fitted, held_out = (set((origins[rows, None] + np.arange(1, 9)).ravel()) for rows in split(origins, 8))
    assert not fitted & held_out
    assert len(fitted) > len(held_out) > count / 2


def test_the_interval_comes_from_the_held_out_errors():
    misses = np.column_stack([np.repeat([0.0, 5.0], [96, 4]), np.zeros(100)])
    deviations, level = calibrate_interval(misses, least=0.25)
    assert (deviations.tolist(), level) == ([1, 0.25], 5)


def test_equation_13_is_students_interval_of_the_mean():
    half = 2.776 * np.sqrt(2.5 / 5)
    assert mean_interval(np.arange(1.0, 6.0)) == pytest.approx((3 - half, 3 + half), abs=1e-3)


@pytest.mark.parametrize("period", [None, 50.5])
def test_the_kernel_forecasts_as_training_does(period):
    values = np.sin(2 * np.pi * np.arange(1500) / 50.5) + np.random.default_rng(0).normal(0, 0.05, 1500)
    training_set = training_set_of(values, 8, period)
    forecaster, errors = teach(training_set, LAYER, repeats=True)
    issued = (training_set.held_out[:, 0] - int(forecaster.form["window"])) % 8 == 0
    live = (training_set.points.values - forecaster.trace(training_set.points, LAYER).expected)[
        training_set.held_out[issued]
    ]
    assert issued.sum() > 40
    np.testing.assert_allclose(live, errors[issued], atol=1e-4)


def test_the_interval_widens_with_the_noise_and_narrows_again():
    random = np.random.default_rng(0)
    forecaster, _ = teach(training_set_of(random.normal(size=3000)), LAYER)
    forecaster.form["give"] = 0
    trace, outside = follow(forecaster, random.normal(size=12_000) * np.repeat([1, 3, 1], 4000))
    before, during, after = trace.widths[3999::4000]
    assert during / before == pytest.approx(3, rel=0.25)
    assert after / before == pytest.approx(1, rel=0.15)
    assert outside[3000:4000].mean() < 0.01
    assert outside[7000:8000].mean() < 0.02


def test_a_spike_is_flagged_alone_and_a_step_is_believed_within_a_window():
    values = np.sin(np.arange(3000) / 100) + np.random.default_rng(0).normal(0, 0.005, 3000)
    forecaster, _ = teach(training_set_of(values), LAYER)
    values[500] += 1
    values[1000:] += 1
    flagged = np.flatnonzero(follow(forecaster, values)[1])
    assert flagged[:2].tolist() == [500, 1000]
    assert flagged[-1] <= 1002 + forecaster.form["window"]
