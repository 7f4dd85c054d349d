"""From a history to a model: one network for all targets, then a head for each, with the network or without."""

import math
from collections.abc import Sequence

import numpy as np

from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detection.regression import folds_of, least_past, regress
from groundwatch_models.detection.scores import FOLDS
from groundwatch_models.detection.selection import choose_waveforms
from groundwatch_models.detection.series import Series, runs_of, scales_of
from groundwatch_models.detectors.forecasts import usual_jump
from groundwatch_models.detectors.informer.covariates import choose_covariates
from groundwatch_models.detectors.informer.forecaster import LEAST_OBSERVED, MEAN, head_inputs, statistics
from groundwatch_models.detectors.informer.network.sizes import PATCH, WIDTH, Weights
from groundwatch_models.detectors.informer.settings import InformerSettings
from groundwatch_models.detectors.informer.windows import PAST, Batch, Laid, Layout, cut, tokens_of
from groundwatch_models.telemetry import Channel, Ints, Samples
from groundwatch_models.telemetry.block import Singles
from groundwatch_models.telemetry.samples import DAY_SECONDS

_LEAST_WINDOWS, _LEAST_NETWORK_WINDOWS = 150, 800
_STEPS_A_CUBE_ROOT, _MOST_STEPS, _RETRAINING_SHARE = 24, 1800, 0.1
_EXAM_WINDOWS, _HEAD_WINDOWS = 512, 1200
_LEAST_DAYS_FOR_STAMPS = 14
_LEAST_MOVE = 0.01
_LEAST_GAIN = 0.01
"""The network must lower a channel's error by this share. A smaller gain may be chance, and is not worth its cost."""


def learn(history: Samples, context: Context, previous: Plain | None) -> tuple[Plain, Singles]:
    """The model, and its heads [fold, target, input, point] that each leave out a fold."""
    settings, random = context.settings(InformerSettings), np.random.default_rng(context.seed)
    channels, skipped = choose_waveforms(history, context)
    runs = Series(channels, scales_of(history, channels), 0).advance(history)
    counts = [(runs_of(runs.of(place)) >= PATCH + LEAST_OBSERVED).sum() for place in range(len(channels))]
    skipped |= {
        c.name: "too few unbroken stretches" for c, n in zip(channels, counts, strict=True) if n < _LEAST_WINDOWS
    }
    if not (channels := [channel for channel in channels if channel.name not in skipped]):
        raise NotReady("learning: too few unbroken stretches to forecast")
    model: Plain = _wire(history, channels, context) | settings.model_dump() | {"skipped": skipped}
    laid = Layout(model, context.channels).advance(history)
    model["jumps"] = [usual_jump(laid.points.of(target)) for target in range(len(channels))]
    ends = [_find_ends(laid, target, model) for target in range(len(channels))]
    folds = [folds_of(laid.points.rows[own - 1], len(history)) for own in ends]
    model["weights"], steps = _train(laid, ends, folds, model, _inherit(previous, model), random)
    heads, errors = [], []
    for target, (own, fold) in enumerate(zip(ends, folds, strict=True)):
        some = np.sort(random.permutation(len(own))[:_HEAD_WINDOWS])
        head, error = _fit_head(laid, target, own[some], fold[some], model)
        heads.append(head)
        errors.append(error)
    last_value, linear, network = np.median(errors, axis=0).round(5).tolist()
    validation = {"steps": steps, "channels": len(channels), "by_network": int(model["by_network"].sum())}
    validation |= {"error": network, "linear_error": linear, "last_value_error": last_value}
    by_fold = np.stack(heads, axis=1)
    return model | {"heads": by_fold[-1], "validation": validation}, by_fold[:-1]


