"""Runs one detector as the service does, without the service."""

from dataclasses import replace

from groundwatch_models.base.serialization import copied
from groundwatch_models.detection.protocol import Context, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings


class Watch:
    """Its state outlasts a retrain."""

    def __init__(self, name, history):
        self._kind, self.model, self.detector = DETECTORS[name], None, None
        self.retrain(history)

    def retrain(self, history, **accepted):
        samples, channels = prepare_history(history, CleaningSettings())
        context, old = Context(channels, accepted=accepted), self.detector
        self.model = copied(self._kind.fit(samples, context, self.model))
        self.detector = self._kind.start(self.model, replace(context, accepted={}))
        self._conditioner = Conditioner(channels, CleaningSettings())
        if old:
            self.detector.restore(copied(old.save()))

    def findings(self, block):
        return self.detector.process(self._conditioner.process(block))

    def opened(self, block):
        return [finding for finding in self.findings(block) if finding.phase is Phase.OPENED]
