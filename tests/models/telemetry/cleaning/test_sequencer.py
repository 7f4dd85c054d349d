from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.base import serialization
from groundwatch_models.telemetry.block import Block
from tests.cleaning import Cleaning
from tests.telemetry import START, block_of, cut

YEAR_2099 = 4_070_908_800.0


def frames(times):
    return block_of(times, x=np.array(times) % 97)


def steady(first, count):
    return (START + np.arange(first, first + count)).tolist()


def sequence(blocks, *, restart=False, **settings):
    sequencer, results = Cleaning(**settings), []
    for block in blocks:
        results.append(sequencer.add(block))
        if restart:
            state = serialization.dumps("test", 1, sequencer.save())
            sequencer = Cleaning(**settings)
            sequencer.restore(serialization.loads("test", 1, state))
    results.append(sequencer.end())
    released = Block.concatenate([result.block for result in results])
    return released.times.tolist(), dict(sum((result.outcomes for result in results), Counter()))


def test_a_copy_from_another_station_is_dropped_whatever_its_column_order():
    first = block_of([START, START + 1], a=[1, 2], b=["on", None])
    second = block_of([START + 1, START], c=[None, None], b=[None, "on"], a=[2, 1])
    assert sequence([first, second]) == ([START, START + 1], {"accepted": 2, "duplicate": 2})


def test_different_packets_of_one_time_are_both_kept():
    assert sequence([block_of([START, START], a=[1, None], b=[None, 1])])[1] == {"accepted": 2}


def test_disorder_is_mended_within_the_wait_and_counted_beyond_it():
    times = steady(0, 40)
    arrivals = [*times[:3], *times[4:10], times[11], times[10], *times[12:30], times[3], *times[30:]]
    assert sequence([frames(arrivals)], reorder_frames=4) == (times[:3] + times[4:], {"accepted": 39, "late": 1})


@pytest.mark.parametrize("wild", [0.0, YEAR_2099, START + 86_400])
@pytest.mark.parametrize("position", [0, 1, 200])
def test_one_wild_clock_neither_stalls_nor_flushes(wild, position):
    times = steady(0, 400)
    sequencer = Cleaning()
    sequenced = sequencer.add(frames([*times[:position], wild, *times[position:]]))
    assert sequenced.block.times.tolist() == times[:-128]
    assert [block.values.tolist() for block in sequenced.aside] == [[[wild % 97]]]
    assert sequenced.outcomes == {"accepted": 400, "wild_clock": 1}


@pytest.mark.parametrize("step", [-START, -3600, -300, 7200, YEAR_2099 - START])
def test_a_lasting_clock_step_is_followed_without_loss(step):
    times = steady(0, 400) + [time + step + 0.5 for time in steady(400, 800)]
    released, outcomes = sequence([frames(times)])
    assert outcomes == {"accepted": 1200}
    # A clock that is not set has its frames dated by their neighbours.
    assert sorted(released) == (steady(0, 1200) if step == -START else sorted(times))


def test_a_step_back_that_keeps_pace_with_the_wall_clock_is_followed_at_once():
    sequencer = Cleaning()
    sequencer.add(frames(steady(0, 400)), received=100)
    counts = [sequencer.add(frames(steady(second - 3600, 1)), 101 + second).outcomes for second in range(20)]
    assert sum(counts, Counter()) == {"accepted": 20}


@pytest.mark.parametrize("is_marked", [False, True])
@pytest.mark.parametrize("old", [steady(-90_000, 30_000), steady(-90_000, 3000)[::-1], steady(-2999.5, 3190)])
def test_a_playback_of_any_length_is_set_apart_with_or_without_its_flag(old, is_marked):
    live = steady(0, 400)
    block = frames(live[:200] + old + live[200:])
    block = replace(block, stored=np.isin(block.times, old)) if is_marked else block
    assert sequence([block]) == (live, {"accepted": 400, "stored": len(old)})
    ((stored, heads),) = Cleaning().add(block).stored
    assert (stored.times.tolist(), set(heads)) == (old, {live[199]})


def test_an_unmarked_playback_between_single_live_frames_is_set_apart():
    live, old = steady(0, 400), steady(-5000, 200)
    arrivals = live[:200] + [time for pair in zip(old, live[200:], strict=True) for time in pair]
    assert sequence([frames(arrivals)]) == (live, {"accepted": 400, "stored": 200})


def test_stored_frames_with_a_wild_clock_are_counted_as_such():
    block = frames([*steady(0, 10), 0.0, YEAR_2099, START + 90 * 86_400, START - 86_400])
    assert sequence([replace(block, stored=np.arange(14) >= 10)])[1] == {"accepted": 10, "wild_clock": 3, "stored": 1}


def test_frames_hours_apart_are_all_accepted():
    times = (START + 7200 * np.arange(50)).tolist()
    assert sequence([frames(times)]) == (times, {"accepted": 50})


def test_the_wall_clock_bounds_the_wait():
    sequencer = Cleaning()
    assert not len(sequencer.add(frames(steady(0, 5)), received=100).block)
    assert sequencer.next_tick() == 103
    assert not len(sequencer.tick(102.9).block)
    assert len(sequencer.tick(103).block) == 5
    assert sequencer.next_tick() is None


def test_a_lone_wild_frame_that_was_believed_does_not_block_the_next():
    sequencer = Cleaning()
    sequencer.add(frames([*steady(0, 5), START + 86_400]), received=100)
    assert len(sequencer.tick(200).block) == 6
    assert sequencer.add(frames(steady(5, 1)), received=201).outcomes == {"accepted": 1}


runs = st.tuples(st.sampled_from([0, -5, -40, -5000, 5000, -START, 2e9]), st.sampled_from([1, 2, 7, 30]), st.booleans())


@given(st.lists(runs, min_size=1, max_size=12), st.integers(0, 99))
def test_cuts_and_restarts_change_nothing_and_each_frame_counts_once(pieces, seed):
    times, now = [], START
    for jump, count, lasts in pieces:
        times += (now + jump + np.arange(count)).tolist()
        now += (jump + count) * lasts
    settings = {"reorder_frames": 6, "clock_step_frames": 4}
    whole = sequence([frames(times)], **settings)
    assert sum(whole[1].values()) == len(times)
    assert len(whole[0]) == whole[1]["accepted"]
    assert sequence(cut(frames(times), seed), restart=True, **settings) == whole
    assert sequence([frames([time]) for time in times], **settings) == whole
