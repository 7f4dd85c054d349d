"""From a history to a model: one network for all targets, then a head and thresholds for each."""

import math
from dataclasses import replace

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.informer.comparison import Errors
from groundwatch_models.detectors.informer.forecaster import Forecaster, shared_heads
from groundwatch_models.detectors.informer.model import Group
from groundwatch_models.detectors.informer.network.sizes import FORMAT, WIDTH, Weights
from groundwatch_models.detectors.informer.resampling import Columns
from groundwatch_models.detectors.informer.residuals import STATISTICS, Thresholds
from groundwatch_models.detectors.informer.settings import InformerSettings
from groundwatch_models.detectors.informer.training_set import (
    GroupHistory,
    TargetHistory,
    by_cadence,
    draw_batch,
    hide_some,
    lay_out,
)
from groundwatch_models.detectors.informer.validation import Validation, validate
from groundwatch_models.detectors.informer.windows import cut
from groundwatch_models.telemetry import Channel, Kind, Samples

_LEAST_SAMPLES = 1000
_STEPS_A_CUBE_ROOT = 32
_MOST_STEPS = 2400
_RETRAINING_SHARE = 1 / 10
_EXAM_WINDOWS = 384
_HEAD_WINDOWS = 896


def learn(history: Samples, context: Context, previous: Plain | None) -> Plain:
    settings = context.settings(InformerSettings)
    histories, names, skipped = _lay_out_all(history, context, settings.horizon)
    if not histories:
        raise _why_not_ready(context, bool(names))
    random = np.random.default_rng(context.seed % 2**32)
    weights, steps = _train(histories, names, _inherit(previous, names, settings.horizon), settings.effort, random)
    tests = (len(STATISTICS) + 1) * sum(len(group.tracks) for group in histories)
    groups, errors = [], []
    for group in histories:
        forecaster, passed = _with_own_heads(weights, group, random), {}
        for track in group.tracks:
            days = history.days * min(len(track.held_out) / track.channel.samples, 1)
            rarity, paper = tests / (context.false_alarms_per_day * days), settings.thresholds == "paper"
            result = validate(forecaster, group, track, rarity=rarity, paper=paper, random=random)
            errors.append(result.errors)
            if reason := _refusal(result, track.channel):
                skipped[track.channel.name] = reason
            else:
                passed[track] = result
        if passed:
            groups.append(_keep(group, forecaster, passed).to_plain())
    return {
        "format": FORMAT,
        "horizon": settings.horizon,
        "substituted_horizons": settings.substituted_samples // settings.horizon,
        "embedded": names,
        "weights": weights,
        "groups": groups,
        "skipped": skipped,
        "validation": {"steps": steps, "channels": len(errors), **_median_errors(errors)},
    }


def _lay_out_all(
    history: Samples, context: Context, horizon: int
) -> tuple[list[GroupHistory], list[str], dict[str, str]]:
    """The sheets, the channel of each row of the embedding, and why the other targets are skipped."""
    skipped = {channel.name: reason for channel in context.targets() if (reason := _unsuitable(channel))}
    names: list[str] = []
    histories = []
    for targets in by_cadence([channel for channel in context.targets() if channel.name not in skipped]):
        group = lay_out(history, targets, context.inputs(), horizon, len(names))
        names += [channel.name for channel in targets]
        tracked = {track.channel.name for track in group.tracks}
        skipped |= {c.name: "too few unbroken stretches to forecast" for c in targets if c.name not in tracked}
        if tracked:
            histories.append(group)
    return histories, names, skipped


def _train(
    histories: list[GroupHistory], names: list[str], start: Weights | None, effort: float, random: np.random.Generator
) -> tuple[Weights, int]:
    # Importing torch takes seconds, so it waits until there is something to learn.
    from groundwatch_models.detectors.informer.optimiser import optimise

    windows = [len(track.training) for group in histories for track in group.tracks]
    budget = min(_STEPS_A_CUBE_ROOT * sum(windows) ** (1 / 3), _MOST_STEPS) * (_RETRAINING_SHARE if start else 1)
    return optimise(
        lambda count: draw_batch(histories, count, random, held_out=False),
        draw_batch(histories, _EXAM_WINDOWS + 4 * min(len(windows), 200), random, held_out=True),
        len(names),
        budget=math.ceil(effort * budget),
        seed=int(random.integers(2**32)),
        start=start,
    )


