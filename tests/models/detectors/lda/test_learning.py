import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from groundwatch_models.detectors.lda.groups import Groups, correlations, find_groups
from groundwatch_models.detectors.lda.scatter import common_centre, covariance, long_run_precisions, shrink
from groundwatch_models.detectors.lda.spread import spread_strengths
from groundwatch_models.detectors.lda.steps import WINDOW_STEPS
from groundwatch_models.detectors.lda.thresholds import drift, gaussian_bound, least_scores
from groundwatch_models.detectors.lda.training import step_frames


def one_group(size):
    return Groups(np.arange(size)[None], np.array([size]), np.array([size]))


def precisions_of(series):
    sums = np.cumsum(series, axis=0)
    means = np.full((len(series), 3, series.shape[1]), np.nan)
    for index, length in enumerate(WINDOW_STEPS):
        means[length:, index] = (sums[length:] - sums[:-length]) / length
    return long_run_precisions(series, means, one_group(series.shape[1]), np.zeros(series.shape[1]))


@pytest.mark.parametrize(("frames", "step"), [(60_200, 25), (2_900, 7), (400, 4)])
def test_windows_are_sized_to_the_history(frames, step):
    assert step_frames(frames, 300) == step


def test_covariance_leaves_out_a_few_incomplete_rows():
    assert covariance(np.array([[1, 2], [-1, 0], [9, np.nan]])) == pytest.approx(np.array([[1, 1], [1, 2]]))


def test_covariance_of_channels_that_never_meet():
    rows = np.array([[2, np.nan], [-2, np.nan], [np.nan, 3]])
    assert covariance(rows) == pytest.approx(np.diag([4, 9]))


@pytest.mark.parametrize(("targets", "centre"), [(2, [2, 1]), (1, [10, 5])], ids=["two targets", "target and input"])
def test_the_centre_lies_on_the_relation(targets, centre):
    groups = Groups(np.array([[0, 1]]), np.array([targets]), np.array([2]))
    assert common_centre(np.array([[0, 0], [4, 2], [np.nan, 13]]), groups) == pytest.approx(centre)


def test_shrinkage_weighs_windows_against_channels():
    assert shrink(np.eye(2) * 10, 12, np.eye(2) * 2) == pytest.approx(np.eye(2) * (120 + 8) / 16)


def test_long_run_variance_of_an_autoregression():
    series = lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], np.random.default_rng(0).normal(size=(200_000, 1)), axis=0)
    exact = [(0.8 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))).mean() for n in WINDOW_STEPS]
    assert 1 / precisions_of(series).ravel() == pytest.approx(exact, rel=0.05)


def test_constant_and_collinear_channels_stay_invertible():
    source = np.random.default_rng(0).normal(size=100)
    precisions = precisions_of(np.column_stack([source, source, np.zeros(100)]))
    assert (np.linalg.eigvalsh(precisions) > 0).all()


def test_groups_follow_relations_and_stay_small():
    rng = np.random.default_rng(0)
    source_of = np.array([0, 1] * 3 + [2] * 20 + [3] + [1, 4])  # The last two are inputs.
    series = rng.normal(size=(2000, 5))[:, source_of] + rng.normal(0, 0.1, (2000, 29))
    groups = find_groups(correlations(series), 27)
    found = [groups.of(group).tolist() for group in range(len(groups.sizes))]
    assert found[:2] == [[0, 2, 4], [1, 3, 5, 27]]
    assert found[-1] == [26]
    assert groups.targets.max() <= 12
    assert sorted(channel for group in found for channel in group) == list(range(28))


@pytest.mark.parametrize("trials", [1e3, 1e9])
def test_the_gaussian_bound_is_safe_and_near(trials):
    assert 0 < gaussian_bound(trials) - stats.norm.isf(0.5 / trials) < 0.7


def test_drift_is_the_larger_mean_of_the_halves():
    assert drift(np.array([[1.0], [np.nan], [-2.0], [-4.0]])).tolist() == [3]


@pytest.mark.parametrize(
    ("information", "size", "resolution", "shift"),
    [([1, 4, 16], 2, 0, 0.005), ([1, 1, 1], 2, 0, 0.2), ([1, 4, 16], 1, 0, 0.5), ([1, 4, 16], 2, 0.7, 0.7)],
    ids=["white", "wandering", "alone", "coarse"],
)
def test_the_least_shift_worth_a_finding(information, size, resolution, shift):
    precisions = np.multiply.outer(information, np.eye(size))[:, None]
    least = least_scores(precisions, one_group(size), np.full(size, resolution))
    assert least[:, 0] == pytest.approx(shift * np.sqrt(information))


def test_spread_is_judged_both_ways():
    assert spread_strengths(np.array([1, 3, 5, 0.2]), 3, 5) == pytest.approx([0, 1, 2, 1])
