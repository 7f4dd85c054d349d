"""The APSO-SVM classifier alone, as a scikit-learn estimator."""

from groundwatch_models.detectors.svm.estimator import ApsoSvmClassifier as ApsoSvmClassifier
