"""Takes one frame in each step of time, so that a fast stream looks like the same flight sent slowly."""

from collections.abc import Collection, Sequence

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Bools, Floats, Ints, SparseBlock
from groundwatch_models.telemetry.cells import Columns
from groundwatch_models.telemetry.rules import Role, RuleOf

_VALUE, _TIME, _SENT, _PULSE = range(4)


class Decimator:
    """The first frame of each step is kept, with the latest value of each channel that has come since the last one.

    A mean over the step would mix modes into combinations that never occur, and would differ from rate to rate.
    """

    def __init__(self, step_seconds: float, rule: RuleOf, inputs: Collection[str] = ()) -> None:
        """`inputs` ride along, but no frame is kept for their sake. A command keeps a change that came and went."""
        self._step = step_seconds
        self._rule, self._inputs = rule, inputs
        self._last_step = np.full(1, np.nan)
        self._texts: dict[float, str] = {}
        self._lay_out((), np.empty((0, 4)))

    def process(self, block: Block, channels: Sequence[str] | None = None) -> tuple[Block, Ints]:
        """The kept frames of these channels, or of all, and their rows in the block."""
        if (wanted := block.channels if channels is None else tuple(channels)) != self._channels and (
            new := [name for name in wanted if name not in self._columns.numbers]
        ):
            self._lay_out((*self._channels, *new), np.vstack([self._state, np.full((len(new), 4), np.nan)]))
        if isinstance(block, SparseBlock):
            values, starts, columns = block.cells.values, block.cells.starts, block.cells.spread(self._columns.of)
        else:
            columns = np.array([self._columns.numbers.get(name, -1) for name in block.channels], np.int64)
            values, starts = block.values.ravel(), np.arange(len(block) + 1) * len(columns)
        times, values = (np.require(own, np.float64, ["C", "W"]) for own in (block.times, values))
        roles = self._is_input, self._is_pulse
        rows, kept = _decimate(times, values, starts, columns, self._step, *roles, self._last_step, self._state)
        texts = {**self._texts, **block.texts}
        if texts:
            waiting = self._state[:, [_VALUE, _PULSE]]
            self._texts = {code: texts[code] for code in waiting[waiting >= TEXT_FLOOR].tolist() if code in texts}
        return Block(times[rows], kept, self._channels, texts, block.units), rows

    def _lay_out(self, channels: tuple[str, ...], state: Floats) -> None:
        self._channels, self._columns, self._state = channels, Columns(channels), state
        self._is_input = np.array([name in self._inputs for name in channels], bool)
        self._is_pulse = np.array([self._rule(name).role is Role.COMMAND for name in channels], bool)

    def save(self) -> Plain:
        texts = list(self._texts.items())
        return {"channels": self._channels, "state": self._state, "last_step": self._last_step, "texts": texts}

    def restore(self, state: Plain) -> None:
        self._lay_out(tuple(state["channels"]), state["state"].copy())
        self._last_step, self._texts = state["last_step"].copy(), dict(state["texts"])


@kernel
def _decimate(
    times: Floats,
    values: Floats,
    starts: Ints,
    columns: Ints,
    step: float,
    is_input: Bools,
    is_pulse: Bools,
    last_step: Floats,
    state: Floats,
) -> tuple[Ints, Floats]:
    """`columns` has one for each value, or for each of a matrix's."""
    steps = np.floor((times + 1e-5) / step)
    most = 1 + np.count_nonzero(steps[1:] != steps[:-1])
    rows, kept, count = np.empty(most, np.int64), np.empty((most, len(state))), 0
    for row in range(len(times)):
        has_own = False
        own = values[starts[row] : starts[row + 1]]
        own_columns = columns[starts[row] :] if len(columns) == len(values) else columns
        for place in range(len(own)):
            value, column = own[place], own_columns[place]
            if not np.isnan(value) and column >= 0:
                state[column, _VALUE], state[column, _TIME] = value, times[row]
                has_own |= not is_input[column]
                if is_pulse[column] and value != state[column, _SENT]:
                    state[column, _PULSE] = value
        if not has_own or steps[row] == last_step[0]:
            continue
        for column in range(len(state)):
            value = state[column, _VALUE] if np.isnan(state[column, _PULSE]) else state[column, _PULSE]
            # What is left over from before a break in contact does not belong with this frame.
            if not 0 <= times[row] - state[column, _TIME] <= 4 * step:
                value = np.nan
            kept[count, column] = value
            state[column, _VALUE] = state[column, _PULSE] = np.nan
            if not np.isnan(value):
                state[column, _SENT] = value
        rows[count], last_step[0] = row, steps[row]
        count += 1
    return rows[:count], kept[:count]
