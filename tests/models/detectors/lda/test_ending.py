import numpy as np

from groundwatch_models.detectors.lda.locate import no_endings, silence_ended


def longest_after(shortest):
    strengths = np.full((len(shortest), 2, 1), 3.0)
    strengths[:, 0, 0] = shortest
    silence_ended(strengths, np.array([1, 4]), np.zeros(1, np.int64), no_endings(1))
    return strengths[:, 1, 0].tolist()


def test_a_long_window_is_silent_until_it_has_passed_a_clear_offence_that_ended():
    assert longest_after([5, 0, 0, 0, 0, 0]) == [3, 3, 0, 0, 0, 3]


def test_what_only_the_long_window_can_see_goes_on():
    assert longest_after([1.5, 0, 0, 0, 0, 0]) == [3] * 6


def test_the_ending_also_silences_the_partners_but_no_other_group():
    strengths = np.zeros((3, 2, 3))
    strengths[:, 1], strengths[0, 0, 0] = 3.0, 5.0
    silence_ended(strengths, np.array([1, 4]), np.array([0, 0, 1]), no_endings(3))
    assert strengths[2, 1].tolist() == [0, 0, 3]
