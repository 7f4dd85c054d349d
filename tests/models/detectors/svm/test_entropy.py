import heapq
import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.detectors.svm.entropy import code_lengths, huffman_means, multiscale_entropy, sample_entropy


def test_the_papers_code_has_mean_length_2_33():
    weights = np.array([[0.03, 0.07, 0.13, 0.14, 0.28, 0.35]])
    assert code_lengths(weights).tolist() == [[4, 4, 3, 2, 2, 2]]
    assert (code_lengths(weights) * weights).sum() == pytest.approx(2.33)


@given(st.lists(st.integers(1, 30), min_size=2, max_size=40))
def test_codes_are_complete_and_as_short_as_a_heap_makes_them(weights):
    ascending = np.sort(np.array([weights], float))
    lengths, cost = code_lengths(ascending), 0
    heapq.heapify(weights)
    while len(weights) > 1:
        cost += (merged := heapq.heappop(weights) + heapq.heappop(weights))
        heapq.heappush(weights, merged)
    assert (lengths * ascending).sum() == cost
    assert (2.0**-lengths).sum() == 1


def test_huffman_mean_weighs_small_values_more_and_breaks_ties_one_way():
    means = huffman_means(np.array([[8.0, 1, 4, 2], [2, 1, 2, 1], [1, 1, 2, 2]]))
    assert means == pytest.approx([(8 * 1 + 4 * 2 + 2 * 3 + 1 * 3) / 9, 1.5, 1.5])


@given(st.lists(st.integers(0, 6), min_size=6, max_size=40), st.integers(1, 3), st.sampled_from([0.0, 1.0, 1.5]))
def test_sample_entropy_counts_the_pairs_of_its_definition(values, order, radius):
    pairs = list(combinations(range(len(values) - order), 2))
    shorter, longer = (
        sum(all(abs(values[one + k] - values[two + k]) <= radius for k in range(size)) for one, two in pairs)
        for size in (order, order + 1)
    )
    expected = math.log(shorter / longer if longer else len(pairs))
    assert sample_entropy(np.array([values], float), np.array([radius]), order)[0] == pytest.approx(expected)


def test_white_noise_has_the_entropy_of_theory_at_each_scale():
    noise = np.random.default_rng(0).normal(size=(1, 20_000))
    expected = [-math.log(math.erf(0.15 * scale**0.5 / 2)) for scale in (1, 4, 10)]
    assert multiscale_entropy(noise, (1, 4, 10), huffman=False)[0] == pytest.approx(expected, rel=0.03)


def test_constant_and_negative_signals_have_an_entropy():
    signals = np.vstack([np.zeros(1200), np.random.default_rng(0).normal(-5, 1, 1200)])
    entropies = multiscale_entropy(signals)
    assert entropies.shape == (2, 30)
    assert np.isfinite(entropies).all()
    assert not entropies[0].any()
    with pytest.raises(ValueError, match="scale 300 needs 1200 samples, not 500"):
        multiscale_entropy(signals[:, :500])
