"""Fits the DAG with libsvm, and searches its penalty and kernel width by cross-validation."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.svm import SVC

from groundwatch_models.detectors.svm.dag import Dag
from groundwatch_models.detectors.svm.swarm import Swarm
from groundwatch_models.telemetry import Floats, Ints

_PENALTIES = (0.1, 1000.0)
_WIDTHS = (0.05, 4.0)
"""As multiples of the samples' root mean square distance from their centre."""


class Tuned(NamedTuple):
    penalty: float
    width: float
    score: float
    """Of the out-of-fold predictions. It is the best of a search, so a little too high."""


def accuracy(classes: Ints, predicted: Ints) -> float:
    return float(np.mean(classes == predicted))


def macro_f1(classes: Ints, predicted: Ints) -> float:
    """The mean F1 of the classes that occur. scikit-learn's own spends longer on checks than a small SVM on its fit."""
    labels = np.unique(classes)[:, None]
    actual, claimed = classes == labels, predicted == labels
    return float(np.mean(2 * (actual & claimed).sum(axis=1) / (actual.sum(axis=1) + claimed.sum(axis=1))))


def fit_dag(features: Floats, classes: Ints, penalty: float, width: float) -> Dag:
    """`classes` must hold every number from 0 to its highest, which is at least 1."""
    with config_context(assume_finite=True, skip_parameter_validation=True):
        machine = SVC(C=penalty, gamma=1 / (2 * width**2), random_state=0).fit(features, classes)
    count = len(machine.classes_)
    # With two classes, scikit-learn turns libsvm's sign round.
    sign = -1 if count == 2 else 1
    weights, owners = sign * machine.dual_coef_.T, np.repeat(np.arange(count), machine.n_support_)
    lower, higher = np.triu_indices(count, 1)
    # The share of a pair's samples that are support vectors bounds its leave-one-out error.
    supports, sizes = np.zeros((count, count - 1)), np.bincount(classes)
    np.add.at(supports, owners, weights != 0)
    hardness = (supports[lower, higher - 1] + supports[higher, lower]) / (sizes[lower] + sizes[higher])
    order = np.argsort(hardness, kind="stable")
    return Dag(
        np.ascontiguousarray(machine.support_vectors_, np.float32),
        owners,
        np.ascontiguousarray(weights, np.float32),
        np.column_stack([lower, higher])[order],
        sign * machine.intercept_[order],
        float(width),
    )


def stratified_folds(classes: Ints, folds: int, random: np.random.Generator) -> Ints:
    """Each sample's fold. The only sample of a class gets -1: it is never held out."""
    shuffled = random.permutation(len(classes))
    fold = np.empty(len(classes), np.int64)
    fold[shuffled[np.argsort(classes[shuffled], kind="stable")]] = np.arange(len(classes)) % folds
    return np.where(np.bincount(classes)[classes] > 1, fold, -1)


def tune(
    features: Floats,
    classes: Ints,
    swarm: Swarm,
    folds: int,
    random: np.random.Generator,
    score: Callable[[Ints, Ints], float] = accuracy,
) -> Tuned:
    """The swarm moves in the logarithms of both parameters."""
    spread = float(np.sqrt(features.var(axis=0).sum())) or 1.0
    fold = stratified_folds(classes, folds, random)
    tested = fold >= 0
    if not tested.any():
        return Tuned(1.0, spread, float("nan"))

    @cache
    def error(penalty: float, width: float) -> float:
        predicted = np.empty_like(classes)
        for held_out in fold == np.unique(fold[tested])[:, None]:
            dag = fit_dag(features[~held_out], classes[~held_out], penalty, width)
            predicted[held_out] = dag.predict(features[held_out])
        return 1 - score(classes[tested], predicted[tested])

    low, high = np.log(np.column_stack([_PENALTIES, _WIDTHS]) * [1, spread])
    best, lowest = swarm.minimise(lambda position: error(*np.exp(position)), low, high, random)
    penalty, width = np.exp(best).tolist()
    return Tuned(penalty, width, 1 - lowest)