def _with_own_heads(weights: Weights, group: GroupHistory, random: np.random.Generator) -> Forecaster:
    forecaster = Forecaster(weights, group.wiring, shared_heads(weights, group.wiring))
    for track in group.tracks:
        starts = random.permutation(track.training)[:_HEAD_WINDOWS]
        windows = hide_some(cut(group.slots, starts, np.full(len(starts), track.column), group.wiring.horizon), random)
        forecaster.heads[track.column] = forecaster.fit_head(windows, group.slots, starts, track.column)
    return forecaster


def _unsuitable(channel: Channel) -> str | None:
    if channel.kind is Kind.CONSTANT or channel.high - channel.low <= 1e-9 * abs(channel.high):
        return "constant in the history"
    if channel.kind is not Kind.CONTINUOUS:
        return f"a {channel.kind.value} has no curve to forecast"
    if channel.samples < _LEAST_SAMPLES:
        return str(NotReady(have=channel.samples, need=_LEAST_SAMPLES))
    if not 0 < channel.cadence_seconds < math.inf:
        return "its samples are not spread in time"
    return None


def _why_not_ready(context: Context, has_long_channels: bool) -> NotReady:
    if has_long_channels:
        return NotReady("learning: too few unbroken stretches to forecast")
    most = max((channel.samples for channel in context.targets(Kind.CONTINUOUS)), default=None)
    if most is None:
        most = max((channel.samples for channel in context.targets()), default=0)
    if most < _LEAST_SAMPLES:
        return NotReady(have=most, need=_LEAST_SAMPLES)
    return NotReady("no channel varies continuously in time")


def _inherit(previous: Plain | None, names: list[str], horizon: int) -> Weights | None:
    """The previous weights, if they have this shape and were trained on at least half of these channels."""
    if not previous or (previous["format"], previous["horizon"]) != (FORMAT, horizon):
        return None
    rows = dict(zip(previous["embedded"], previous["weights"]["embedding.channels"], strict=True))
    if 2 * sum(name in rows for name in names) < len(names):
        return None
    embedding = np.array([rows.get(name, np.zeros(WIDTH)) for name in names], np.float32)
    return previous["weights"] | {"embedding.channels": embedding}


def _refusal(result: Validation, channel: Channel) -> str | None:
    if np.isnan(result.limits).all():
        return "too few unbroken stretches to set thresholds"
    if not result.is_worse_than_naive:
        return "too erratic to forecast from this much history" if result.is_erratic else None
    own, last_value, seasonal = (error * (channel.high - channel.low) for error in result.errors)
    naive, error = ("last-value", last_value) if last_value <= seasonal else ("seasonal", seasonal)
    return f"forecast worse than the {naive} forecast: error {channel.show(own)} against {channel.show(error)}"


def _keep(group: GroupHistory, forecaster: Forecaster, passed: dict[TargetHistory, Validation]) -> Group:
    """Only the targets that passed, and only the inputs that they follow."""
    targets, wiring, columns = np.array([track.column for track in passed]), group.wiring, group.columns
    covariates, gains = wiring.covariates[targets], wiring.gains[targets]
    kept = np.union1d(targets, covariates[gains != 0])
    names = [columns.names[column] for column in kept]
    wiring = replace(
        wiring,
        scale=wiring.scale[targets],
        covariates=np.where(gains != 0, kept.searchsorted(covariates), 0),
        gains=gains,
        identity=wiring.identity[targets],
    )
    figures = [(r.centre, r.usual, r.limits, r.lasting, r.stillest) for r in passed.values()]
    return Group(
        Columns(names, columns.step_seconds, columns.origin[kept], columns.span[kept], columns.held[kept]),
        Forecaster(forecaster.weights, wiring, forecaster.heads[targets]),
        Thresholds(*(np.array(figure) for figure in zip(*figures, strict=True))),
    )


def _median_errors(errors: list[Errors]) -> dict[str, float]:
    """Over all the channels that were trained on, as shares of their ranges."""
    finite = {name: [e[at] for e in errors if math.isfinite(e[at])] for at, name in enumerate(Errors._fields)}
    return {f"{name}_error": round(float(np.median(values)), 5) for name, values in finite.items() if values}
