"""Values that hold until the next one: those of the channels that conditions name, and those sent only on change."""

import math
from collections.abc import Sequence

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.limits.conditional import Latest
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Bools, Floats
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.cleaning.settings import STRAGGLER_SECONDS

_VALUE, _TIME, _PATIENCE = range(3)
_OVERDUE_INTERVALS = 2.5
_LEAST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10.0, 900.0
_BREAK_SECONDS = 600.0


class HeldInputs:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = tuple(names)
        self._held = np.full((2, len(names), 2), np.nan)
        """The value and the time of each, for current frames and for old ones."""

    def take(self, block: Block, is_current: Bools) -> Latest:
        values = np.array(block.take(self._names), order="C")
        _hold_inputs(block.times.copy(), is_current, values, self._held)
        return dict(zip(self._names, values.T, strict=True))

    def save(self) -> Plain:
        return dict(zip(self._names, self._held.swapaxes(0, 1).tolist(), strict=True))

    def restore(self, state: Plain) -> None:
        for column, name in enumerate(self._names):
            self._held[:, column] = state.get(name, np.nan)


class HeldValues:
    def __init__(self) -> None:
        self._latest = np.empty((0, 3))
        self._time = np.full(1, -math.inf)
        self.texts: dict[float, str] = {}

    def values(self, block: Block, channels: tuple[str, ...], is_current: Bools) -> Floats:
        """With each repeated when it is overdue, so that it counts more than once, and meets a new mode's limits."""
        if added := len(channels) - len(self._latest):
            self._latest = np.vstack([self._latest, np.full((added, 3), np.nan)])
        values = np.array(block.take(channels), order="C")
        _repeat_overdue(block.times.copy(), is_current, values, self._latest, self._time)
        self.texts = {**self.texts, **block.texts}
        return values

    def forget_texts(self) -> None:
        if self.texts:
            held = self._latest[:, _VALUE]
            self.texts = {code: self.texts[code] for code in held[held >= TEXT_FLOOR].tolist() if code in self.texts}

    def save(self, channels: tuple[str, ...]) -> Plain:
        return {
            "latest": dict(zip(channels, self._latest.tolist(), strict=False)),
            "time": self._time,
            "texts": list(self.texts.values()),
        }

    def restore(self, state: Plain, channels: tuple[str, ...]) -> None:
        self._latest = np.array([state["latest"].get(name, [np.nan] * 3) for name in channels]).reshape(-1, 3)
        self._time, self.texts = state["time"].copy(), {text_code(text): text for text in state["texts"]}


@kernel
def _hold_inputs(times: Floats, is_current: Bools, values: Floats, held: Floats) -> None:
    for row in range(values.shape[0]):
        own = held[0 if is_current[row] else 1]
        for column in range(values.shape[1]):
            if np.isnan(values[row, column]):
                values[row, column] = own[column, _VALUE]
            elif not (is_current[row] and 0 < own[column, _TIME] - times[row] <= STRAGGLER_SECONDS):
                own[column, _VALUE], own[column, _TIME] = values[row, column], times[row]


@kernel
def _repeat_overdue(times: Floats, is_current: Bools, values: Floats, latest: Floats, last_time: Floats) -> None:
    for row in range(values.shape[0]):
        if not is_current[row]:
            continue
        time, is_after_break = times[row], abs(times[row] - last_time[0]) > _BREAK_SECONDS
        last_time[0] = time
        for column in range(values.shape[1]):
            waited = time - latest[column, _TIME]
            if np.isnan(values[row, column]):
                if is_after_break:
                    latest[column, _TIME] = time
                elif waited > latest[column, _PATIENCE]:
                    values[row, column], latest[column, _TIME] = latest[column, _VALUE], time
            elif not -STRAGGLER_SECONDS <= waited < 0:
                patience = _OVERDUE_INTERVALS * waited if waited > 0 else _LONGEST_WAIT_SECONDS
                latest[column, _VALUE], latest[column, _TIME] = values[row, column], time
                latest[column, _PATIENCE] = min(max(patience, _LEAST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS)
