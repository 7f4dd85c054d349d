"""Every detector by name. A module is imported only when its detector is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groundwatch_models.detector import Detector


@dataclass(frozen=True)
class Entry:
    module: str
    attribute: str
    learns: bool = True
    """False for a detector that works from the first frame, with an empty model."""
    supports: bool = False
    """True for a detector whose view of a single channel is mostly noise on real data unless another agrees."""

    def load(self) -> "type[Detector]":
        return getattr(import_module(f"groundwatch_models.{self.module}"), self.attribute)


DETECTORS = {
    "limits": Entry("limits", "Limits", learns=False),
    "stale": Entry("stale", "Stale", learns=False),
    "subspace": Entry("subspace.detector", "Subspace"),
    "shape": Entry("shape.detector", "Shape"),
    "stuck": Entry("stuck", "Stuck"),
    "uncommanded": Entry("uncommanded", "Uncommanded"),
    "lda": Entry("lda.detector", "DynamicLda", supports=True),
    "informer": Entry("forecast.informer.detector", "Informer", supports=True),
    "elm": Entry("forecast.elm.detector", "GwoElm", supports=True),
    "svm": Entry("classify.detector", "Svm", supports=True),
}
