"""Names faults with support vector machines. The classifier also works alone, as a scikit-learn estimator."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from groundwatch_models.classify.estimator import ApsoSvmClassifier

__all__ = ["ApsoSvmClassifier"]


def __getattr__(name: str) -> Any:
    # scikit-learn takes a second to import, and scoring does without it.
    if name == "ApsoSvmClassifier":
        from groundwatch_models.classify.estimator import ApsoSvmClassifier

        return ApsoSvmClassifier
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
