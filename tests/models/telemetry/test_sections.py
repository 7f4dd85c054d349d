from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from groundwatch_models.base.serialization import copied
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import SparseBlock, text_code
from groundwatch_models.telemetry.cleaning.fingerprints import hash_frames
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.decimation import Decimator
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.rules import ChannelRule, Role
from groundwatch_models.telemetry.section_choice import choose_sections
from groundwatch_models.telemetry.sections import Section, Sections, frames_of

NAMES = tuple(f"c{number:03}" for number in range(700))
ON = text_code("on")


def packets(seed, frames=300):
    """A matrix whose frames each have one of 14 packets, some with holes, and some nothing."""
    random, values = np.random.default_rng(seed), np.full((frames, len(NAMES)), np.nan)
    for row, kind in enumerate(random.integers(15, size=frames)):
        own = values[row, 50 * kind :][:50]
        own[:] = np.where(random.random(len(own)) < 0.1, ON, random.integers(99, size=len(own)))
        own[random.random(len(own)) < 0.3 * (row % 7 == 0)] = np.nan
    times = np.cumsum(random.choice([0, 1, 1, 4, 900], frames, p=[0.1, 0.4, 0.3, 0.19, 0.01])).astype(float)
    return Block(times, values, NAMES, {ON: "on"}, {"c001": "V"}, received=times + 1)


def same(one, other):
    assert one.times.tolist() == other.times.tolist()
    np.testing.assert_array_equal(one.take(NAMES), other.take(NAMES))


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_block_does_all_as_its_matrix_does(seed):
    dense, random = packets(seed), np.random.default_rng(seed)
    sparse = dense.thrifty()
    assert isinstance(sparse, SparseBlock) and sparse.size == dense.counts().sum() and sparse.units == dense.units
    for rows in (slice(7, 90), slice(-5, None), slice(9, 9), random.random(300) < 0.3, random.permutation(300)[:40]):
        same(sparse[rows], dense[rows])
        assert set(sparse[rows].channels) == set(dense[rows].compact().channels)
    same(Block.concatenate([sparse[:50], dense[50:60], sparse[60:].compact()]), dense)
    same(stored := Block.from_plain(copied(sparse.to_plain())), dense)
    assert stored.received.tolist() == dense.received.tolist() and stored.texts == dense.texts
    np.testing.assert_array_equal(hash_frames(sparse), hash_frames(dense))
    np.testing.assert_array_equal(sparse.rows_with(["c003", "c699"]), dense.rows_with(["c003", "c699"]))

    def blank(block):
        return replace(block, values=np.where(block.values < 30, np.nan, block.values))

    same(sparse.changed(blank), blank(dense))
    same(*(Decimator(10, lambda _: ChannelRule()).process(own)[0] for own in (sparse, dense)))


def test_the_packets_of_a_large_spacecraft_join_into_a_sparse_block_and_those_of_a_small_one_into_a_matrix():
    blocks = [Block(np.zeros(1), np.ones((1, 50)), NAMES[first:][:50]) for first in range(0, 700, 50)]
    assert Block.concatenate(blocks).size == 700 and type(Block.concatenate(blocks[:10])) is Block


def by_hand(section, block, restarts):
    """The rows that a section gets, and what its guests read in each."""
    rows, guests, waiting, step = [], [], {}, None
    for row, time in enumerate(block.times):
        values = {name: value for name, value in zip(NAMES, block.values[row], strict=True) if value == value}
        waiting = ({} if restarts[row] else waiting) | values
        if restarts[row] or time // 60 != step or row % 8 == 0 or values.keys() & set(section.own):
            rows.append(row)
            guests.append([waiting.get(name, np.nan) for name in section.guests])
            waiting = {}
        step = time // 60
    return rows, guests


