import numpy as np
import pytest
from scipy import stats

from groundwatch_models.detectors.svm.description import NAMES, SLACK, describe
from groundwatch_models.detectors.svm.features import frequency_features, time_features, time_frequency_features


def test_time_features_of_a_worked_signal():
    # Deviations from the mean of 2 are -3, -2, 2, 7 and -4: squares 82, cubes 252, fourth powers 2770.
    deviation, rms, root = (82 / 4) ** 0.5, (102 / 5) ** 0.5, ((1 + 0 + 2 + 3 + 2**0.5) / 5) ** 2
    expected = [9, 11, 2, 3.2, root, deviation, rms, 50.4 / deviation**3, 554 / deviation**4]
    expected += [9 / rms, 9 / 3.2, 9 / root, rms / 3.2]
    assert time_features(np.array([[-1.0, 0, 4, 9, -2]]))[0] == pytest.approx(expected)


def test_frequency_features_are_the_moments_that_scipy_gives():
    heights, lines = np.array([1.0, 4, 2, 0.5]), np.array([1, 2, 3, 4]) / 8
    spectrum, mass = stats.rv_discrete(values=(lines, heights / 7.5)), 7.5 / 4
    centre, variance, skewness, excess = spectrum.stats(moments="mvsk")
    second, fourth, width = spectrum.moment(2), spectrum.moment(4), (variance * mass) ** 0.5
    expected = [1.875, stats.tvar(heights), stats.moment(heights, 3) / stats.tstd(heights) ** 3]
    expected += [stats.moment(heights, 4) / stats.tvar(heights) ** 2, centre, width, second**0.5]
    expected += [(fourth / second) ** 0.5, second / fourth**0.5, width / centre, skewness / mass**0.5]
    assert frequency_features(heights[None], 8)[0] == pytest.approx([*expected, (excess + 3) / mass])


def test_a_sine_has_its_frequency_and_amplitude_whatever_its_level():
    features = time_frequency_features(5 + 3 * np.sin(2 * np.pi * np.arange(200) / 20)[None])[0]
    assert len(features) == 25
    assert features[[13, 17, 19]] == pytest.approx([3 / 100, 1 / 20, 1 / 20])


@pytest.mark.parametrize("level", [0.0, 0.1, -7.3])
def test_a_constant_has_no_shape(level):
    features = time_frequency_features(np.full((1, 100), level))[0]
    assert np.isfinite(features).all()
    assert not features[[1, 5, 7, 8, *range(13, 25)]].any()


def test_a_description_has_the_same_bits_in_any_batch():
    windows, grains = np.random.default_rng(0).normal(size=(37, 128)), np.full(37, 0.01)
    together = describe(windows, grains)
    assert together.shape[1] == len(NAMES) == len(SLACK)
    for size in (1, 3, 17):
        parts = [describe(windows[at : at + size], grains[at : at + size]) for at in range(0, 37, size)]
        np.testing.assert_array_equal(np.vstack(parts), together)
