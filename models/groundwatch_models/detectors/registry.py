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
    needs_waveform: bool = False
    """True for a detector that follows a channel's curve, and so must sample it many times in a cycle."""
    on_every_frame: bool = False
    """True for a detector that sees every frame, of just those channels that the others see decimated."""

    @property
    def is_calibrated(self) -> bool:
        """Whether it runs at each time scale, with a share of the false-alarm budget."""
        return self.learns and not self.on_every_frame

    def load(self) -> "type[Detector]":
        return getattr(import_module(f"groundwatch_models.detectors.{self.module}"), self.attribute)


DETECTORS = {
    "limits": Registration("limits.detector", "Limits", learns=False),
    "stale": Registration("stale.detector", "Stale", learns=False),
    "subspace": Registration("subspace.detector", "Subspace"),
    "sudden": Registration("sudden", "Sudden", on_every_frame=True),
    "shape": Registration("shape.detector", "Shape", needs_waveform=True),
    "stuck": Registration("stuck", "Stuck"),
    "uncommanded": Registration("uncommanded", "Uncommanded"),
    "lda": Registration("lda.detector", "DynamicLda", supports=True),
    "informer": Registration("informer.detector", "Informer", supports=True, needs_waveform=True),
    "elm": Registration("elm.detector", "GwoElm", supports=True, needs_waveform=True),
    "svm": Registration("svm.detector", "Svm", supports=True, needs_waveform=True),
}
