"""Says which channel of an offending subspace is to blame, what it should read, and where the new points lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.subspace.grid import Grid
from groundwatch_models.detectors.subspace.index import NEAR, GridIndex
from groundwatch_models.telemetry import Bools, Channel, Floats, Ints, Kind

_CLUSTER_POINTS = 8
_MOVEMENT_WEIGHT = 0.5
"""Movement decides between channels that explain the broken relations about equally well."""


@dataclass(frozen=True, eq=False)
class Explainer:
    grid: Grid
    index: GridIndex
    cells: Ints
    channels: Sequence[Channel]
    is_target: Bools

    def explain(self, subspace: int, recent: Floats) -> tuple[tuple[str, ...], str, Plain]:
        """The channels to blame, the summary and the evidence. The last of the `recent` frames is the offending one."""
        members = self.grid.members(subspace)
        distances = self.index.distances(recent)[:, subspace]
        if len(members) == 1:
            blamed, summary, evidence = self._level(subspace, float(recent[-1, subspace]))
        else:
            blamed, summary, evidence = self._relation(subspace, recent, distances)
        evidence["distance"] = float(distances[-1])
        evidence["subspace"] = self.grid.names(subspace)
        evidence["partners"] = [name for name in evidence["subspace"] if name != blamed[0]]
        strays = recent[distances > NEAR][:, members]
        if len(strays) >= _CLUSTER_POINTS:
            summary += f" (a new cluster, for {self.channels[members[0]].show_span(len(strays))})"
            extents = np.column_stack([strays.min(axis=0), strays.max(axis=0)]).tolist()
            evidence["cluster"] = dict(zip(evidence["subspace"], extents, strict=True))
        return blamed, summary, evidence

    def _levels(self, column: int) -> Floats:
        """The middles of the cells of one channel alone."""
        start, end = self.grid.bounds(self.cells)[column : column + 2]
        return self.grid.centres(self.cells[start:end])[:, 0]

    def _extent(self, column: int, levels: Floats) -> tuple[float, float]:
        """From the lowest to the highest of these cells, without the part of an end cell that was never reached."""
        channel, half = self.channels[column], self.grid.widths[column, 0] / 2
        low, high = float(levels.min() - half), float(levels.max() + half)
        return (
            channel.low if low <= channel.low <= low + 2 * half else self._rounded(column, low),
            channel.high if high - 2 * half <= channel.high <= high else self._rounded(column, high),
        )

    def _rounded(self, column: int, value: float) -> float:
        """Without the digits that are much finer than a cell."""
        return round(float(value), -math.floor(math.log10(self.grid.widths[column, 0] / 2))) + 0.0

    def _level(self, column: int, value: float) -> tuple[tuple[str, ...], str, Plain]:
        channel, levels = self.channels[column], self._levels(column)
        low, high = self._extent(column, levels)
        nearest = levels[np.abs(levels - np.clip(value, low, high)).argmin()]
        expected = float(np.clip(self._rounded(column, nearest), low, high))
        if levels[0] < value < levels[-1]:
            below, above = self._extent(column, levels[levels < value]), self._extent(column, levels[levels > value])
            before = f"it has never stayed between {channel.show(below[1])} and {channel.show(above[0])}"
        else:
            before = f"it has stayed between {channel.show(low)} and {channel.show(high)}"
        evidence = {"value": value, "expected": expected, "low": low, "high": high}
        summary = f"{_subject(channel)} is {channel.show(value)}; {before}"
        return (channel.name,), summary, evidence | {"contributions": {channel.name: 1.0}}

    def _relation(self, subspace: int, recent: Floats, distances: Floats) -> tuple[tuple[str, ...], str, Plain]:
        members, frame = self.grid.members(subspace), recent[-1]
        suspects = [column for column in members if self.is_target[column]]
        gains, expectations, fitting = zip(*(self._repair(subspace, column, frame) for column in suspects), strict=True)
        blame = np.array(gains) + _MOVEMENT_WEIGHT * self._movement(suspects, recent[distances == 0], frame) + 1e-9
        order = np.argsort(-blame, kind="stable").tolist()
        column = suspects[order[0]]
        channel, value = self.channels[column], float(frame[column])
        low, high = self._extent(column, fitting[order[0]])
        expected = float(np.clip(self._rounded(column, expectations[order[0]]), low, high))
        given = " and ".join(self._reading(other, frame[other]) for other in members if other != column)
        usual = "otherwise" if channel.is_text else f"about {channel.show(expected)}"
        shares = {self.grid.channels[suspects[rank]]: float(blame[rank] / blame.sum()) for rank in order}
        evidence = {"value": value, "expected": expected, "low": low, "high": high, "contributions": shares}
        return tuple(shares), f"{self._reading(column, value)} while {given}; it used to be {usual} then", evidence

    def _repair(self, subspace: int, column: int, frame: Floats) -> tuple[float, float, Floats]:
        """Try every nominal level in place of one channel's value.

        A faulty channel has a level that mends all its relations, whereas moving a sound one breaks its others.
        Returns the most that is mended, the level that does it, and the levels that suit this subspace.
        """
        levels = self._levels(column)
        if not len(levels):
            return 0.0, frame[column], frame[[column]]
        trials = np.tile(frame, (len(levels) + 1, 1))
        trials[1:, column] = levels
        distances = self.index.distances(trials)
        costs = np.nansum(np.log1p(distances / NEAR)[:, self.grid.dimensions > 1], axis=1)
        own = distances[1:, subspace]
        suits = own <= own.min()
        best = np.flatnonzero(costs[1:] <= costs[1:].min())
        expected = levels[suits][np.abs(levels[suits] - levels[best[len(best) // 2]]).argmin()]
        return max(float(costs[0] - costs[1:].min()), 0.0), float(expected), levels[suits]

    def _movement(self, columns: list[int], nominal: Floats, frame: Floats) -> Floats:
        """Each channel's share of the way from the last nominal point."""
        if not len(nominal):
            return np.zeros(len(columns))
        moved = np.abs(frame[columns] - nominal[-1, columns]) / self.grid.spans[columns]
        return moved / max(moved.sum(), 1e-9)

    def _reading(self, column: int, value: float) -> str:
        channel = self.channels[column]
        if not channel.is_text:
            return f"{channel.name} is {channel.show(value)}"
        state = f'"{channel.states[int(value)]}"' if 0 <= value < len(channel.states) else "in a new state"
        return f"{channel.name} is {state}"


def _subject(channel: Channel) -> str:
    """The label at the start of a sentence. A channel's own name keeps its case."""
    return "T" + channel.label[1:] if channel.kind is Kind.COUNTER else channel.label
