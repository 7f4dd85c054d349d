"""`layers.Network.decode` without torch, which would cost every monitor seconds and hundreds of megabytes."""

import numpy as np

from groundwatch_models.detectors.informer.network import kernels
from groundwatch_models.detectors.informer.network.sizes import (
    HEADS,
    PAST_TOKENS,
    START_TOKENS,
    WIDTH,
    Weights,
    kept_of,
    spaced_keys,
)
from groundwatch_models.telemetry.block import Ints, Singles

_SCORE_SCALE = np.float32((WIDTH // HEADS) ** -0.5)


def decode(weights: Weights, features: Singles, channels: Ints) -> Singles:
    """From [token, feature, window] to the states of the horizon's tokens, in the same layout."""
    both = np.concatenate([weights["embedding.values.weight"], weights["embedding.stamps"]], 1)
    tokens = kernels.linear(features, both, weights["embedding.values.bias"])
    tokens += weights["embedding.positions"][:, :, None]
    tokens += np.ascontiguousarray(weights["embedding.channels"][channels].T)
    memory = _feed(weights, "encoder.1", _attend(weights, "encoder.0", tokens[:PAST_TOKENS]))
    memory = _feed(weights, "encoder.4", _attend(weights, "encoder.3", _distil(weights, "encoder.2", memory)))
    decoded = _attend(weights, "masked", tokens[PAST_TOKENS - START_TOKENS :], causal=True)[START_TOKENS:]
    return _feed(weights, "feed", _attend(weights, "cross", decoded, memory))


def _linear(weights: Weights, name: str, tokens: Singles) -> Singles:
    return kernels.linear(tokens, weights[f"{name}.weight"], weights[f"{name}.bias"])


def _add_and_norm(weights: Weights, name: str, tokens: Singles, change: Singles) -> Singles:
    change += tokens
    kernels.normalise(change, weights[f"{name}.norm.weight"], weights[f"{name}.norm.bias"])
    return change


def _attend(
    weights: Weights, name: str, tokens: Singles, memory: Singles | None = None, *, causal: bool = False
) -> Singles:
    def heads(part: str, source: Singles, *order: int) -> Singles:
        split = _linear(weights, f"{name}.{part}", source).reshape(len(source), HEADS, WIDTH // HEADS, -1)
        return split.transpose(*order, 3).copy()

    source = tokens if memory is None else memory
    scores = kernels.multiply(heads("query", tokens, 1, 0, 2), heads("key", source, 1, 0, 2))
    scores *= _SCORE_SCALE
    kept = kept_of(len(tokens)) if memory is None else len(tokens)
    kernels.weigh(scores, np.array(spaced_keys(len(source))), kept, causal)
    mixed = kernels.multiply(scores, heads("value", source, 1, 2, 0)).transpose(1, 0, 2, 3).copy()
    return _add_and_norm(weights, name, tokens, _linear(weights, f"{name}.out", mixed.reshape(tokens.shape)))


def _feed(weights: Weights, name: str, tokens: Singles) -> Singles:
    wide = _linear(weights, f"{name}.widen", tokens)
    return _add_and_norm(weights, name, tokens, _linear(weights, f"{name}.narrow", np.maximum(wide, 0, out=wide)))


def _distil(weights: Weights, name: str, tokens: Singles) -> Singles:
    neighbours = np.zeros((len(tokens), 3, *tokens.shape[1:]), np.float32)
    neighbours[1:, 0], neighbours[:, 1], neighbours[:-1, 2] = tokens[:-1], tokens, tokens[1:]
    mixed = _linear(weights, f"{name}.convolution", neighbours.reshape(len(tokens), 3 * WIDTH, -1))
    pooled = np.maximum(mixed[::2], mixed[1::2])
    return np.maximum(pooled, 0) + (np.exp(np.minimum(pooled, 0)) - 1)
