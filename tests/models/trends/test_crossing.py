import numpy as np
import pytest

from benchmarks.trends.__main__ import fly
from groundwatch_models.trends.crossing import foretell
from groundwatch_models.trends.explanation import NO_SEASON, find_season, without_modes
from groundwatch_models.trends.record import Record


def record_of(means, noise=0.01):
    means = means + np.random.default_rng(0).normal(0, noise, len(means))
    return Record(np.arange(len(means)) + 0.5, means, means - 1, means + 1, np.empty((len(means), 0)))


@pytest.mark.parametrize("side", [1, -1])
def test_a_line_and_a_parabola_cross_where_algebra_says(side):
    days = np.arange(101.0)
    line = foretell(record_of(side * 0.1 * days), side * 13, side, 90)
    assert (line.days, line.rate, line.level) == pytest.approx((20, side * 0.1, side * 11), rel=0.03)
    parabola = foretell(record_of(side * 0.001 * days**2), side * 15.4, side, 90)
    assert parabola.days == pytest.approx(20, abs=0.5) and parabola.earliest < 20 < parabola.latest


def test_wild_days_do_not_move_it():
    means = 0.1 * np.arange(101.0)
    means[[50, 80, 93]] = -400
    assert foretell(record_of(means), 13, 1, 90).days == pytest.approx(20, abs=1)


def test_too_short_a_record_or_too_far_a_limit_gives_none():
    assert foretell(record_of(0.1 * np.arange(13.0)), 2.4, 1, 90) is None
    assert foretell(record_of(0.1 * np.arange(400.0)), 51, 1, 90) is None


@pytest.mark.parametrize("period", [47.0, 120.0, 365.25])
def test_a_season_is_told_from_the_trend_under_it(period):
    days = np.arange(900.0)
    swing = np.sin(2 * np.pi * days / period)
    record = record_of(swing + 0.004 * days)
    assert record.season.period == pytest.approx(period, rel=0.01)
    assert record.drift()[0] == pytest.approx(0.004, abs=0.003)
    assert find_season(days, 1e-5 * days**2 + np.random.default_rng(0).normal(0, 0.01, 900)) is NO_SEASON


def test_a_mode_is_taken_out():
    shares, trend = np.random.default_rng(0).random((60, 2)), 0.01 * np.arange(60)
    left = without_modes(trend + 3 * shares[:, 1], shares)
    np.testing.assert_allclose(np.diff(left), 0.01, atol=0.1)


@pytest.mark.parametrize("seed", [82, 113, 170, 239])
def test_the_first_sweep_of_a_season_foretells_nothing(seed):
    assert not len(fly(seed, None))
