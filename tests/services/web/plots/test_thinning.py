import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from groundwatch.web.plots.passes import Passes
from groundwatch.web.plots.thinning import Thinner


def thinned(values, points, cuts=()):
    thinner = Thinner(values.shape[1], points)
    for rows in np.split(np.arange(len(values)), sorted(cuts)):
        thinner.add(rows.astype(float), values[rows])
    return thinner


def test_each_bucket_keeps_its_lowest_and_highest():
    values = np.array([5, 9, 1, 5, 5, 5, 5, 5, 7, 0], float)[:, None]
    assert thinned(values, 10).times.tolist() == list(range(10))
    assert thinned(values, 6).times.tolist() == [1, 2, 4, 8, 9]


@given(st.integers(0, 999), st.integers(2, 300), st.lists(st.integers(0, 3000), max_size=8))
def test_no_spike_is_lost_wherever_the_blocks_are_cut(seed, points, cuts):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=(3000, 2))
    values[generator.random(3000) < 0.9, 1] = np.nan
    whole, cut = thinned(values, points), thinned(values, points, cuts)
    for column in (0, 1):
        times = cut.times[cut.rows_of(column)]
        assert len(times) <= points
        assert {np.nanargmin(values[:, column]), np.nanargmax(values[:, column])} <= set(times)
        assert times.tolist() == whole.times[whole.rows_of(column)].tolist()


def test_a_day_of_lone_frames_does_not_pass_for_a_slow_cadence():
    passes = Passes(600)
    passes.add(np.array([0.0, 20_000.0]))
    passes.add(np.concatenate([90_000 + np.arange(20.0), 99_000 + np.arange(20.0)]))
    assert passes.spans == [(0, 0), (20_000, 20_000), (90_000, 90_019), (99_000, 99_019)]


def test_a_slow_channel_is_one_pass():
    passes = Passes(600)
    for day in np.split(np.arange(2400) * 3600.0, 100):
        passes.add(day)
    assert passes.spans == [(0, 2399 * 3600)]
