import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.trends.days import MINUTES, Days
from groundwatch_models.trends.record import modes_of
from tests.telemetry import block_of, orbit


def test_a_fast_pass_does_not_outweigh_the_slow_record():
    times = [*range(600), *range(600, 86_400, 60)]
    ((figures,),) = Days.of(block_of(times, x=[10.0] * 600 + [0.0] * 1430)).figures
    assert figures.tolist() == pytest.approx([100 / 1440, 0, 10, 1440])


@given(st.integers(0, 2999))
def test_summaries_of_parts_merge_into_that_of_the_whole(split):
    block = orbit(3000, step_seconds=60)
    whole, parts = Days.of(block), Days.merged([Days.of(block[split:]), Days.of(block[:split])])
    assert parts.numbers.tolist() == whole.numbers.tolist()
    columns = [parts.channels.index(name) for name in whole.channels]
    np.testing.assert_allclose(parts.figures[:, columns], whole.figures, rtol=1e-5, atol=1e-6)


def test_only_a_fuller_day_replaces_one():
    whole = Days.of(block := orbit(3000, step_seconds=60))
    for days in (whole.filled_from(Days.of(block[:200])), Days.of(block[:200]).filled_from(whole)):
        assert days.figures[:, days.channels.index("heat"), MINUTES].sum() == 3000


def test_states_give_shares_of_the_day_and_messages_give_none():
    block = block_of(60 * np.arange(100), mode=["a"] * 25 + ["b"] * 75, log=[f"line {n}" for n in range(100)])
    assert modes_of(Days.of(block), ()).tolist() == [[0.25, 0.75]]
