import numpy as np
import pytest

from groundwatch_models.detectors.elm.points import to_points
from groundwatch_models.detectors.elm.records import FORM, STATE, blank


def points_of(times, values, spacing=10.0, state=None):
    form = blank(FORM)
    form["span"], form["spacing"] = 1, spacing
    return to_points(np.array(times, float), np.array(values, float), form, blank(STATE) if state is None else state)


def test_short_gaps_are_bridged_and_long_ones_start_a_run():
    points = points_of([0, 12, 20, 25, 50, 500, 490], [0, 6, 2, np.nan, 8, 1, 3])
    assert points.times.tolist() == [0, 10, 20, 30, 40, 50, 500, 490]
    assert points.values == pytest.approx([0, 5, 2, 4, 6, 8, 1, 3])
    assert points.rows.tolist() == [0, 1, 2, 4, 4, 4, 5, 6]
    assert points.first.tolist() == [1, 0, 0, 0, 0, 0, 1, 1]
    assert points.measured.tolist() == [1, 1, 1, 0, 0, 1, 1, 1]


def test_a_rounded_spacing_never_drifts_off_regular_samples():
    values = np.random.default_rng(0).normal(size=20_000)
    points = points_of(1.7e9 + 0.1 * np.arange(20_000), values, spacing=0.1000001)
    np.testing.assert_array_equal(points.values, values)


@pytest.mark.parametrize("seed", range(5))
def test_irregular_samples_give_numpys_interpolation_however_they_are_cut(seed):
    random, state = np.random.default_rng(seed), blank(STATE)
    times, values = np.cumsum(random.integers(1, 60, 300)), random.normal(size=300)
    pieces = np.split(np.arange(300), np.sort(random.integers(0, 300, 20)))
    found = np.concatenate([points_of(times[rows], values[rows], state=state).values for rows in pieces])
    assert found == pytest.approx(np.interp(np.arange(times[0], times[-1] + 1, 10), times, values))
