import numpy as np

from groundwatch_models.detectors.lda.groups import correlations, find_groups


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
