import math

import numpy as np
import pytest

from groundwatch_models.detectors.subspace.search import BINS, entropy, find_relations, interest, is_dense, to_bins


def relations(*columns, targets=None):
    values = np.column_stack(columns)
    scaled = (values - np.nanmin(values, axis=0)) / (np.nanmax(values, axis=0) - np.nanmin(values, axis=0))
    return find_relations(to_bins(scaled), np.array(targets or [True] * len(columns)))


def test_entropy_of_a_half_and_two_quarters():
    assert entropy(np.array([2, 1, 1, 0])) == pytest.approx(1.5 * math.log(2))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([[5, 0], [0, 5]], math.log(2)),
        ([[2, 4], [3, 6]], 0),
        ([[4, 1], [1, 4]], 0.8 * math.log(1.6) + 0.2 * math.log(0.4)),
    ],
)
def test_interest_is_mutual_information(table, expected):
    assert interest(np.array(table)) == pytest.approx(expected, abs=1e-12)


def test_bins_hold_the_ends_and_the_missing():
    assert to_bins(np.array([-3, 0, 0.5, 1, 9, np.nan])).tolist() == [0, 0, 6, 11, 11, BINS]


def test_a_channel_is_dense_under_15_percent_of_the_uniform_entropy():
    # 0.15 ln 12 = 0.373 lies between the entropies of (0.88, 0.12), 0.367, and (0.87, 0.13), 0.386.
    rows = np.arange(100)
    assert is_dense(np.column_stack([rows < 12, rows < 13]).astype(int)).tolist() == [True, False]


def test_a_circle_is_a_pair_though_uncorrelated_and_noise_is_not():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 7, 2000)
    assert relations(np.sin(angle), rng.normal(size=2000), np.cos(angle), rng.random(2000)) == [(0, 2)]


def test_a_relation_that_no_pair_shows_is_found_as_a_triple():
    first, second, other = np.random.default_rng(0).random((3, 2000))
    assert relations(first, other, second, (first + second) % 1) == [(0, 2, 3)]


def test_channels_that_never_share_a_frame_are_not_paired():
    signal, even = np.sin(np.arange(2000) / 9), np.arange(2000) % 2 == 0
    assert relations(np.where(even, signal, np.nan), np.where(even, np.nan, signal)) == []


def test_inputs_are_partners_but_do_not_pair_with_each_other():
    signal = np.sin(np.arange(500) / 9)
    assert relations(signal, signal, signal, targets=[True, False, False]) == [(0, 1), (0, 2)]


def test_relations_grow_linearly_when_everything_is_related():
    values = np.sin(np.arange(500) / 9) + np.random.default_rng(0).normal(0, 0.05, (60, 500))
    found = relations(*values)
    assert len(found) <= 3 * 60
    assert {column for members in found for column in members} == set(range(60))
