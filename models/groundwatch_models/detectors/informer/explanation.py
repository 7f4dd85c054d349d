"""Words a finding, and gives the console the forecast to plot."""

import numpy as np

from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.detectors.informer.episodes import EpisodeChange, is_outside
from groundwatch_models.detectors.informer.model import Group
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK
from groundwatch_models.detectors.informer.resampling import Slots
from groundwatch_models.detectors.informer.residuals import RUN_SLOTS, STATISTICS
from groundwatch_models.detectors.informer.scoring import ScoredHorizons
from groundwatch_models.telemetry.channel import Channel, show_duration

_STANDING = 0.25
"""A horizon whose residuals vary by less than this share of their mean has moved to another level."""


def explain(
    turn: EpisodeChange, channel: Channel, group: Group, scored: ScoredHorizons, slots: Slots, row: int, now: float
) -> Finding:
    # Times may have stepped back since the offence began.
    last = min(turn.last, now)
    moment = (turn.phase, channel.name, row, min(turn.start, last), last, (channel.name,))
    if turn.phase is Phase.CLOSED:
        return Finding(*moment)
    cell, columns, wiring = (turn.step, turn.target), group.columns, group.forecaster.wiring
    origin, span = columns.origin[turn.target], columns.span[turn.target]
    observed = origin + span * scored.windows[cell][LOOKBACK:].astype(float)
    expected = origin + span * (scored.scores.expected[cell].astype(float) + group.thresholds.centre[turn.target])
    band, residuals = span * scored.scores.band[cell], observed - expected
    worst = int(np.nanargmax(np.abs(residuals)))
    strengths = dict(zip(STATISTICS, scored.scores.strengths[cell].tolist(), strict=True))
    contrast = f"{channel.show(observed[worst])} where {channel.show(expected[worst])} was forecast"
    if max(strengths.values()) > 1:
        summary = f"{channel.label} has left its forecast: it is {contrast}"
    else:
        duration = show_duration(RUN_SLOTS * columns.step_seconds)
        summary = f"{channel.label} has followed its forecast less well than usual over {duration}: it is {contrast}"
    covariates = [columns.names[column] for column in wiring.covariates[turn.target, wiring.gains[turn.target] != 0]]
    if covariates:
        summary += f", allowing for {' and '.join(covariates)}"
    curves = {"expected": expected, "low": expected - band, "high": expected + band}
    times = slots.times[turn.step * wiring.horizon + LOOKBACK :][: wiring.horizon]
    value = float(observed[worst])
    evidence = {
        "value": value,
        **{name: float(curve[worst]) for name, curve in curves.items()},
        "statistics": strengths | {"lasting": float(scored.lasting[cell])},
        "forecast": {"times": times.tolist(), **{name: curve.tolist() for name, curve in curves.items()}},
    }
    is_standing = np.nanstd(residuals) < _STANDING * abs(np.nanmean(residuals))
    nature = Nature.LEVEL if is_standing or is_outside(scored.windows[cell][LOOKBACK:]) else Nature.BEHAVIOUR
    return Finding(*moment, turn.strength, summary, evidence, nature=nature, value=value, expected=expected[worst])
