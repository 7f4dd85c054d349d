import numpy as np
import pytest

from groundwatch.replay.scoring import Score, score_alarms


def test_an_endless_alarm_scores_nothing():
    assert score_alarms([(3, 4)], [(0, np.inf)], (0, 10)).f05 == 0


def test_frames_are_counted_rather_than_the_time_between_passes():
    score = score_alarms([(1, 1), (500, 501)], [(0, 1), (2, 100)], np.array([0, 1, 2, 100, 101, 500, 501.0]))
    assert score == Score(found=1, false=1, missed=1, nominal=4, nominal_flagged=3)
    # Precision is 1/2 × 1/4 and recall 1/2.
    assert score.f05 == pytest.approx(5 / 34)
