"""The detectors of one spacecraft, under one model version."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from groundwatch.config.root import Config
from groundwatch.monitor.outcome import Failure
from groundwatch.store.models.version import ModelVersion
from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.base.threads import THREADS
from groundwatch_models.detection.protocol import Detector, Finding, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner

_THREADED_VALUES = 1 << 17


class DetectorSet:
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

    def take_over(self, old: "DetectorSet", tail: Block) -> dict[str, list[Finding]]:
        """Carry on from `old`. Detectors with a new model are shown the latest frames again, so that they start warm.

        Returns the findings that each of those then holds open.
        """
        same_generation = bool(self.model and old.model and self.model.generation == old.model.generation)
        kept = [name for name in old._detectors if same_generation and self._digest(name) == old._digest(name)]
        self.start(tuple(name for name in self._names if name not in kept))
        lasting = [name for name in old._detectors if same_generation or not DETECTORS[name].learns]
        carried = [name for name in self._detectors if name in lasting]
        for name in carried:
            self._detectors[name].restore(old._detectors[name].save())
        self._detectors |= {name: old._detectors[name] for name in kept}
        if same_generation:
            self.conditioner = old.conditioner
            return {}
        still_open: dict[str, dict[str, Finding]] = {name: {} for name in self._names if name not in carried}
        for name, finding in self.detect(self.conditioner.process(tail), tuple(still_open)) if len(tail) else []:
            still_open[name][finding.key] = finding
        return {
            name: [finding for finding in findings.values() if finding.phase is not Phase.CLOSED]
            for name, findings in still_open.items()
        }

    def detect(self, samples: Samples, names: tuple[str, ...] | None = None) -> list[tuple[str, Finding]]:
        running = [name for name in (self._names if names is None else names) if name in self._detectors]
        results = {name: partial(self._detectors[name].process, samples) for name in running}
        if samples.values.size < _THREADED_VALUES:
            return self._collect(results)
        # Detectors share nothing that they write to, and their kernels leave the interpreter to the others.
        with ThreadPoolExecutor(THREADS) as pool:
            return self._collect({name: pool.submit(result).result for name, result in results.items()})

    def _collect(self, results: Mapping[str, Callable[[], list[Finding]]]) -> list[tuple[str, Finding]]:
        findings = []
        for name, result in results.items():
            try:
                findings += [(name, finding) for finding in result()]
                self._broken.pop(name, None)
            except Exception as error:
                self._report(name, error)
                self.start((name,))
        return findings

    def readiness(self, frames: int) -> dict[str, str | None]:
        """For each detector, why it is not ready, `frames` after this model went live; None if it is."""
        training = self._config.training
        waiting = self.model.waiting if self.model else {}
        if not training.enabled:
            frames, otherwise = 0, NotReady("no model, and training is off")
        else:
            otherwise = NotReady("waiting for the next retrain", need=0 if self.model else training.first_frames)
        return {
            name: self._broken.get(name)
            or (None if name in self._detectors else str(waiting.get(name, otherwise).after(frames)))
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
