"""Cuts windows from the points, and turns them into the inputs of the network and of the linear forecast."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import inlined, kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.series import Points, Series
from groundwatch_models.detectors.informer.network.sizes import COVARIATES, FEATURES, LOOKBACK, PATCH, STAMPS
from groundwatch_models.telemetry import Bools, Channel, Floats, Ints, Samples
from groundwatch_models.telemetry.block import Singles

PAST = 288
"""Points that the linear forecast reads. The network reads the last `LOOKBACK` of them."""
_FINE, _COARSE_STEP = 16, 4
_LAGS = _FINE + (PAST - _FINE) // _COARSE_STEP
_FARTHEST = 8.0
_MINUTES = 1440
_ANGLES = 2 * np.pi * np.arange(_MINUTES)[:, None] / _MINUTES * [1, 2]
_STAMPS = np.concatenate([np.sin(_ANGLES), np.cos(_ANGLES)], 1).astype(np.float32)


class Batch(NamedTuple):
    features: Singles
    """[window, token, feature]"""
    channels: Ints
    targets: Singles


class Laid(NamedTuple):
    """The points of all targets, and what goes with each."""

    points: Points
    covariates: Singles
    """[covariate, point]"""
    times: Floats
    """Of the rows."""


class Windows(NamedTuple):
    targets: Ints
    ends: Ints
    """Of the horizons."""
    lags: Singles
    """[window, input], for the linear forecast."""
    level: Singles
    """The mean of the last patch. Values are relative to it, so that slow drift is no fault."""
    known: Ints
    """Unbroken points before the horizon."""
    moves: Singles
    """[window, point of the horizon]: what happened, in the same terms. NaN from a break on."""

    def only(self, chosen: Ints) -> "Windows":
        return Windows._make(field[chosen] for field in self)


class Layout:
    """Follows the targets and their covariates."""

    def __init__(self, model: Plain, channels: Mapping[str, Channel]) -> None:
        self._model, tail = model, PAST + model["horizon"]
        self._series = Series([channels[name] for name in model["channels"]], model["scales"], tail)
        self._covariates = np.zeros((len(model["channels"]), COVARIATES, tail), np.float32)

    def advance(self, samples: Samples) -> Laid:
        points, (origins, spans) = self._series.advance(samples), self._model["input_scales"].T
        inputs = (
            np.nan_to_num(
                np.clip(samples.filled_of(self._model["inputs"]), origins - spans, origins + 2 * spans) - origins
            )
            / spans
        )
        wiring = self._model["covariates"], self._model["covariate_gains"]
        covariates = _align(np.ascontiguousarray(inputs), points.rows, points.bounds, *wiring, self._covariates)
        return Laid(points, covariates, samples.times)

    def save(self) -> Plain:
        return {"series": self._series.save(), "covariates": self._covariates[self._model["covariate_gains"] != 0]}

    def restore(self, state: Plain) -> None:
        self._series.restore(state["series"])
        self._covariates[self._model["covariate_gains"] != 0] = state["covariates"]


def cut(laid: Laid, shown: Singles, targets: Ints, ends: Ints, model: Plain) -> Windows:
    """The windows whose horizons end at `ends`. The past is read from `shown`, in which forecasts may stand in."""
    horizon, count = model["horizon"], len(ends)
    windows = Windows(
        targets,
        ends,
        np.zeros((count, _LAGS + COVARIATES * (PATCH + horizon)), np.float32),
        np.zeros(count, np.float32),
        np.zeros(count, np.int64),
        np.full((count, horizon), np.nan, np.float32),
    )
    _fill(laid.points.values, shown, laid.covariates, model["gains"], model["is_ahead"], *windows)
    return windows


def tokens_of(laid: Laid, shown: Singles, windows: Windows, model: Plain) -> Singles:
    """[token, feature, window], for the network."""
    targets, ends = windows.targets, windows.ends
    tokens = np.zeros(((LOOKBACK + model["horizon"]) // PATCH, FEATURES, len(ends)), np.float32)
    figures = targets, ends, windows.level, windows.known, windows.moves
    _fill_tokens(shown, laid.covariates, model["gains"], model["is_ahead"], *figures, tokens)
    if model["has_stamps"]:
        offsets = PATCH * np.arange(-len(tokens), 0)[:, None] * model["cadences"][targets]
        minutes = ((laid.times[laid.points.rows[ends - 1]] + offsets) / 60).astype(np.int64) % _MINUTES
        tokens[:, -STAMPS:] = _STAMPS.take(minutes, axis=0).transpose(0, 2, 1)
    return tokens


@kernel
def _align(inputs: Floats, rows: Ints, bounds: Ints, columns: Ints, gains: Floats, tails: Singles) -> Singles:
    aligned, tail = np.zeros((COVARIATES, len(rows)), np.float32), tails.shape[2]
    for target in range(len(columns)):
        first, end = bounds[target], bounds[target + 1]
        for place in range(COVARIATES):
            if gains[target, place]:
                aligned[place, first : first + tail] = tails[target, place]
                for at in range(first + tail, end):
                    aligned[place, at] = gains[target, place] * inputs[rows[at], columns[target, place]]
                tails[target, place] = aligned[place, end - tail : end]
    return aligned


@inlined
def _relative(value: np.float32, level: np.float32, gain: np.float32) -> float:
    return min(max(float((value - level) * gain), -_FARTHEST), _FARTHEST)


@kernel
def _fill(
    observed: Singles,
    shown: Singles,
    covariates: Singles,
    gains: Floats,
    is_ahead: Bools,
    targets: Ints,
    ends: Ints,
    lags: Singles,
    level: Singles,
    known: Ints,
    moves: Singles,
) -> None:
    horizon, values = moves.shape[1], np.empty(PAST)
    for window, target in enumerate(targets):
        origin, gain, own = ends[window] - horizon, np.float32(gains[target]), lags[window]
        past, count = shown[origin - PAST : origin], PAST
        for at in range(PAST):
            count = min(count, PAST - 1 - at if np.isnan(past[at]) else PAST)
        if count < PATCH:
            continue
        known[window], level[window] = count, past[-PATCH:].mean()
        for back in range(PAST):
            values[back] = _relative(past[np.uint64(PAST - 1 - back)], level[window], gain) if back < count else 0.0
        for back in range(_FINE):
            own[back] = values[back]
        for step in range(_COARSE_STEP):
            coarse, some = own[_FINE:], values[_FINE + step :]
            for lag in range(_LAGS - _FINE):
                coarse[lag] += some[lag * _COARSE_STEP] / _COARSE_STEP
        seen = 0
        while seen < horizon and not np.isnan(observed[origin + seen]):
            moves[window, seen] = (observed[origin + seen] - level[window]) * gain
            seen += 1
        for place in range(COVARIATES):
            # A command is known over the horizon, which is judged once it has passed. Another sensor may be at fault.
            for at in range(PATCH + seen * is_ahead[target, place]):
                own[_LAGS + place * (PATCH + horizon) + at] = covariates[place, origin - PATCH + at]


@kernel
def _fill_tokens(
    shown: Singles,
    covariates: Singles,
    gains: Floats,
    is_ahead: Bools,
    targets: Ints,
    ends: Ints,
    level: Singles,
    known: Ints,
    moves: Singles,
    tokens: Singles,
) -> None:
    for window, target in enumerate(targets):
        if not known[window]:
            continue
        start, first = ends[window] - moves.shape[1] - LOOKBACK, max(LOOKBACK - known[window], 0)
        gain, seen = np.float32(gains[target]), moves.shape[1] - np.isnan(moves[window]).sum()
        for slot in range(first):
            tokens[slot // PATCH, PATCH + slot % PATCH, window] = 1
        for slot in range(first, LOOKBACK):
            tokens[slot // PATCH, slot % PATCH, window] = _relative(shown[start + slot], level[window], gain)
        for place in range(COVARIATES):
            for slot in range(first, LOOKBACK + seen * is_ahead[target, place]):
                tokens[slot // PATCH, (2 + place) * PATCH + slot % PATCH, window] = covariates[place, start + slot]
