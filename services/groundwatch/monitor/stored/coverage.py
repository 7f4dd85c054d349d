"""Which stretches of time have been monitored, and at which rate."""

from collections.abc import Iterable

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block, Bools, Floats

_FIRST, _LAST, _STEPS = range(3)
_MOST_SPANS = 1024
_SHORTEST_HOLE_SECONDS, _HOLE_STEPS = 60.0, 4


def find_holes(steps: Floats, step_before: float, pass_gap_seconds: float) -> Bools:
    """Which steps from one frame to the next leave a stretch of time unheard.

    >>> find_holes(np.array([10.0, 100, 100, 700, -1]), 10, 600).tolist()
    [False, True, False, True, True]
    """
    longest = np.clip(_HOLE_STEPS * np.append(step_before, steps[:-1]), _SHORTEST_HOLE_SECONDS, pass_gap_seconds)
    return (steps > longest) | (steps < 0)


class Coverage:
    """For one set of channels. What is older than it remembers counts as monitored."""

    def __init__(self, pass_gap_seconds: float) -> None:
        self.channels: set[str] = set()
        self._pass_gap = pass_gap_seconds
        self._spans: Floats = np.empty((0, 3))
        self._step = np.inf
        self._forgotten = -np.inf

    def extend(self, block: Block) -> None:
        """Frames in order. They carry on the latest span, if they follow it closely."""
        if not self.channels.issuperset(block.channels):
            self.channels.update(block.compact().channels)
        times, spans = block.times, self._spans
        steps = np.diff(times, prepend=spans[-1, _LAST] if len(spans) else -np.inf)
        firsts, self._step = np.flatnonzero(find_holes(steps, self._step, self._pass_gap)), float(steps[-1])
        ends = np.append(firsts, len(times))
        if ends[0]:
            spans[-1, _LAST], spans[-1, _STEPS] = times[ends[0] - 1], spans[-1, _STEPS] + ends[0]
        if len(firsts):
            spans = np.vstack([spans, np.column_stack([times[firsts], times[ends[1:] - 1], np.diff(ends) - 1])])
            self._forgotten = float(spans[:-_MOST_SPANS, _LAST].max(initial=self._forgotten))
            self._spans = spans[-_MOST_SPANS:]

    def steps_at(self, block: Block) -> Floats:
        """For frames in order, the finest step at which the time and channels of each were monitored, or infinity."""
        steps = np.where(block.times <= self._forgotten, self._pass_gap, np.inf)
        firsts = block.times.searchsorted(self._spans[:, _FIRST])
        ends = block.times.searchsorted(self._spans[:, _LAST], side="right")
        for span in np.flatnonzero(firsts < ends):
            first, last, count = self._spans[span]
            own = steps[firsts[span] : ends[span]]
            np.minimum(own, (last - first) / max(count, 1), out=own)
        if others := [name for name in block.channels if name not in self.channels]:
            steps[block.rows_with(others)] = np.inf
        return steps

    def holds(self, start: float, end: float, channels: Iterable[str]) -> bool:
        is_around = (self._spans[:, _FIRST] <= start) & (end <= self._spans[:, _LAST])
        return self.channels.issuperset(channels) and bool(is_around.any())

    def save(self) -> Plain:
        return {"channels": sorted(self.channels), "spans": self._spans, "times": [self._step, self._forgotten]}

    def restore(self, state: Plain) -> "Coverage":
        self.channels, self._spans = set(state["channels"]), state["spans"].copy()
        self._step, self._forgotten = state["times"]
        return self
