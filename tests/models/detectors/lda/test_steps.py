import numpy as np
import pytest

from groundwatch_models.detectors.lda.steps import FILLED, HOLES, MOVEMENT, MOVES, TOTAL, Stepper, slide


def fold(values, *, filled=None, times=None, step=4, centre=0.0, scale=1.0):
    values = np.array(values, float)[:, None]
    filled = values if filled is None else np.array(filled, float)[:, None]
    times = np.arange(len(values), dtype=float) if times is None else np.array(times, float)
    return Stepper(step, np.array([centre]), np.array([scale]), np.ones(1)).fold(times, values, filled)


def windows_of(steps):
    return slide(steps, 0, 4, np.array([2.0]), np.ones(1))


def test_a_step_sums_z_scores_and_their_changes():
    steps = fold([12, 14, 10, 18, 20], centre=10.0, scale=2.0)  # z: 1, 2, 0, 4, and a frame left over
    assert steps[:, [TOTAL, FILLED, HOLES, MOVEMENT, MOVES], 0].tolist() == [[7, 4, 0, 1 + 2 + 4, 3]]


def test_held_values_count_for_the_mean_but_not_for_the_movement():
    steps = fold([1, np.nan, np.nan, 5], filled=[1, 1, 1, 5])
    assert steps[0, [TOTAL, FILLED, HOLES, MOVES], 0].tolist() == [8, 4, 2**2, 0]


def test_a_change_over_a_break_is_no_movement():
    steps = fold([0, 1, 50, 52], times=[0, 1, 1000, 1001])
    assert steps[0, [MOVEMENT, MOVES], 0].tolist() == [3, 2]


def test_windows_are_plain_means_of_their_frames():
    values = np.random.default_rng(0).normal(size=400)
    windows = windows_of(fold(values))
    assert windows.means[-1, :, 0] == pytest.approx([values[-n:].mean() for n in (12, 48, 192)], abs=1e-6)
    assert windows.movements[-1, 0, 0] == pytest.approx(np.abs(np.diff(values[-13:])).mean())
    assert not windows.doubts[-1].any()


def test_a_window_is_absent_until_it_is_whole():
    assert np.isfinite(windows_of(fold(np.ones(48))).doubts[:, :, 0]).sum(axis=0).tolist() == [10, 1, 0]


@pytest.mark.parametrize(("missing", "doubt"), [(3, 3**2 * 2 / 12**2 + (2 * 3 / 12) ** 2), (7, np.inf)])
def test_missing_values_add_doubt(missing, doubt):
    windows = windows_of(fold([np.nan] * missing + [1] * (12 - missing)))
    assert windows.doubts[-1, 0, 0] == pytest.approx(doubt)
