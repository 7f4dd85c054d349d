import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.detectors.informer.covariates import choose_covariates
from groundwatch_models.detectors.informer.resampling import Columns, Resampler, Slots
from groundwatch_models.detectors.informer.residuals import statistics
from groundwatch_models.detectors.informer.windows import Wiring, cut, tokenise

NAN = np.nan
COLUMNS = Columns(["target", "context"], 10.0, np.zeros(2), np.ones(2), np.array([False, True]))


def test_the_three_statistics():
    observed = np.full((2, 24), NAN, np.float32)
    observed[0, :8], observed[1, :7] = [6, -3, 4, 1, 1, 1, 1, 2], 9
    whole, too_short = statistics(observed, np.zeros_like(observed), np.ones(2))
    assert whole == pytest.approx([3, 5 / 24, math.sqrt(69 / 24)])
    assert np.isnan(too_short).all()


def test_slots_average_bursts_leave_holes_and_hold_inputs():
    times = np.array([0.0, 9, 12, 41])
    slots = Resampler(COLUMNS, 24).advance(times, np.array([[1, 7], [2, NAN], [4, NAN], [5, 8]]))
    assert np.isnan(slots.values[:, :88]).all()
    np.testing.assert_array_equal(slots.values[:, 88:], [[1, 3, NAN, NAN, 5], [7, 7, 7, 7, 8]])
    assert slots.times[88:].tolist() == [0, 9, 19, 29, 41]


def complete_windows(times, size):
    grid, found = Resampler(COLUMNS, 24), []
    values = np.column_stack([np.arange(len(times)), np.zeros(len(times))])
    for first in range(0, len(times), size):
        slots = grid.advance(times[first : first + size], values[first : first + size])
        found += [(first + row, slots.values[0, 24 * step :][:120]) for step, row in enumerate(slots.rows)]
    return found


@pytest.mark.parametrize("leap", [5000, -5000])
def test_a_new_pass_starts_with_an_empty_past_and_one_patch(leap):
    times = 10.0 * np.arange(83) + leap * (np.arange(83) >= 50)
    row, window = complete_windows(times, 83)[-1]
    assert row == 82
    np.testing.assert_array_equal(window, [*[NAN] * 88, *range(50, 82)])


@given(st.lists(st.sampled_from([0, 3, 10, 10, 26, 400, 5000, -70]), min_size=1, max_size=150), st.integers(1, 20))
def test_cuts_change_no_window(steps, size):
    times = np.cumsum(steps, dtype=float)
    np.testing.assert_equal(complete_windows(times, size), complete_windows(times, len(times)))


def test_tokens_are_relative_bridged_and_stamped():
    values = np.array([np.arange(120), np.arange(120) == 100], np.float32)
    values[0, [*range(8), 20, *range(40, 48)]] = NAN
    slots = Slots(values, 6 * 3600 + 60.0 * (np.arange(120) - 95), np.empty(0, np.int64))
    wiring = Wiring(24, 60.0, np.array([20.0]), np.array([[1, 0, 0]]), np.array([[-2.0, 0, 0]]), np.array([0]))
    zero = np.array([0])
    features, level, known = tokenise(cut(slots, zero, zero, 24), slots, zero, zero, wiring)
    shown, missing, covariate = (features[:, first : first + 8].ravel() for first in (0, 8, 16))
    assert (level[0], known[0]) == (91.5, 80)
    assert shown == pytest.approx([*[0] * 8, *(np.arange(8, 96) - 91.5) / 20, *[0] * 24])
    assert np.flatnonzero(missing).tolist() == [*range(8), *range(40, 48)]
    assert covariate.tolist() == [-2 * (slot == 100) for slot in range(120)]
    assert features[12, -4:, 0] == pytest.approx([1, 0, 0, -1], abs=1e-6)  # 06:00


def test_a_target_follows_only_the_input_that_moves_it():
    random = np.random.default_rng(0)
    inputs = np.vstack([random.random((4, 4000)) < 0.01, np.full(4000, NAN)]).astype(np.float32)
    targets = random.normal(0, 0.05, (2, 4000))
    targets[0] -= np.convolve(inputs[2], [0] * 10 + [1] * 60)[:4000]
    covariates, gains = choose_covariates(targets.astype(np.float32), inputs)
    assert covariates[0, 0] == 2
    assert np.sign(gains).tolist() == [[-1, 0, 0], [0, 0, 0]]
