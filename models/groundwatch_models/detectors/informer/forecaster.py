"""Forecasts any number of channels and horizons in batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.detectors.informer.network.inference import decode
from groundwatch_models.detectors.informer.network.kernels import project
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, PATCH, Singles, Weights
from groundwatch_models.detectors.informer.resampling import Slots
from groundwatch_models.detectors.informer.windows import NetworkInputs, Wiring, tokenise
from groundwatch_models.telemetry import Ints

_BATCH = 224
"""Windows at once: few enough to stay in the processor's cache."""
_RIDGE = 100.0


class Forecasts(NamedTuple):
    expected: Singles
    """[window, slot of the horizon], in spans."""
    known: Ints
    """As in `NetworkInputs`. Where it is 0, `expected` means nothing."""


@dataclass(frozen=True, eq=False)
class Forecaster:
    weights: Weights
    wiring: Wiring
    heads: Singles
    """Each target's own output layer: [target, each state of the horizon's tokens and then the bias, slot]."""

    def forecast(self, windows: Singles, slots: Slots, starts: Ints, targets: Ints) -> Forecasts:
        expected = np.empty((len(windows), self.wiring.horizon), np.float32)
        known = np.empty(len(windows), np.int64)
        for part, tokens, states in self._decode(windows, slots, starts, targets):
            moves = project(states, self.heads, targets[part].copy()) * self.wiring.scale[targets[part], None]
            expected[part], known[part] = tokens.level[:, None] + moves, tokens.known
        return Forecasts(expected, known)

    def fit_head(self, windows: Singles, slots: Slots, starts: Ints, target: int) -> Singles:
        """The target's output layer by least squares, drawn towards the one that it has now."""
        batches = list(self._decode(windows, slots, starts, np.full(len(starts), target)))
        level = np.concatenate([tokens.level for _, tokens, _ in batches])
        states = np.vstack([np.hstack([states for _, _, states in batches]), np.ones(len(starts))])
        answers = (windows[:, LOOKBACK:] - level[:, None]) / self.wiring.scale[target]
        errors = np.nan_to_num(answers - states.T @ self.heads[target])
        # As in the network's loss, windows that cannot be forecast count for less.
        squares = np.mean(errors**2, axis=1)
        weighted = states / np.sqrt(1 + squares / (np.median(squares) + 1e-9))
        # The noisier the channel, the less a change to its head is believed.
        ridge = _RIDGE * (np.median(squares) + 0.01) * np.eye(len(states))
        return (self.heads[target] + np.linalg.solve(weighted @ states.T + ridge, weighted @ errors)).astype(np.float32)

    def _decode(
        self, windows: Singles, slots: Slots, starts: Ints, targets: Ints
    ) -> Iterator[tuple[slice, NetworkInputs, Singles]]:
        for first in range(0, len(windows), _BATCH):
            part = slice(first, first + _BATCH)
            tokens = tokenise(windows[part], slots, starts[part], targets[part], self.wiring)
            states = decode(self.weights, tokens.features, self.wiring.identity[targets[part]])
            yield part, tokens, states.reshape(-1, states.shape[2])


def shared_heads(weights: Weights, wiring: Wiring) -> Singles:
    """The network's own output layer, once for each target and token."""
    tokens = wiring.horizon // PATCH
    head = np.vstack([np.kron(np.eye(tokens), weights["head.weight"].T), np.tile(weights["head.bias"], tokens)])
    return np.tile(head.astype(np.float32), (len(wiring.scale), 1, 1))
