import numpy as np
import pytest

from groundwatch_models.detectors.svm.period import find_period
from groundwatch_models.detectors.svm.windows import STATE_FIELDS, cut_windows, to_points


def windows_of(values, step, gap=np.inf, times=None):
    times = np.arange(float(len(values))) if times is None else times
    layout, states = np.array([[0.0, 1.0, step, gap]]), np.zeros((1, STATE_FIELDS))
    return cut_windows(times, np.zeros(len(values), bool), values[:, None], layout, states)


def test_points_are_means_over_fractions_of_samples():
    values = np.random.default_rng(0).normal(size=400)
    points = np.repeat(values, 2)[:768].reshape(-1, 3).mean(axis=1)
    windows = windows_of(values, 1.5)
    assert windows.points == pytest.approx(np.array([points[:128], points[64:192], points[128:]]))
    assert (windows.rows.tolist(), windows.middles.tolist()) == ([191, 287, 383], [95, 191, 287])
    assert to_points(values, 1.5)[:256] == pytest.approx(points)


def test_a_gap_restarts_a_window_only_where_gaps_are_rare():
    times = np.arange(260.0) + 50 * (np.arange(260) >= 100)
    assert windows_of(np.zeros(260), 1, 3.5, times).rows.tolist() == [227]
    assert windows_of(np.zeros(260), 1, np.inf, times).rows.tolist() == [127, 191, 255]


@pytest.mark.parametrize("period", [7.3, 24, 90, 93.7, 570.2])
@pytest.mark.parametrize("shape", [np.sin, lambda angle: np.sign(np.sin(angle)), lambda angle: angle % (2 * np.pi)])
def test_the_period_is_found(period, shape):
    values = shape(2 * np.pi * np.arange(16_000) / period) + np.random.default_rng(0).normal(0, 0.1, 16_000)
    periods = find_period(values, 2048) / period
    assert periods == pytest.approx(round(periods) if period < 10 else 1, rel=0.003)


def test_noise_a_trend_and_a_constant_have_no_period():
    for values in (np.random.default_rng(0).normal(size=4000), np.arange(4000.0), np.ones(4000)):
        assert find_period(values, 500) is None
