"""What the check of limits says of frames, without the alarm layer."""

from collections import defaultdict
from unittest.mock import patch

from groundwatch_models.detectors.limits.change import Turn
from groundwatch_models.detectors.limits.sections import SectionedLimits
from groundwatch_models.telemetry.cleaning.reception import Reception
from groundwatch_models.telemetry.scales import Scale


def limit_states(block, config):
    """The severity at which each channel is held, frame by frame. No limit is held broken because it flaps."""
    check = SectionedLimits(config.context("limits", [Scale(0.0, ())], 0))
    ranks = defaultdict(lambda: [set() for _ in range(len(block))])
    with patch("groundwatch_models.detectors.limits.excursions.FLAP_SECONDS", 0.0):
        changes = check.check(*Reception(config.cleaning).take(block), 0.0)
    for row, change in changes:
        for own in ranks[change.channel][row:]:
            (own.add if change.turn is Turn.BROKEN else own.discard)(change.severity)
    return {n: [max(own, key=lambda level: level.rank, default=None) for own in ranks[n]] for n in block.channels}
