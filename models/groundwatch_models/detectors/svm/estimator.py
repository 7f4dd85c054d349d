"""The classifier alone, as a scikit-learn estimator."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from groundwatch_models.detectors.svm.selection import select_features
from groundwatch_models.detectors.svm.swarm import Swarm
from groundwatch_models.detectors.svm.tuning import accuracy, fit_dag, macro_f1, tune
from groundwatch_models.telemetry import Floats

_SCORES = {"accuracy": accuracy, "f1_macro": macro_f1}


class ApsoSvmClassifier(ClassifierMixin, BaseEstimator):
    """A DAG of RBF SVMs, whose penalty and kernel width an adaptive particle swarm finds by cross-validation.

    Parameters
    ----------
    n_particles, n_iterations : the size of the search, which costs n_particles × (n_iterations + 1) × cv fits at most.
    cv : the number of stratified folds.
    scoring : "accuracy" or "f1_macro", of the out-of-fold predictions.
    n_features : keep this many features, by Laplacian score and Relief-F. None keeps all.
    standardize : scale each feature to unit variance first.
    adaptive : False gives the swarm a constant inertia.
    random_state : seeds the folds and the swarm.

    Attributes
    ----------
    classes_ : the labels, sorted.
    best_params_ : `C` and `gamma`, as `sklearn.svm.SVC` means them, for the scaled and selected features.
    best_score_ : their cross-validated score. NaN if no class has two samples.
    selected_features_ : the columns that are used.

    Examples
    --------
    >>> classifier = ApsoSvmClassifier(n_particles=3, n_iterations=1)
    >>> classifier.fit([[0.0], [0.1], [0.2], [1.0], [1.1], [1.2]], ["low"] * 3 + ["high"] * 3).predict([[0.9]]).tolist()
    ['high']
    """

    def __init__(
        self,
        *,
        n_particles: int = 10,
        n_iterations: int = 8,
        cv: int = 5,
        scoring: str = "accuracy",
        n_features: int | None = None,
        standardize: bool = True,
        adaptive: bool = True,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_particles = n_particles
        self.n_iterations = n_iterations
        self.cv = cv
        self.scoring = scoring
        self.n_features = n_features
        self.standardize = standardize
        self.adaptive = adaptive
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        self._check_parameters()
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("y has only one class, and a classifier needs two or more")
        self.scaler_ = StandardScaler(with_std=self.standardize).set_output(transform="default").fit(features)
        features = self.scaler_.transform(features)
        self.selected_features_ = np.arange(features.shape[1])
        if self.n_features is not None:
            self.selected_features_ = select_features(features, classes, self.n_features)
        features = features[:, self.selected_features_]

        random = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        swarm = Swarm(self.n_particles, self.n_iterations, self.adaptive)
        penalty, width, self.best_score_ = tune(features, classes, swarm, self.cv, random, _SCORES[self.scoring])
        self.best_params_ = {"C": penalty, "gamma": 1 / (2 * width**2)}
        self.dag_ = fit_dag(features, classes, penalty, width)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        features = self._prepare(X)
        return self.classes_[self.dag_.predict(features)]

    def decision_function(self, X: ArrayLike) -> Floats:
        """With two classes, the margin for the second. With more, how many contests of the DAG each class outlasts."""
        features = self._prepare(X)
        if len(self.classes_) == 2:
            return -self.dag_.decisions(features)[:, 0]
        return self.dag_.rounds(features).astype(np.float64)

    def _prepare(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "dag_")
        return self.scaler_.transform(validate_data(self, X, dtype=np.float64, reset=False))[:, self.selected_features_]

    def _check_parameters(self) -> None:
        check_scalar(self.n_particles, "n_particles", Integral, min_val=1)
        check_scalar(self.n_iterations, "n_iterations", Integral, min_val=0)
        check_scalar(self.cv, "cv", Integral, min_val=2)
        if self.n_features is not None:
            check_scalar(self.n_features, "n_features", Integral, min_val=1)
        if self.scoring not in _SCORES:
            raise ValueError(f"scoring must be one of {', '.join(_SCORES)}, not {self.scoring!r}")
