"""The grey wolf optimiser (equations 1 to 6), moving and judging the whole pack at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from groundwatch_models.telemetry import Floats

_LEADERS = 3


class SearchResult(NamedTuple):
    best: Floats
    costs: Floats
    """The lowest cost before the first iteration and after each."""


def encircle(pack: Floats, leaders: Floats, reach: float, r1: Floats, r2: Floats) -> Floats:
    """The pack's next positions. `reach` is the paper's v; `r1` and `r2` are uniform, by leader, wolf and dimension."""
    prey = leaders[:, None]
    distances = np.abs(2 * r2 * prey - pack)  # Equations 4 and 5, each with its own leader.
    return (prey - reach * (2 * r1 - 1) * distances).mean(axis=0)  # Equations 3 and 6, and the mean that they lack.


def search_pack(
    cost: Callable[[Floats], Floats], pack: Floats, iterations: int, random: np.random.Generator
) -> SearchResult:
    """Minimises over [-1, 1] in each dimension. The pack has a row a wolf, and `cost` gives a figure for each."""
    leaders, leading = _best_three(pack, cost(pack))
    costs = [leading[0]]
    for reach in np.linspace(2, 0, iterations, endpoint=False):
        r1, r2 = random.random((2, _LEADERS, *pack.shape))
        pack = encircle(pack, leaders, reach, r1, r2).clip(-1, 1)
        leaders, leading = _best_three(np.concatenate([leaders, pack]), np.concatenate([leading, cost(pack)]))
        costs.append(leading[0])
    return SearchResult(leaders[0], np.array(costs))


def _best_three(positions: Floats, costs: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(costs, kind="stable")[:_LEADERS]
    return positions[order], costs[order]
