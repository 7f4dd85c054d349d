"""Turns windows of slots into the network's tokens."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detectors.informer.network.sizes import COVARIATES, FEATURES, LOOKBACK, PATCH, STAMPS, Singles
from groundwatch_models.detectors.informer.resampling import Slots
from groundwatch_models.telemetry import Floats, Ints

LEAST_RECENT = 4
"""Of the last patch before a horizon, this many slots must be known for there to be a forecast."""
_LONGEST_BRIDGE = 3
_FARTHEST = 8.0
_MINUTES = 1440
_ANGLES = 2 * np.pi * np.arange(_MINUTES)[:, None] / _MINUTES * [1, 2]
_STAMPS = np.concatenate([np.sin(_ANGLES), np.cos(_ANGLES)], 1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Wiring:
    """How each target of a grid is shown to the network."""

    horizon: int
    stamp_seconds: float
    """The length of a slot; 0 if the history has too few days to learn the time of day from."""
    scale: Floats
    """The usual movement within a window, in spans."""
    covariates: Ints
    """[target, covariate]: columns of the grid."""
    gains: Floats
    """[target, covariate]: signed so that a covariate moves with its target; 0 where there is none."""
    identity: Ints
    """Rows of the network's channel embedding."""


class NetworkInputs(NamedTuple):
    features: Singles
    """[token, feature, window]"""
    level: Singles
    """The mean of the last patch. Values are relative to it, so that slow drift is no fault."""
    known: Ints
    """Slots of the past that are known; 0 if too few of them are recent."""


def cut(slots: Slots, starts: Ints, targets: Ints, horizon: int) -> Singles:
    """A copy of [window, slot]: the past, then the horizon."""
    return sliding_window_view(slots.values, LOOKBACK + horizon, axis=1)[targets, starts]


def tokenise(windows: Singles, slots: Slots, starts: Ints, targets: Ints, wiring: Wiring) -> NetworkInputs:
    """`windows` are those of `cut`, in which the caller may have hidden or replaced values."""
    features = np.zeros((windows.shape[1] // PATCH, FEATURES, len(windows)), np.float32)
    level, known = _values(np.ascontiguousarray(windows), wiring.scale[targets], features)
    if wiring.gains.any():
        _covariates(slots.values, starts.copy(), wiring.covariates[targets], wiring.gains[targets], features)
    if wiring.stamp_seconds:
        offsets = (PATCH * np.arange(len(features)) - LOOKBACK) * wiring.stamp_seconds
        minutes = ((slots.times[starts + LOOKBACK - 1] + offsets[:, None]) / 60).astype(np.int64) % _MINUTES
        features[:, -STAMPS:] = _STAMPS.take(minutes, axis=0).transpose(0, 2, 1)
    return NetworkInputs(features, level, known)


@kernel
def _values(windows: Singles, scale: Floats, features: Singles) -> tuple[Singles, Ints]:
    level, known = np.zeros(len(windows), np.float32), np.zeros(len(windows), np.int64)
    past, is_known = np.empty(LOOKBACK + _LONGEST_BRIDGE, np.float32), np.empty(LOOKBACK + _LONGEST_BRIDGE, np.bool_)
    for window in range(len(windows)):
        # Every hole gets a straight line, but only a short one counts as known.
        before = -1
        for slot in range(len(past)):
            past[slot] = windows[window, slot]
            is_known[slot] = not np.isnan(past[slot])
            if is_known[slot]:
                for hole in range(before + 1 if before >= 0 else slot, slot):
                    past[hole] = past[before] + (past[slot] - past[before]) * (hole - before) / (slot - before)
                    is_known[hole] = slot - before <= _LONGEST_BRIDGE + 1
                before = slot
        total, recent = 0.0, 0
        for slot in range(LOOKBACK - PATCH, LOOKBACK):
            if is_known[slot]:
                total, recent = total + past[slot], recent + 1
        if recent < LEAST_RECENT:
            continue
        level[window], gain = total / recent, 1 / scale[window]
        for slot in range(LOOKBACK):
            if not np.isnan(past[slot]):
                value = (past[slot] - level[window]) * gain
                features[slot // PATCH, slot % PATCH, window] = min(max(value, -_FARTHEST), _FARTHEST)
            if is_known[slot]:
                known[window] += 1
            else:
                features[slot // PATCH, PATCH + slot % PATCH, window] = 1
    return level, known


@kernel
def _covariates(slots: Singles, starts: Ints, covariates: Ints, gains: Floats, features: Singles) -> None:
    """Drivers are known over the horizon too, since it is judged once it has passed."""
    for window in range(len(starts)):
        for covariate in range(COVARIATES):
            if not gains[window, covariate]:
                continue
            for slot in range(len(features) * PATCH):
                value = slots[covariates[window, covariate], starts[window] + slot]
                token, place = slot // PATCH, slot % PATCH
                if not (np.isnan(value) or features[token, PATCH + place, window]):
                    value = min(max(value, -1.0), 2.0)
                    features[token, (2 + covariate) * PATCH + place, window] = gains[window, covariate] * value
