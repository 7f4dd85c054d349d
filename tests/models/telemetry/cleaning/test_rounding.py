import numpy as np
import pytest

from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Kind
from tests.telemetry import START, block_of


def profile(values, kind=None):
    block = block_of(START + np.arange(200.0), x=np.resize(values, 200))
    return prepare_history(block, CleaningSettings(), lambda _name: ChannelRule(kind=kind))[1]


def seen(history, value, kind=None):
    samples = Conditioner(profile(history, kind), CleaningSettings()).process(block_of([START], x=[value]))
    return samples.raw[0, 0]


@pytest.mark.parametrize(
    ("known", "written"),
    [
        (0.3, 0.1 + 0.2),
        (5.0, 5.000000000000001),
        (0.0, -5.5e-17),
        (0.1, float(np.float32(0.1))),
        (float(np.float32(3.3)), 3.3),
        (2 / 3, 0.667),
        (2 / 3, 0.67),
        (-1234.56789, -1234.57),
    ],
)
def test_a_constant_in_other_digits_is_the_same(known, written):
    assert seen([known], written) == known


@pytest.mark.parametrize(("known", "changed"), [(0.3, 0.301), (2 / 3, 0.666), (2.0**31 + 1, 2.0**31), (0.001, 0.0)])
def test_a_small_change_is_kept(known, changed):
    assert seen([known], changed) == changed


def test_states_that_are_floats():
    assert [seen([0.1, 0.7], float(np.float32(state)), Kind.STATE) for state in (0.1, 0.7)] == [0.1, 0.7]
    assert seen([0.1, 0.1000001], 0.1000001, Kind.STATE) == 0.1000001


def test_rounding_in_the_history_makes_no_levels():
    assert profile([0.3, 0.3, 0.1 + 0.2])["x"].states == (0.3,)
    assert profile([1, 4, 4, 4.000000000000001, 0])["x"].states == (0, 1, 4)
    assert profile([0.3, 0.1 + 0.2, 0.5, 0.8])["x"].resolution == pytest.approx(0.2)


def test_a_fine_measurement_keeps_its_digits():
    assert profile(1e7 + np.sin(np.arange(200)) / 100)["x"].kind is Kind.CONTINUOUS