def split(sections, block, cuts):
    restarts, found = np.diff(block.times, prepend=-np.inf) > 600, {}
    for first, end in pairwise([0, *cuts, len(block)]):
        for place, rows, own in sections.split(block[first:end], restarts[first:end]):
            assert set(own.values[own.values >= ON].tolist()) <= own.texts.keys()
            found.setdefault(place, []).append((rows + first, own))
        sections = Sections.restored(copied(sections.save()))
    joined = {
        p: (np.concatenate([r for r, _ in own]), Block.concatenate([b for _, b in own])) for p, own in found.items()
    }
    return sections.sections, joined


@pytest.mark.parametrize("seed", range(3))
def test_a_section_gets_its_own_frames_a_beat_and_the_latest_values_of_its_guests(seed):
    block, section = packets(seed), Section(NAMES[100:200], ("c000", "c001", "c650"))
    others = Section(NAMES[:100] + NAMES[200:])
    rows, guests = by_hand(section, block, np.diff(block.times, prepend=-np.inf) > 600)
    for cuts in ([], range(1, 300, 7)):
        _, found = split(Sections([others, section]), block, cuts)
        assert found[1][0].tolist() == rows
        np.testing.assert_array_equal(found[1][1].take(section.guests), guests)
        np.testing.assert_array_equal(found[1][1].take(section.own), block[np.array(rows)].take(section.own))
    heard = block.counts() > 0
    learned = frames_of(section, 2, block[heard].sparse(), 600)
    same(learned, split(Sections([others, section]), block[heard], [])[1][1][1])


@pytest.mark.parametrize("seed", range(3))
def test_new_channels_find_the_same_sections_however_blocks_are_cut_and_no_value_is_lost(seed):
    block = packets(seed)
    sections, whole = split(Sections(room=120), block, [])
    assert len(sections) > 5 and max(len(own) for own, _ in sections) <= 120
    assert sum(own.counts().sum() for _, own in whole.values()) == block.counts().sum()
    others, pieces = split(Sections(room=120), block.sparse(), range(1, 300, 3))
    assert others == sections
    for place, (rows, own) in whole.items():
        assert pieces[place][0].tolist() == rows.tolist()
        same(pieces[place][1], own)


def test_sections_keep_packets_whole_and_rates_apart_and_take_distant_relatives_as_guests():
    random, times = np.random.default_rng(0), np.arange(600) * 60.0
    values = random.normal(size=(600, 700))
    values[:, 420] = -3 * values[:, 107] + random.normal(0, 0.3, 600)
    kinds = [
        Block(times[::every] + kind, values[::every, 50 * kind :][:, :50], NAMES[50 * kind :][:50])
        for kind, every in enumerate([1, 20, *[1] * 12])
    ]
    frames = Block.concatenate(kinds)

    def rule(name):
        return ChannelRule(role=Role.COMMAND if name == "c699" else Role.TARGET)

    history = History.of(frames[np.argsort(frames.times)], rule)
    first, second, third, slow = sections = choose_sections(history, rule)
    assert (first.own, slow.own) == (NAMES[:50] + NAMES[100:300], NAMES[50:100])
    assert (first.guests, second.guests, third.guests) == (("c699", "c420"), ("c699", "c107"), ())
    assert [own for own, _ in choose_sections(history, rule, sections[::-1])] == [own for own, _ in sections[::-1]]
    assert choose_sections(history.changed(lambda block: block.only(NAMES[:512])), rule) == []


def test_a_switch_is_found_where_packets_come_in_bursts():
    random, times = np.random.default_rng(0), np.arange(1500) * 60.0
    mode = np.cumsum(random.random(1500) < 0.03) % 2
    load = np.column_stack([mode, mode + random.normal(0, 0.01, 1500)])
    others = [Block(times + 0.3 * kind, random.normal(size=(1500, 1)), (f"other {kind}",)) for kind in range(1, 5)]
    _, channels = prepare_history(
        Block.concatenate([Block(times, load, ("mode", "amps")), *others]), CleaningSettings()
    )
    assert sorted(channels["amps"].switches) == [("mode", 0, -1), ("mode", 1, 1)]
