from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.detection.series import Series
from groundwatch_models.telemetry import Channel, Kind, Samples

NAN = np.nan
CHANNEL = Channel("a", Kind.CONTINUOUS, "", 0, 0, 1, 0, 1, 0, np.inf, 10.0)


def samples_of(times, values):
    column = np.array(values, float)[:, None]
    return Samples(np.array(times, float), np.zeros(len(column), bool), ("a",), column, column, column, {})


def series(tail=0, step=1):
    return Series([CHANNEL], np.array([[0.0, 1.0]]), tail, step)


def test_short_holes_are_bridged_and_long_ones_are_breaks():
    points = series().advance(samples_of([0, 11, 20, 30, 50, 500], [0, 6, 2, NAN, 8, 1]))
    assert points.values == pytest.approx([NAN, 0, 6, 2, 4, 6, 8, NAN, 1], nan_ok=True)
    assert points.rows.tolist() == [0, 0, 1, 2, 4, 4, 4, 5, 5]


def test_a_pass_is_a_break_however_soon_it_comes():
    samples = replace(samples_of([0, 10], [1, 2]), pass_start=np.array([True, True]))
    assert series().advance(samples).values == pytest.approx([NAN, 1, NAN, 2], nan_ok=True)


def test_points_are_means_in_spans():
    points = Series([CHANNEL], np.array([[10.0, 2.0]]), 0, 2).advance(samples_of(range(0, 50, 10), [10, 12, 14, 20, 0]))
    assert points.values == pytest.approx([NAN, 0.5, 3.5], nan_ok=True)


@given(st.integers(0, 999))
def test_windows_are_the_same_however_the_samples_are_cut(seed):
    random = np.random.default_rng(seed)
    samples = samples_of(np.cumsum(random.integers(1, 60, 200)), random.normal(size=200))

    def windows(cuts):
        own = series(tail=8, step=2)
        laid = [own.advance(samples[rows]) for rows in np.split(np.arange(200), cuts)]
        return [points.values[end - 8 : end] for points in laid for end in points.ends(3)[1]]

    np.testing.assert_array_equal(windows(np.sort(random.integers(0, 200, 12))), windows([]))


def test_means_keep_to_the_clock_across_a_break():
    """Or a fast wave would give other means after each gap, and look like a new shape."""
    times = np.r_[0:80:10, 210:320:10]
    points = series(step=4).advance(samples_of(times, times // 10 % 8))
    assert points.values[~np.isnan(points.values)].tolist() == [1.5, 5.5, 1.5, 5.5]
