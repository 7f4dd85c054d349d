"""Puts frames, however they are spaced, on a grid of even slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.informer.network.sizes import LOOKBACK, PATCH, Singles
from groundwatch_models.telemetry import Bools, Floats, Ints

_ANCHOR_TIME, _ANCHOR_SLOT, _LATEST_TIME, _LATEST_SLOT = range(4)
_FARTHEST = 1e4
"""Values are cut off at this many spans, so that single precision never overflows."""


@dataclass(frozen=True, eq=False)
class Columns:
    """The channels of one grid: targets, then context and command channels. A slot holds (value - origin) / span."""

    names: list[str]
    step_seconds: float
    origin: Floats
    span: Floats
    held: Bools
    """Inputs whose last value stands until the next."""


class Slots(NamedTuple):
    values: Singles
    """[column, slot]: the mean of the values in a slot, NaN if there is none."""
    times: Floats
    rows: Ints
    """For each horizon now complete, the row that ended it. The window of the k-th starts at slot k × horizon."""


class Resampler:
    """A short silence leaves empty slots. After a long one, or a clock step, the grid starts again with an empty past,
    placed so that the first horizon begins one patch into the pass.
    """

    def __init__(self, columns: Columns, horizon: int) -> None:
        self._columns, self._horizon = columns, horizon
        self._clock = np.array([0.0, 0.0, np.inf, -LOOKBACK - 1.0])
        self._sums = np.zeros((2, len(columns.names)))
        self._values = np.empty((len(columns.names), 0), np.float32)
        self._times = np.empty(0)

    def advance(self, times: Floats, values: Floats) -> Slots:
        """The slots from the start of the first window that was not complete before. Needs at least one frame."""
        columns, known = self._columns, len(self._times)
        times = times.copy()
        places = _place(times, columns.step_seconds, self._horizon, self._clock)
        slots = np.full((len(columns.names), places[-1] + 1), np.nan, np.float32)
        slot_times = np.full(places[-1] + 1, times[0])
        slots[:, :known], slot_times[:known] = self._values, self._times
        scaled = np.ascontiguousarray(_scale(values, columns))
        _fill(times, scaled, places, known - 1, columns.step_seconds, columns.held, self._sums, slots, slot_times)
        # The latest slot may yet get more values, so it completes nothing.
        ends = np.arange(LOOKBACK + self._horizon, places[-1] + 1, self._horizon)
        spent = len(ends) * self._horizon
        self._values, self._times = slots[:, spent:].copy(), slot_times[spent:].copy()
        self._clock[_ANCHOR_SLOT] -= spent
        self._clock[_LATEST_SLOT] -= spent
        return Slots(slots, slot_times, places.searchsorted(ends))

    def save(self) -> Plain:
        return {"clock": self._clock, "sums": self._sums, "values": self._values, "times": self._times}

    def restore(self, state: Plain) -> None:
        self._clock, self._sums = state["clock"].copy(), state["sums"].copy()
        self._values, self._times = state["values"], state["times"]


def _scale(values: Floats, columns: Columns) -> Floats:
    with np.errstate(over="ignore"):
        return (values - columns.origin) / columns.span


@kernel
def _place(times: Floats, step: float, horizon: int, clock: Floats) -> Ints:
    places = np.empty(len(times), np.int64)
    for row in range(len(times)):
        if not 0 <= times[row] - clock[_LATEST_TIME] < LOOKBACK * step:
            earliest = max(clock[_LATEST_SLOT] + LOOKBACK + 1, LOOKBACK - PATCH)
            clock[_ANCHOR_TIME], clock[_ANCHOR_SLOT] = times[row], earliest + (LOOKBACK - PATCH - earliest) % horizon
        clock[_LATEST_TIME] = times[row]
        clock[_LATEST_SLOT] = clock[_ANCHOR_SLOT] + np.floor((times[row] - clock[_ANCHOR_TIME]) / step + 0.5)
        places[row] = clock[_LATEST_SLOT]
    return places


@kernel
def _fill(
    times: Floats,
    values: Floats,
    places: Ints,
    slot: int,
    step: float,
    held: Bools,
    sums: Floats,
    slots: Singles,
    slot_times: Floats,
) -> None:
    for row in range(len(times)):
        while slot < places[row]:
            slot += 1
            slot_times[slot] = times[row] if slot == places[row] or not slot else slot_times[slot - 1] + step
            for column in range(len(held)):
                sums[0, column] = sums[1, column] = 0.0
                if held[column] and slot:
                    slots[column, slot] = slots[column, slot - 1]
        for column in range(len(held)):
            if not np.isnan(values[row, column]):
                sums[0, column] += min(max(values[row, column], -_FARTHEST), _FARTHEST)
                sums[1, column] += 1
                slots[column, slot] = sums[0, column] / sums[1, column]
