from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.base.serialization import copied
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.dating import Standing
from groundwatch_models.telemetry.cleaning.history import received_history
from groundwatch_models.telemetry.cleaning.reception import Reception
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.cleaning import Cleaning
from tests.telemetry import START, block_of, cut

SETTINGS = CleaningSettings()


def copies(times, values, stations=None):
    block = replace(block_of(START + np.array(times), v=values), stations=stations and np.array(list(stations)))
    return np.flatnonzero(Reception(SETTINGS).take(block)[1].standings == Standing.COPY).tolist()


@pytest.mark.parametrize("apart", [0, 0.3, 1, -2])
def test_stations_that_stamp_one_frame_apart_give_copies(apart):
    times = [0, apart, 2 * apart, 60, 60 + apart, 120 + apart, 120]
    assert copies(times, [1, 1, 1, 2, 2, 3, 3], "ABCABBA") == [1, 2, 4, 6]


def test_equal_values_are_samples_from_one_station_or_a_minute_apart_or_after_a_handover():
    assert copies([0, 1, 2], [1, 1, 1], "AAA") == copies([0, 60], [1, 1], "AB") == []
    assert copies(range(8), [1] * 8, "AAAABBBB") == []


def test_under_a_coarse_clock_equal_neighbours_are_samples_and_a_message_that_comes_again_is_not():
    times, values = [0, 0, 0, 1, 1, 1, 2, 2, 2], [1, 2, 1, 9, 9, 9, 9, 9, 9]
    assert copies(times, values) == []
    assert copies(times + times[2:], values + values[2:]) == list(range(9, 16))
    assert copies([0, 0, 1, 1], [1, 1, 2, 2]) == [1, 3]


def two_sources(count, offset, pace=1):
    times = START + 10.0 * np.arange(count)
    main, wheel = (
        block_of(times, bus=np.arange(count)),
        block_of(START + (times - START) * pace + offset, wheel=np.arange(count)),
    )
    return Block.concatenate([main, wheel])[np.arange(2 * count).reshape(2, -1).T.ravel()]


@pytest.mark.parametrize("offset", [-3600, 3600, -300, -START, 18 * 86_400])
def test_a_source_that_keeps_another_time_joins_the_timeline_and_is_told_once(offset):
    cleaning = Cleaning()
    live = Block.concatenate([cleaning.add(two_sources(300, offset)).block, cleaning.end().block])
    live = live[live.times <= START + 3000]
    wheel, bus = (live[~np.isnan(live.values[:, live.channels.index(name)])] for name in ("wheel", "bus"))
    assert bus.times.tolist() == (START + 10.0 * np.arange(300)).tolist()
    assert wheel.times[-290:].tolist() == bus.times[-290:].tolist()
    assert wheel.stamped[-1] == START + 2990 + offset
    assert sum("wheel keep another time" in notice for notice in cleaning.reception.clocks.notices) == 1


def test_a_playback_of_another_kind_of_packet_keeps_its_dates():
    block, _ = Reception(SETTINGS).take(two_sources(300, -90_000, pace=6))
    assert block.stamped is None


def test_a_history_loses_its_copies_and_gets_one_clock():
    history = received_history(Block.concatenate([two_sources(300, -3600)] * 2), SETTINGS)
    assert len(history) == 600 and (history.times >= START).sum() >= 590


@given(st.integers(0, 2**32))
def test_cuts_and_restarts_change_no_date(seed):
    random = np.random.default_rng(seed)
    times = START + np.cumsum(random.choice([0, 1, 10, 100, 5000], 600, p=random.dirichlet([0.1, 1, 5, 0.3, 0.05])))
    for first in random.integers(0, 600, 5):
        times[first : first + random.choice([1, 30, 200])] += random.choice([-35, -5000, 5000, 4e7, -START])
    is_other = random.random(600) < random.choice([0, 0.02, 0.5])
    block = block_of(times, a=np.where(is_other, np.nan, random.integers(0, 3, 600)), b=np.where(is_other, 1.0, np.nan))
    block = replace(block, received=START + 10.0 * np.arange(600)) if random.random() < 0.5 else block
    whole, reception, parts = Reception(SETTINGS).take(block)[1], Reception(SETTINGS), []
    for piece in filter(len, cut(block, seed, pieces=40)):
        parts.append(reception.take(piece)[1])
        state, reception = copied(reception.save()), Reception(SETTINGS)
        reception.restore(state)
    assert [np.concatenate(own).tolist() for own in zip(*parts, strict=True)] == [own.tolist() for own in whole]
