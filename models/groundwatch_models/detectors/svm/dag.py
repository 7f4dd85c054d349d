"""A directed acyclic graph of two-class RBF SVMs, as plain arrays that score without scikit-learn."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Dag:
    """Classes are numbered from 0. Each contest removes its loser, until one class is left."""

    vectors: NDArray[np.float32]
    owners: Ints
    """The class of each support vector."""
    weights: NDArray[np.float32]
    """For each support vector, its y·α against each class but its own."""
    pairs: Ints
    """Lower class, higher class: the easiest pair first. A positive decision is for the lower class."""
    biases: Floats
    width: float
    """The kernel's σ."""

    @property
    def classes(self) -> int:
        return self.weights.shape[1] + 1

    def decisions(self, features: Floats) -> Floats:
        """Equation 21 before its sign is taken, with a column for each of `pairs`."""
        features = np.ascontiguousarray(features, np.float64)
        return _decide(features, self.vectors, self.owners, self.weights, self.pairs, self.biases, self.width)

    def rounds(self, features: Floats, candidates: Bools | None = None) -> Ints:
        """How many contests each class outlasts; -1 for one that is not among the row's `candidates`."""
        alive = np.ones((len(features), self.classes), bool) if candidates is None else candidates.copy()
        return _contest(self.decisions(features), self.pairs, alive)

    def predict(self, features: Floats, candidates: Bools | None = None) -> Ints:
        return self.rounds(features, candidates).argmax(axis=1)


@kernel
def _decide(
    features: Floats,
    vectors: NDArray[np.float32],
    owners: Ints,
    weights: NDArray[np.float32],
    pairs: Ints,
    biases: Floats,
    width: float,
) -> Floats:
    decisions, rivals = np.empty((len(features), len(pairs))), weights.shape[1]
    for row in range(len(features)):
        sums = np.zeros((rivals + 1, rivals))
        for vector in range(len(vectors)):
            distance = 0.0
            for column in range(features.shape[1]):
                distance += (features[row, column] - vectors[vector, column]) ** 2
            likeness = math.exp(-distance / (2 * width * width))
            for rival in range(rivals):
                sums[owners[vector], rival] += weights[vector, rival] * likeness
        for pair in range(len(pairs)):
            lower, higher = pairs[pair, 0], pairs[pair, 1]
            decisions[row, pair] = sums[lower, higher - 1] + sums[higher, lower] + biases[pair]
    return decisions


@kernel
def _contest(decisions: Floats, pairs: Ints, alive: Bools) -> Ints:
    rounds = np.empty(alive.shape, np.int64)
    for row in range(len(alive)):
        for label in range(alive.shape[1]):
            rounds[row, label] = alive.shape[1] - 1 if alive[row, label] else -1
        played = 0
        for pair in range(len(pairs)):
            lower, higher = pairs[pair, 0], pairs[pair, 1]
            if alive[row, lower] and alive[row, higher]:
                loser = higher if decisions[row, pair] >= 0 else lower
                alive[row, loser], rounds[row, loser] = False, played
                played += 1
    return rounds
