"""The detectors of one spacecraft, under one model version."""

from groundwatch.config import Config
from groundwatch.monitor.outcome import Failure
from groundwatch.training.version import ModelVersion
from groundwatch_models.block import Block
from groundwatch_models.cleaning.conditioner import Conditioner
from groundwatch_models.detector import Detector, Finding, Phase
from groundwatch_models.plain import Plain
from groundwatch_models.registry import DETECTORS
from groundwatch_models.samples import Samples


class Panel:
    """A detector that fails is reported and starts afresh; the others go on."""

    def __init__(self, config: Config, model: ModelVersion | None) -> None:
        self.model = model
        self.channels = model.channels if model else {}
        self.conditioner = Conditioner(self.channels, config.cleaning)
        self.failures: list[Failure] = []
        self._context = config.context(self.channels)
        self._config = config
        self._names = config.detectors
        self._detectors: dict[str, Detector] = {}
        self._broken: dict[str, str] = {}

    def start(self, names: tuple[str, ...] | None = None) -> None:
        for name in self._names if names is None else names:
            part = self.model.models.get(name) if self.model else None
            self._detectors.pop(name, None)
            try:
                if part or not DETECTORS[name].learns:
                    self._detectors[name] = DETECTORS[name].load()(part.data if part else {}, self._context)
            except Exception as error:
                self._report(name, error)

    def take_over(self, old: "Panel", tail: Block) -> dict[str, set[str]]:
        """Carry on from `old`. Detectors with a new model are warmed; returns what `_warm` does."""
        same_channels = bool(self.model and old.model and self.model.profile.digest == old.model.profile.digest)
        kept = [name for name in old._detectors if same_channels and self._digest(name) == old._digest(name)]
        self.start(tuple(name for name in self._names if name not in kept))
        carried = [name for name in self._detectors if name in old._detectors and not DETECTORS[name].learns]
        still_open = self._warm(tail, tuple(name for name in self._names if name not in kept + carried))
        for name in carried:
            self._detectors[name].restore(old._detectors[name].save())
        self._detectors |= {name: old._detectors[name] for name in kept}
        if same_channels:
            self.conditioner = old.conditioner
        return still_open

    def _warm(self, tail: Block, names: tuple[str, ...]) -> dict[str, set[str]]:
        """Show new detectors the latest frames again. Returns the keys of the findings that each then holds open."""
        still_open: dict[str, set[str]] = {name: set() for name in names}
        for name, finding in self.detect(self.conditioner.process(tail), names) if len(tail) else []:
            (still_open[name].discard if finding.phase is Phase.CLOSED else still_open[name].add)(finding.key)
        return still_open

    def detect(self, samples: Samples, names: tuple[str, ...] | None = None) -> list[tuple[str, Finding]]:
        findings = []
        for name in self._names if names is None else names:
            if name not in self._detectors:
                continue
            try:
                findings += [(name, finding) for finding in self._detectors[name].process(samples)]
                self._broken.pop(name, None)
            except Exception as error:
                self._report(name, error)
                self.start((name,))
        return findings

    def readiness(self) -> dict[str, str | None]:
        """For each detector, why it is not ready; None if it is."""
        waiting = self.model.waiting if self.model else {}
        return {
            name: self._broken.get(name) or (None if name in self._detectors else waiting.get(name, "no model yet"))
            for name in self._names
        }

    def _digest(self, name: str) -> str | None:
        return self.model.models[name].digest if self.model and name in self.model.models else None

    def _report(self, name: str, error: Exception) -> None:
        self.failures.append(Failure(name, error))
        self._broken[name] = f"failed: {error}"

    def save(self) -> Plain:
        states = {name: detector.save() for name, detector in self._detectors.items()}
        return {"setup": self._setup(), "conditioner": self.conditioner.save(), "detectors": states}

    def restore(self, state: Plain) -> bool:
        """False, with nothing changed, if the state was saved under another model or other settings."""
        if state["setup"] != self._setup():
            return False
        self.conditioner.restore(state["conditioner"])
        for name, saved in state["detectors"].items():
            if name in self._detectors:
                self._detectors[name].restore(saved)
        return True

    def _setup(self) -> list[str | None]:
        return [self.model.version if self.model else None, self._config.detection_digest]
