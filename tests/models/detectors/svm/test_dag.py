from itertools import combinations

import numpy as np
import pytest
from sklearn.metrics import f1_score
from sklearn.svm import SVC

from groundwatch_models.detectors.svm.tuning import fit_dag, macro_f1, stratified_folds


def blobs(centres):
    classes = np.arange(40 * len(centres)) % len(centres)
    return np.random.default_rng(0).normal(size=(len(classes), 2)) + np.array(centres)[classes, None], classes


@pytest.mark.parametrize("centres", [(0, 1), (0, 1, 3, 9)])
def test_each_node_decides_as_a_two_class_svm(centres):
    features, classes = blobs(centres)
    dag = fit_dag(features, classes, 3.0, 2.0)
    assert sorted(map(tuple, dag.pairs)) == list(combinations(range(len(centres)), 2))
    for pair, decisions in zip(dag.pairs, dag.decisions(features).T, strict=True):
        rows = np.isin(classes, pair)
        machine = SVC(C=3, gamma=1 / 8).fit(features[rows], classes[rows] == pair[0])
        assert decisions == pytest.approx(machine.decision_function(features), abs=0.01)


def test_the_hardest_pair_is_decided_last():
    dag = fit_dag(*blobs((0, 1, 9)), 3.0, 2.0)
    assert dag.pairs[-1].tolist() == [0, 1]
    assert dag.rounds(np.array([[-1.0, -1.0]])).tolist() == [[2, 1, 0]]


def test_only_a_candidate_can_win():
    dag = fit_dag(*blobs((0, 4, 9)), 3.0, 4.0)
    candidates = np.array([[True, True, True], [False, True, True], [False, False, True]])
    assert dag.predict(np.zeros((3, 2)), candidates).tolist() == [0, 1, 2]


def test_every_fold_leaves_every_class_to_train_on():
    classes = np.array([0] * 9 + [1] * 2 + [2])
    fold = stratified_folds(classes, 5, np.random.default_rng(0))
    assert all(set(classes[fold != held]) == {0, 1, 2} for held in range(5))


def test_macro_f1_is_scikit_learns():
    classes, predicted = np.random.default_rng(0).integers(3, size=(2, 50))
    assert macro_f1(classes, predicted) == pytest.approx(f1_score(classes, predicted, average="macro"))
