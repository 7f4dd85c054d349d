import numpy as np
import pytest
from scipy import linalg, stats

from benchmarks.lda import TABLE_2, prepare, time_rates, window_rates
from benchmarks.lda_system import simulate
from groundwatch_models.detectors.lda.paper import f_threshold, fisher_direction, separation


def test_the_direction_solves_the_eigenproblem():
    rng = np.random.default_rng(0)
    history, window = (np.cov(rng.normal(size=(4, 30))) for _ in range(2))
    shift = rng.normal(size=4)
    values, vectors = linalg.eigh(np.outer(shift, shift), history + window)
    direction = fisher_direction(shift, history, window)
    assert abs(direction @ vectors[:, -1]) == pytest.approx(np.linalg.norm(vectors[:, -1]))
    assert separation(direction, shift, history, window) == pytest.approx(values[-1])


def test_without_noncentrality_the_threshold_is_a_t_test():
    assert f_threshold(300, 0.0) == pytest.approx(stats.t.isf(0.0025, 299) ** 2 / 300)


@pytest.mark.parametrize("fault", TABLE_2)
def test_table_2_is_reproduced(fault):
    rates = np.mean([window_rates(simulate(seed, phi=0, fault=fault)) for seed in range(4)], axis=0)
    assert 100 * rates == pytest.approx(TABLE_2[fault], abs=2.5)


def test_the_rule_floods_on_autocorrelated_sources():
    assert time_rates(simulate(0, phi=0.95, frames=6000), "paper")[1] > 0.9


def test_cuts_and_restarts_change_nothing():
    run = simulate(0, phi=0, frames=6000)
    (whole, live), (pieces, _) = (prepare(run.history, run.live, "paper") for _ in range(2))
    found = []
    for first in range(0, len(live), 777):
        found += [(f.row + first, f.phase, f.strength, f.summary) for f in pieces.process(live[first : first + 777])]
        state, (pieces, _) = pieces.save(), prepare(run.history, run.live[:1], "paper")
        pieces.restore(state)
    assert found
    assert found == [(f.row, f.phase, f.strength, f.summary) for f in whole.process(live)]
