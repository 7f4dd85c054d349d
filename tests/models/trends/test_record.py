import numpy as np
import pytest

from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.geometry import BETA
from groundwatch_models.trends.crossing import foretell
from groundwatch_models.trends.days import Days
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


def under_the_sun(loss_a_day):
    """A string that gives nothing in eclipse, and has none at high beta angles."""
    day = np.arange(0, 200, 1 / 200)
    beta = 50 * np.sin(day / 9.5) + 20 * np.sin(day / 58)
    is_lit = (np.cos(day * 15.05 * 2 * np.pi) > -0.4) | (np.abs(beta) > 62)
    current = is_lit * (0.6 + 0.7 * np.cos(np.radians(beta))) - loss_a_day * day
    current += np.random.default_rng(0).normal(0, 0.003, len(day))
    days = Days.of(Block(DAY * (20_000 + day), np.c_[current, beta], ("current", BETA)), ("current", BETA))
    return [Record.of(days[days.numbers < 20_000 + end], "current", np.empty((end, 0))) for end in range(30, 200, 10)]


def test_a_floor_is_compared_with_the_days_of_the_same_beta_angle():
    for own in under_the_sun(0.0)[3:]:
        assert own.since_like_season[1] == pytest.approx(0, abs=0.06) and not foretell(own, -0.1, -1, 90)
    assert any(foretell(own, -0.5, -1, 90) for own in under_the_sun(0.002))
