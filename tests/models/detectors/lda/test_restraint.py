"""The two rules that act on strengths over time."""

import numpy as np
import pytest

from groundwatch_models.detectors.lda.adaptive_threshold import AdaptiveThreshold
from groundwatch_models.detectors.lda.cooldown import Cooldown

EPOCH = 48


def factors(*epochs):
    return AdaptiveThreshold(1).update(np.repeat(epochs, EPOCH)[:, None].astype(float))[::EPOCH, 0]


def restrained(rows):
    strengths = np.array(rows, float)
    Cooldown(np.array([0, 0, 1])).restrain(strengths)
    return strengths


def test_ordinary_peaks_leave_the_threshold_alone():
    assert factors(*[0.5] * 6).tolist() == [1] * 6


def test_near_misses_raise_it_slowly_to_twice_their_height():
    assert factors(*[0.7] * 6) == pytest.approx([1, 1, 1, 1.2, 1.4, 1.4])


def test_the_onset_of_an_offence_does_not_raise_it():
    assert factors(0.1, 0.1, 0.9, 1.5, 0.9, 1.5, 1.5).tolist() == [1] * 7


def test_a_drift_is_followed_to_four_times_the_threshold_at_most():
    assert factors(*0.5 * 1.05 ** np.arange(60)).max() == 4


def test_after_an_offence_others_need_more():
    rows = restrained([[1.1, 0, 0], [0, 1.9, 1.4], [0, 2.1, 1.6]])
    assert rows.tolist() == [[1.1, 0, 0], [0, 1, 1], [0, 2.1, 1.6]]


def test_a_weak_offence_that_lasts_opens_all_the_same():
    assert restrained([[1.1, 0, 0], *[[0, 1.2, 0]] * (EPOCH + 1)])[-2:, 1].tolist() == [1, 1.2]


def test_the_cooldown_ends():
    assert restrained([[1.1, 0, 0], *[[0, 0, 0]] * 4 * EPOCH, [0, 1.2, 0]])[-1, 1] == 1.2


def test_hysteresis_does_not_hold_for_ever():
    assert restrained([[3, 0, 0], *[[0.9, 0, 0]] * (EPOCH + 1)])[-2:, 0].tolist() == [0.9, 0]
