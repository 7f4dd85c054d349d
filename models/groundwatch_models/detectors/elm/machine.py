"""The extreme learning machine (equations 7 to 12), and the search for its hidden layer.

A layer has a column a node, and a row for each input and then the bias. Output weights have a column an output, and a
row for each node and then the bias.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundwatch_models.detectors.elm.grey_wolf import SearchResult, search_pack
from groundwatch_models.telemetry import Floats

_SIGNIFICANCE = 0.05
PAPER_NODES = 30
WOLVES = 30
ITERATIONS = 100
RIDGE = 1e-5
_CHUNK_ROWS = 256
"""The whole pack's activations for this many rows stay in the processor's cache."""


class Pairs(NamedTuple):
    """A row an example."""

    inputs: Floats
    targets: Floats


class Task(NamedTuple):
    """Output weights are solved on `fitted`, and judged on `judged`. The paper uses the same pairs for both."""

    fitted: Pairs
    judged: Pairs


def activations(layer: Floats, inputs: Floats) -> Floats:
    """H of equation 11, less a half, and a column of ones. Centring keeps HᵀH well conditioned."""
    return _with_ones(0.5 * np.tanh(0.5 * (_with_ones(inputs) @ layer)))


def solve(hidden: Floats, targets: Floats, ridge: float = RIDGE) -> Floats:
    """The weights W that minimise mean |HW - T|² + ridge |W|². A ridge of 0 is the paper's equation 10."""
    if not ridge:
        return np.linalg.pinv(hidden) @ targets
    gram = hidden.T @ hidden + ridge * len(hidden) * np.eye(hidden.shape[1])
    return np.asarray(np.linalg.solve(gram, hidden.T @ targets), np.float64)


def mean_interval(values: Floats) -> float:
    """Half the width of equation 13. It is a confidence interval of a mean, so it narrows as n grows.

    >>> round(mean_interval(np.array([1.0, 2.0, 3.0])), 3)
    2.484
    """
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 1 - _SIGNIFICANCE / 2) * values.std(ddof=1) / np.sqrt(len(values)))


def pack_errors(layers: Floats, task: Task) -> Floats:
    """Each layer's RMSE (equation 12), from one batch of products in single precision and one batch of solves."""
    gram, cross = _moments(layers, task.fitted)
    weights = np.linalg.solve(gram + RIDGE * len(task.fitted.inputs) * np.eye(gram.shape[1]), cross)
    gram, cross = _moments(layers, task.judged)
    squares = np.sum(task.judged.targets**2) + np.sum(weights * (gram @ weights - 2 * cross), axis=(1, 2))
    return np.sqrt(np.maximum(squares, 0) / task.judged.targets.size)


def search_layer(
    tasks: Sequence[Task],
    seed: int,
    iterations: int = ITERATIONS,
    start: Floats | None = None,
    nodes: int = PAPER_NODES,
) -> SearchResult:
    """The one layer with the lowest mean error over the tasks. `start` runs with the first pack."""
    random = np.random.default_rng(seed)
    shape = (tasks[0].fitted.inputs.shape[1] + 1, nodes)
    pack = random.uniform(-1, 1, (WOLVES, shape[0] * nodes))
    if start is not None:
        pack[0] = start.ravel()

    def cost(wolves: Floats) -> Floats:
        return np.mean([pack_errors(wolves.reshape(-1, *shape), task) for task in tasks], axis=0)

    best, costs = search_pack(cost, pack, iterations, random)
    return SearchResult(best.reshape(shape), costs)


def _moments(layers: Floats, pairs: Pairs) -> tuple[Floats, Floats]:
    """HᵀH and HᵀT of every layer."""
    wolves, _, nodes = layers.shape
    # A last node that is always saturated gives the column of ones.
    stacked = np.zeros((wolves, nodes + 1, layers.shape[1]), np.float32)
    stacked[:, :nodes], stacked[:, nodes, -1] = 0.5 * layers.transpose(0, 2, 1), 20
    stacked = stacked.reshape(-1, layers.shape[1])
    inputs, targets = _with_ones(pairs.inputs).astype(np.float32), pairs.targets.astype(np.float32)
    gram, cross = np.zeros((wolves, nodes + 1, nodes + 1)), np.zeros((len(stacked), targets.shape[1]))
    for first in range(0, len(inputs), _CHUNK_ROWS):
        rows = slice(first, first + _CHUNK_ROWS)
        hidden = stacked @ inputs[rows].T
        cross += np.tanh(hidden, out=hidden) @ targets[rows]
        by_wolf = hidden.reshape(wolves, nodes + 1, -1)
        gram += by_wolf @ by_wolf.transpose(0, 2, 1)
    halves = np.append(np.full(nodes, 0.5), 1)[:, None]
    return gram * halves * halves.T, cross.reshape(wolves, nodes + 1, -1) * halves


def _with_ones(matrix: Floats) -> Floats:
    return np.column_stack([matrix, np.ones(len(matrix))])
