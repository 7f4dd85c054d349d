from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.base import serialization
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.sequencer import Sequencer
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import START, block_of, cut

YEAR_2099 = 4_070_908_800.0


def frames(times):
    return block_of(times, x=np.array(times) % 97)


def steady(first, count):
    return (START + np.arange(first, first + count)).tolist()


def sequence(blocks, *, restart=False, **settings):
    sequencer, results = Sequencer(CleaningSettings(**settings)), []
    for block in blocks:
        results.append(sequencer.add(block))
        if restart:
            state = serialization.dumps("test", 1, sequencer.save())
            sequencer = Sequencer(CleaningSettings(**settings))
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
    sequencer = Sequencer(CleaningSettings())
    released, outcomes = sequencer.add(frames([*times[:position], wild, *times[position:]]))
    assert released.times.tolist() == times[:-128]
    assert outcomes == {"accepted": 400, "wild_clock": 1}


@pytest.mark.parametrize("step", [-START, -3600, -300, 7200, YEAR_2099 - START])
def test_a_lasting_clock_step_is_followed_without_loss(step):
    times = steady(0, 400) + [time + step + 0.5 for time in steady(400, 800)]
    released, outcomes = Sequencer(CleaningSettings()).add(frames(times))
    assert outcomes == {"accepted": 1200}
    assert sorted(released.times.tolist()) == sorted(times[:-128])


def test_a_playback_is_not_monitored_with_or_without_its_flag():
    old, live = steady(-90_000, 300), steady(0, 400)
    block = frames(live[:200] + old + live[200:])
    assert sequence([block]) == (live, {"accepted": 400, "late": 300})
    assert sequence([replace(block, stored=block.times < START)]) == (live, {"accepted": 400, "stored": 300})


def test_frames_hours_apart_are_all_accepted():
    times = (START + 7200 * np.arange(50)).tolist()
    assert sequence([frames(times)]) == (times, {"accepted": 50})


def test_the_wall_clock_bounds_the_wait():
    sequencer = Sequencer(CleaningSettings())
    assert not len(sequencer.add(frames(steady(0, 5)), received=100).block)
    assert sequencer.next_tick() == 103
    assert not len(sequencer.tick(102.9).block)
    assert len(sequencer.tick(103).block) == 5
    assert sequencer.next_tick() is None


def test_a_lone_wild_frame_that_was_believed_does_not_block_the_next():
    sequencer = Sequencer(CleaningSettings())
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
