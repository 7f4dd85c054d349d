"""Adaptive particle swarm optimisation (equations 22 to 24)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groundwatch_models.telemetry import Floats

_INERTIA = 0.5
_INERTIA_RANGE = (0.1, 1.0)
_ACCELERATION = 1.5
_TIE = 1e-9


def adaptive_inertia(errors: Floats, progress: float) -> Floats:
    """Equation 24, with `progress` for k / K: better particles slow down and worse ones roam, both less with time.

    As printed it can be negative or above 1, so it is clipped.
    """
    lowest, mean, highest = errors.min(), errors.mean(), errors.max()
    if not lowest < mean < highest:
        return np.full(len(errors), _INERTIA)
    change = np.where(errors <= mean, -(highest - errors) / (highest - mean), (errors - lowest) / (mean - lowest))
    return np.clip(_INERTIA + math.exp(-progress) * change, *_INERTIA_RANGE)


@dataclass(frozen=True)
class Swarm:
    particles: int
    iterations: int
    adaptive: bool = True
    """False for a constant inertia."""

    def minimise(
        self, error: Callable[[Floats], float], low: Floats, high: Floats, random: np.random.Generator
    ) -> tuple[Floats, float]:
        """The best position in the box, and its error. Of equals, the lower first coordinate wins (step 5)."""
        shape = (self.particles, len(low))
        # A Latin hypercube: a small swarm must not start in one corner.
        strata = random.permuted(np.indices(shape)[0], axis=0)
        positions = low + (high - low) * (strata + random.random(shape)) / self.particles
        velocities = (high - low) * random.uniform(-0.2, 0.2, shape)
        errors = np.array([error(position) for position in positions])
        bests, best_errors = positions.copy(), errors.copy()
        for iteration in range(self.iterations):
            inertia = adaptive_inertia(errors, iteration / self.iterations)[:, None] if self.adaptive else _INERTIA
            leader = bests[_leader(bests, best_errors)]
            pull = random.random(shape) * (bests - positions) + random.random(shape) * (leader - positions)
            velocities = inertia * velocities + _ACCELERATION * pull
            positions = np.clip(positions + velocities, low, high)
            errors = np.array([error(position) for position in positions])
            tied = np.abs(errors - best_errors) <= _TIE
            better = np.where(tied, positions[:, 0] < bests[:, 0], errors < best_errors)
            bests[better], best_errors[better] = positions[better], errors[better]
        winner = _leader(bests, best_errors)
        return bests[winner], float(best_errors[winner])


def _leader(positions: Floats, errors: Floats) -> int:
    return int(np.where(errors <= errors.min() + _TIE, positions[:, 0], np.inf).argmin())
