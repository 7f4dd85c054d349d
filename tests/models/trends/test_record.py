import numpy as np
import pytest

from groundwatch_models.trends.record import Record

DAY = 86_400


def record(means):
    means = np.array(means, float)
    return Record(np.arange(len(means)) + 0.5, means, means - 1, means + 1, np.empty((len(means), 0)))


@pytest.mark.parametrize(
    ("means", "steps", "left"),
    [
        ([9, 9, 8, 7, 7, 6, 5, 5], [2.5, 5.5], [5, 5, 5, 5, 5, 5]),
        ([9, 9, 8, 6, 5, 5], [2.5, 3.5], [5, 5, 5, 5]),
        ([9, 8, 6, 4, 3], [2.5], [5, 4, 4, 3]),
        ([9, 9, 9, 8], [3.5], [9, 9, 9]),
        ([9, 9], [-5, 7], [9, 9]),
    ],
    ids=["two burns", "on adjacent days", "a leak stays", "the last day", "outside the record"],
)
def test_planned_steps_are_taken_out_of_a_record(means, steps, left):
    without = record(means).without_steps((at * DAY, at * DAY + 600) for at in steps)
    assert without.means.tolist() == left and (without.highs - without.lows == 2).all()
