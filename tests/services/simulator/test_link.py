import numpy as np
import pytest

from groundwatch.simulator.link import through_dirty_link
from groundwatch.simulator.spacecraft import DEFAULT_START as START
from groundwatch.simulator.spacecraft import SimulatedSpacecraft


@pytest.fixture(scope="module")
def clean():
    return SimulatedSpacecraft("A").fly_until(START + 86_400, gapless=True)


def test_duplicates_and_disorder_lose_nothing(clean):
    dirty = through_dirty_link(clean, np.random.default_rng(0), wild_clocks=0)
    times, first = np.unique(dirty.times, return_index=True)
    np.testing.assert_array_equal(times, clean.times)
    np.testing.assert_array_equal(dirty.values[first], clean.values)
    assert len(dirty) / len(clean) == pytest.approx(1.1, abs=0.04)
    assert (np.maximum.accumulate(dirty.times) - dirty.times).max() == 50


def test_wild_clocks_leave_the_given_block_alone(clean):
    dirty = through_dirty_link(clean, np.random.default_rng(0), wild_clocks=0.01)
    assert (np.abs(dirty.times - START) > 1e9).mean() == pytest.approx(0.01, abs=0.004)
    assert (np.diff(clean.times) == 10).all()


def test_no_frames(clean):
    assert len(through_dirty_link(clean[:0], np.random.default_rng(0))) == 0