def _wire(history: Samples, channels: Sequence[Channel], context: Context) -> Plain:
    """What each target reads besides itself: the inputs that foretell its changes, and then its closest relative."""
    names, commands = [channel.name for channel in channels], context.inputs()
    relatives = [next((name for name in c.relatives if name in names), None) for c in channels]
    inputs = [*commands, *(context.channels[name] for name in dict.fromkeys(filter(None, relatives)))]
    # An input that has only ever had one value marks events by being there at all.
    input_scales = np.array([(c.low, c.high - c.low) if c.high > c.low else (c.low - 1, 1) for c in inputs]).reshape(
        -1, 2
    )
    scales, input_names = scales_of(history, channels), [channel.name for channel in inputs]
    given = (history.filled_of(input_names) - input_scales[:, 0]) / input_scales[:, 1]
    covariates, gains = choose_covariates(
        ((history.filled_of(names) - scales[:, 0]) / scales[:, 1]).T, given.T[: len(commands)]
    )
    is_ahead = gains != 0
    for target, relative in enumerate(relatives):
        if relative and not is_ahead[target, -1]:
            covariates[target, -1], gains[target, -1] = input_names.index(relative), 2.0
    return {
        "channels": names,
        "scales": scales,
        "cadences": np.array([channel.cadence_seconds for channel in channels]),
        "inputs": input_names,
        "input_scales": input_scales,
        "covariates": covariates,
        "covariate_gains": gains,
        "is_ahead": is_ahead,
        "has_stamps": len(np.unique(history.times // DAY_SECONDS)) > _LEAST_DAYS_FOR_STAMPS,
        "gains": np.ones(len(names)),
        "least_past": np.zeros(len(names), np.int64),
        "by_network": np.zeros(len(names), bool),
        "largest_moves": np.zeros(len(names), np.float32),
        "limits": np.zeros((len(names), 3)),
    }


def _find_ends(laid: Laid, target: int, model: Plain) -> Ints:
    """Where each usable horizon ends. It also sets the past that the target needs, and the gain of its moves."""
    values, horizon = laid.points.of(target), model["horizon"]
    runs = runs_of(values)
    least = least_past(np.maximum(runs - LEAST_OBSERVED, 0), PATCH, PAST)
    model["least_past"][target] = least
    origins = np.flatnonzero(runs >= least + LEAST_OBSERVED) + 1 - LEAST_OBSERVED
    ends = laid.points.bounds[target] + origins[origins + horizon <= len(values)] + horizon
    some = ends[:: len(ends) // 256 + 1]
    moves = cut(laid, laid.points.values, np.full(len(some), target), some, model).moves
    model["gains"][target] = 1 / max(float(np.sqrt(np.nanmean(moves**2))), _LEAST_MOVE)
    return ends


def _inherit(previous: Plain | None, model: Plain) -> Weights | None:
    """The previous weights, if they have this shape and were trained on at least half of these channels."""
    if not previous or not previous["weights"] or previous["horizon"] != model["horizon"]:
        return None
    rows = dict(zip(previous["channels"], previous["weights"]["embedding.channels"], strict=True))
    if 2 * sum(name in rows for name in model["channels"]) < len(model["channels"]):
        return None
    embedding = np.array([rows.get(name, np.zeros(WIDTH)) for name in model["channels"]], np.float32)
    return previous["weights"] | {"embedding.channels": embedding}


def _train(
    laid: Laid, ends: list[Ints], folds: list[Ints], model: Plain, start: Weights | None, random: np.random.Generator
) -> tuple[Weights, int]:
    """The last fold stops the training. No weights if no target has enough windows."""
    splits = [int((own < FOLDS - 1).sum()) for own in folds]
    able = [t for t, own in enumerate(ends) if len(own) >= _LEAST_NETWORK_WINDOWS and 0 < splits[t] < len(own)]
    if not able:
        return {}, 0
    # Importing torch takes seconds, so it waits until there is something to learn.
    from groundwatch_models.detectors.informer.optimiser import optimise

    model["by_network"][able] = True
    every, firsts = np.concatenate(ends), np.cumsum([0, *map(len, ends)])

    def draw(count: int, lows: Ints = firsts[:-1], highs: Ints = firsts[:-1] + splits) -> Batch:
        targets = random.choice(able, count)
        windows = cut(laid, laid.points.values, targets, every[random.integers(lows[targets], highs[targets])], model)
        tokens = tokens_of(laid, laid.points.values, windows, model)
        return Batch(np.ascontiguousarray(tokens.transpose(2, 0, 1)), targets, windows.moves)

    steps = min(_STEPS_A_CUBE_ROOT * sum(splits) ** (1 / 3), _MOST_STEPS) * (_RETRAINING_SHARE if start else 1)
    exam = draw(_EXAM_WINDOWS, firsts[:-1] + splits, firsts[1:])
    budget, seed = math.ceil(model["effort"] * steps), int(random.integers(2**32))
    return optimise(draw, exam, len(ends), budget=budget, seed=seed, start=start)


def _fit_head(laid: Laid, target: int, ends: Ints, folds: Ints, model: Plain) -> tuple[Singles, list[float]]:
    """The heads by fold, and the errors of the last-value, the linear and the chosen forecast, in spans.

    It also decides, by the fold that the network has not learned from, whether the target uses the network.
    """
    targets, gain = np.full(len(ends), target), model["gains"][target]
    windows = cut(laid, laid.points.values, targets, ends, model)
    inputs = np.c_[
        head_inputs(laid, laid.points.values, windows, model["by_network"][targets], model), np.ones(len(ends))
    ]
    without, unseen = inputs.copy(), folds == folds.max()
    without[:, windows.lags.shape[1] : -1] = 0
    chosen = linear = regress(without, windows.moves.astype(float), folds)
    if model["by_network"][target]:
        both = regress(inputs, windows.moves.astype(float), folds)
        model["by_network"][target] = both.rms[unseen].mean() < (1 - _LEAST_GAIN) * linear.rms[unseen].mean()
        chosen = both if model["by_network"][target] else linear
    model["largest_moves"][target] = np.nanmax(np.abs(windows.moves))
    residuals = windows.moves - inputs @ chosen.weights[-1]
    # The paper's thresholds: one standard deviation, the largest mean and the largest RMS.
    model["limits"][target] = (
        np.nanstd(residuals),
        statistics(residuals.astype(np.float32))[:, MEAN].max(),
        chosen.rms.max(),
    )
    model["limits"][target] = model["limits"][target] / gain + 1e-6
    last_value = np.sqrt(np.nanmean((windows.moves - windows.lags[:, :1]) ** 2, axis=1))
    return chosen.weights.astype(np.float32), [e[unseen].mean() / gain for e in (last_value, linear.rms, chosen.rms)]
