import subprocess
import sys

import numpy as np
import pytest
from sklearn.datasets import make_circles
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from groundwatch_models.classify import ApsoSvmClassifier


def test_it_is_a_scikit_learn_estimator():
    check_estimator(ApsoSvmClassifier(n_particles=3, n_iterations=1, cv=2), on_skip=None)


def test_it_selects_features_and_agrees_with_an_svc_of_its_parameters():
    circles, classes = make_circles(300, noise=0.08, factor=0.4, random_state=0)
    features = np.column_stack([circles, np.ones(300)])
    found = ApsoSvmClassifier(n_particles=5, n_iterations=2, n_features=2, standardize=False)
    found.fit(features[:200], classes[:200])
    assert found.selected_features_.tolist() == [0, 1]
    assert found.score(features[200:], classes[200:]) >= 0.98
    machine = SVC(**found.best_params_).fit(circles[:200], classes[:200])
    assert found.decision_function(features) == pytest.approx(machine.decision_function(circles), abs=0.01)


def test_fitness_is_cross_validated():
    random = np.random.default_rng(0)
    found = ApsoSvmClassifier(n_particles=5, n_iterations=2).fit(random.normal(size=(120, 6)), np.arange(120) % 2)
    assert found.best_score_ < 0.7


@pytest.mark.parametrize("wrong", [{"cv": 1}, {"n_particles": 0}, {"n_features": 0}, {"scoring": "luck"}])
def test_a_wrong_parameter_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        ApsoSvmClassifier(**wrong).fit([[0], [1]], [0, 1])


def test_the_detector_imports_without_scikit_learn():
    code = "import sys, groundwatch_models.detectors.svm.detector; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
