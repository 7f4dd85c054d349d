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

    def load(self) -> "type[Detector]":
        return getattr(import_module(f"groundwatch_models.{self.module}"), self.attribute)


DETECTORS = {
    "limits": Entry("limits", "Limits", learns=False),
    "stale": Entry("stale", "Stale", learns=False),
    "subspace": Entry("subspace.detector", "Subspace"),
    "lda": Entry("lda.detector", "DynamicLda"),
}
