"""Every detector by name. A module is imported only when its detector is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from groundwatch_models.base.serialization import Plain
    from groundwatch_models.detection.decider import Calibrated
    from groundwatch_models.detection.protocol import Context, Detector
    from groundwatch_models.telemetry import Samples


@dataclass(frozen=True)
class Registration:
    module: str
    attribute: str
    learns: bool = True
    """False for a detector that works from the first frame, even with an empty model."""
    decides: bool = False
    """True for one that learns, yet is no `Scorer`. It sees every frame, and its state outlasts a model version."""
    needs_waveform: bool = False
    """True for a detector that follows a channel's curve, and so must sample it many times in a cycle."""
    on_every_frame: bool = False
    """True for a detector that sees every frame, of just those channels that the others see decimated."""

    on_arrival: bool = False
    """True for the check of limits, which sees frames as they come, and not as samples."""

    @property
    def gives_scores(self) -> bool:
        return self.learns and not self.decides

    @property
    def is_calibrated(self) -> bool:
        """Whether it runs at each time scale, with a share of the false-alarm budget."""
        return self.gives_scores and not self.on_every_frame

    def load(self) -> Any:
        return getattr(import_module(f"groundwatch_models.detectors.{self.module}"), self.attribute)

    def fit(self, history: "Samples", context: "Context", previous: "Plain | None" = None) -> "Plain":
        from groundwatch_models.detection.decider import fit_calibrated

        return (
            fit_calibrated(self.load(), history, context, previous)
            if self.gives_scores
            else self.load().fit(history, context, previous)
        )

    def start(self, model: "Plain", context: "Context") -> "Detector | Calibrated":
        from groundwatch_models.detection.decider import Calibrated

        detector = self.load()(model, context)
        return Calibrated(detector, model, context) if self.gives_scores else detector


DETECTORS = {
    "limits": Registration("limits.check", "LimitCheck", learns=False, on_arrival=True),
    "stale": Registration("stale.detector", "Stale", learns=False),
    "subspace": Registration("subspace.detector", "Subspace"),
    "sudden": Registration("sudden", "Sudden", on_every_frame=True),
    "shape": Registration("shape", "Shape", needs_waveform=True),
    "stuck": Registration("stuck", "Stuck"),
    "uncommanded": Registration("uncommanded", "Uncommanded"),
    "gross": Registration("gross", "Gross", decides=True),
    "counters": Registration("counters.detector", "Counters", decides=True),
    "drift": Registration("drift", "Drift", decides=True),
    "orbit": Registration("orbit", "OrbitToOrbit", decides=True),
    "lda": Registration("lda.detector", "DynamicLda"),
    "informer": Registration("informer.detector", "Informer", needs_waveform=True),
    "elm": Registration("elm.detector", "GwoElm", needs_waveform=True),
    "svm": Registration("svm.detector", "Svm", needs_waveform=True),
}
