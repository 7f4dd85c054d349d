"""Forecasts any number of channels and horizons in batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.block import Ints
from groundwatch_models.forecast.informer.grid import Slots
from groundwatch_models.forecast.informer.inference import decode, project
from groundwatch_models.forecast.informer.sizes import LOOKBACK, PATCH, WIDTH, Singles, Weights
from groundwatch_models.forecast.informer.windows import Tokens, Wiring, tokenise

_BATCH = 224
"""Windows at once: few enough to stay in the processor's cache."""
_RIDGE = 0.003


class Forecasts(NamedTuple):
    expected: Singles
    """[window, slot of the horizon], in spans."""
    known: Ints
    """As in `Tokens`. Where it is 0, `expected` means nothing."""


@dataclass(frozen=True, eq=False)
class Forecaster:
    weights: Weights
    wiring: Wiring
    heads: Singles
    """Each target's own output layer: [target, token, slot, state and bias]."""

    def forecast(self, windows: Singles, slots: Slots, starts: Ints, targets: Ints) -> Forecasts:
        expected = np.empty((len(windows), self.wiring.horizon), np.float32)
        known = np.empty(len(windows), np.int64)
        for part, tokens, states in self._decode(windows, slots, starts, targets):
            moves = project(states, self.heads[targets[part]]) * self.wiring.scale[targets[part], None]
            expected[part], known[part] = tokens.level[:, None] + moves, tokens.known
        return Forecasts(expected, known)

    def fit_head(self, windows: Singles, slots: Slots, starts: Ints, target: int) -> Singles:
        """The target's output layer by least squares, drawn towards the one that it has now."""
        batches = list(self._decode(windows, slots, starts, np.full(len(starts), target)))
        level = np.concatenate([tokens.level for _, tokens, _ in batches])
        states = np.concatenate([states for _, _, states in batches], axis=2).astype(float)
        states = np.concatenate([states, np.ones_like(states[:, :1])], axis=1)
        answers = (windows[:, LOOKBACK:] - level[:, None]).T / self.wiring.scale[target]
        errors = np.nan_to_num(answers.reshape(-1, PATCH, len(starts)) - self.heads[target] @ states)
        # As in the network's loss, windows that cannot be forecast count for less.
        squares = np.mean(errors**2, axis=(0, 1))
        weighted = states / (1 + squares / (2 * np.median(squares) + 1e-9))
        gram = weighted @ states.mT + (_RIDGE * len(starts) + WIDTH / 4) * np.eye(WIDTH + 1)
        return (self.heads[target] + np.linalg.solve(gram, weighted @ errors.mT).mT).astype(np.float32)

    def _decode(
        self, windows: Singles, slots: Slots, starts: Ints, targets: Ints
    ) -> Iterator[tuple[slice, Tokens, Singles]]:
        for first in range(0, len(windows), _BATCH):
            part = slice(first, first + _BATCH)
            tokens = tokenise(windows[part], slots, starts[part], targets[part], self.wiring)
            yield part, tokens, decode(self.weights, tokens.features, self.wiring.identity[targets[part]])


def shared_heads(weights: Weights, wiring: Wiring) -> Singles:
    """The network's own output layer, once for each target and token."""
    head = np.column_stack([weights["head.weight"], weights["head.bias"]])
    return np.tile(head, (len(wiring.scale), wiring.horizon // PATCH, 1, 1))
