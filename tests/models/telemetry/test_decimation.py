import numpy as np
from numpy.testing import assert_array_equal

from groundwatch_models.telemetry import Block, Role
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import block_of, cut


def rule(name):
    return ChannelRule(role=Role.COMMAND if name == "fire" else Role.TARGET)


def test_it_keeps_the_first_frame_of_each_step_with_what_came_between():
    block = block_of(
        [8, 9, 10, 13, 15, 20], a=[1, 2, 3, 4, 5, 6], slow=[None, 7, None, None, None, None], fire=[0, 0, 0, 1, 0, 0]
    )
    kept, rows = Decimator(10, rule).process(block)
    assert rows.tolist() == [0, 2, 5]
    assert_array_equal(kept.values, [[1, np.nan, 0], [3, 7, 0], [6, np.nan, 1]])


def test_nothing_is_carried_over_a_break_in_contact():
    kept, _ = Decimator(10, rule).process(block_of([0, 5, 5000], a=[1, 1, 1], slow=[None, 7, None]))
    assert np.isnan(kept.values[:, 1]).all()


def test_two_steps_in_turn_equal_the_longer_one_wherever_blocks_are_cut():
    random = np.random.default_rng(0)
    values = np.where(random.random((5000, 3)) < 0.7, np.nan, random.random((5000, 3)))
    values[:, 0] = 1
    block, decimator = Block(np.cumsum(random.random(5000)), values, ("a", "b", "c")), Decimator(10, rule)
    finer = Block.concatenate([decimator.process(piece, block.channels)[0] for piece in cut(block, 2)])
    assert_array_equal(Decimator(60, rule).process(finer)[0].values, Decimator(60, rule).process(block)[0].values)
