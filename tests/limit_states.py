"""The severity at which `limits` holds each channel, frame by frame."""

from collections import defaultdict

from groundwatch_models.detection.protocol import Phase
from groundwatch_models.detectors.limits.detector import Limits
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.rules import Severity
from groundwatch_models.telemetry.scales import Scale


def limit_states(block, config):
    detector = Limits({}, config.context("limits", [Scale(0.0, ())], 0))
    ranks = defaultdict(lambda: [set() for _ in range(len(block))])
    for finding in detector.process(Conditioner({}, config.cleaning).process(block)):
        severity, _, channel = finding.key.partition(":")
        for own in ranks[channel][finding.row :]:
            (own.discard if finding.phase is Phase.CLOSED else own.add)(Severity(severity))
    return {n: [max(own, key=lambda level: level.rank, default=None) for own in ranks[n]] for n in block.channels}
