"""Every detector by name. A module is imported only when its detector is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from groundwatch_models.detection.protocol import Detector


@dataclass(frozen=True)
class Registration:
    module: str
    attribute: str
    learns: bool = True
    """False for a detector that works from the first frame, with an empty model."""
    supports: bool = False
    """True for a detector whose view of a single channel is mostly noise on real data unless another agrees."""

    def load(self) -> "type[Detector]":
        return getattr(import_module(f"groundwatch_models.detectors.{self.module}"), self.attribute)


DETECTORS = {
    "limits": Registration("limits.detector", "Limits", learns=False),
    "stale": Registration("stale.detector", "Stale", learns=False),
    "subspace": Registration("subspace.detector", "Subspace"),
    "shape": Registration("shape.detector", "Shape"),
    "stuck": Registration("stuck", "Stuck"),
    "uncommanded": Registration("uncommanded", "Uncommanded"),
    "lda": Registration("lda.detector", "DynamicLda", supports=True),
    "informer": Registration("informer.detector", "Informer", supports=True),
    "elm": Registration("elm.detector", "GwoElm", supports=True),
    "svm": Registration("svm.detector", "Svm", supports=True),
}
