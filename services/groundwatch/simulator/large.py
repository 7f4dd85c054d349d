"""A spacecraft with thousands of channels: many small units around one orbit, each with a packet of its own."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch_models.telemetry.block import Floats, SparseBlock, text_code
from groundwatch_models.telemetry.cells import Cells, Layout

PACKET_CHANNELS = 50
_ORBIT_SECONDS = 5700.0
_KINDS = {"temp": 12, "current": 4, "volts": 4, "line_in": 1, "line_out": 1, "count": 2, "mode": 1, "flag": 3}
"""How many of each a unit has. The rest are settings, which never change."""
_UNITS = {"temp": "degC", "current": "A", "volts": "V", "line_in": "A", "line_out": "A"}
_NAMES = [f"{kind}_{n}" for kind, count in _KINDS.items() for n in range(count)]
_NAMES += [f"setting_{n}" for n in range(PACKET_CHANNELS - len(_NAMES))]
_MODES = {text_code(text): text for text in ("idle", "busy", "fault")}


class Upset(Enum):
    """What goes wrong, and on which of a unit's channels."""

    OFFSET = "temp_0"
    STUCK = "temp_1"
    NOISY = "volts_0"
    NEW_MODE = "mode_0"
    LINE_LOSS = "line_in_0"
    """It stays within its range, and only the `line_out` of a distant unit shows it."""


class UnitFault(NamedTuple):
    unit: int
    upset: Upset
    start: float
    end: float

    @property
    def channel(self) -> str:
        return f"u{self.unit:04}.{self.upset.value}"


class LargeSpacecraft:
    """Its packets take turns, so each comes once in `period_seconds`."""

    def __init__(self, channels: int, period_seconds: float, seed: int = 0, faults: Sequence[UnitFault] = ()) -> None:
        self._units, self._period, self._faults = channels // PACKET_CHANNELS, period_seconds, faults
        self._random, self._rounds = np.random.default_rng(seed), 0
        self._traits = self._random.random((3, self._units, PACKET_CHANNELS))
        self._loads, self._lines = np.zeros(self._units, bool), self._random.standard_normal(self._units)
        self._held: dict[UnitFault, float] = {}
        self.layouts = [_layout(unit) for unit in range(self._units)]

    def fly(self, rounds: int) -> SparseBlock:
        """The next frames: this many of each packet."""
        turns, self._rounds = (
            np.arange(self._rounds * self._units, (self._rounds + rounds) * self._units),
            self._rounds + rounds,
        )
        times = np.rint((DEFAULT_START + turns * self._period / self._units) * 1e6) / 1e6
        values = self._truth(times.reshape(rounds, self._units, 1) - DEFAULT_START)
        for fault in self._faults:
            self._upset(fault, times[fault.unit :: self._units], values[:, fault.unit])
        values[..., : _NAMES.index("count_0")] = values[..., : _NAMES.index("count_0")].round(3)
        return SparseBlock(times, _MODES, cells=Cells(self.layouts, turns % self._units, values.ravel()))

    def _truth(self, seconds: Floats) -> Floats:
        """[round, unit, channel]"""
        (level, size, phase), rounds = self._traits, len(seconds)
        # One draw a round, so that the flight is the same however it is cut.
        draws = self._random.standard_normal((rounds, self._units, _NAMES.index("count_0") + 2))
        loads, lines = np.empty((2, rounds, self._units, 1))
        kept = np.exp(-self._period / 1800)
        for step in range(rounds):
            self._loads ^= draws[step, :, -1] > 2
            self._lines = kept * self._lines + np.sqrt(1 - kept**2) * draws[step, :, -2]
            loads[step, :, 0], lines[step, :, 0] = self._loads, np.tanh(self._lines)
        values = np.tile(np.floor(200 * level), (rounds, 1, 1))
        (temp, current, volts, line_in, line_out, count, mode, flag) = map(_columns, _KINDS)
        angle = 2 * np.pi * (seconds / _ORBIT_SECONDS + phase[:, :1] + 0.15 * phase[:, temp])
        values[..., temp] = 30 * level[:, temp] + (2 + 6 * size[:, temp]) * np.sin(angle) + 0.1 * draws[..., temp]
        values[..., current] = level[:, current] + (0.3 + size[:, current]) * loads + 0.01 * draws[..., current]
        values[..., volts] = 3 + 25 * level[:, volts] + 0.01 * draws[..., volts]
        values[..., line_out] = 2 + lines + 0.005 * draws[..., line_out]
        values[..., line_in] = 2 + np.roll(lines, self._units // 2, axis=1) + 0.005 * draws[..., line_in]
        values[..., count] += np.floor(seconds * np.ceil(5 * size[:, count]))
        values[..., mode], values[..., flag] = np.array(list(_MODES))[loads.astype(int)], loads
        return values

    def _upset(self, fault: UnitFault, times: Floats, values: Floats) -> None:
        rows, column = (times >= fault.start) & (times < fault.end), _NAMES.index(fault.upset.value)
        own = values[rows, column]
        if len(own):
            upsets: dict[Upset, Floats | float] = {
                Upset.OFFSET: own + 2,
                Upset.STUCK: self._held.setdefault(fault, own[0]),
                Upset.NOISY: own + 0.1 * np.sin(times[rows] ** 2 % 1000),
                Upset.NEW_MODE: text_code("fault"),
                Upset.LINE_LOSS: 2 + 0.5 * (own - 2) - 0.4,
            }
            values[rows, column] = upsets[fault.upset]


def _layout(unit: int) -> Layout:
    names = tuple(f"u{unit:04}.{name}" for name in _NAMES)
    kinds = (name.rpartition("_")[0] for name in _NAMES)
    return Layout.of(names, {name: _UNITS[kind] for name, kind in zip(names, kinds, strict=True) if kind in _UNITS})


def _columns(kind: str) -> slice:
    return slice(first := _NAMES.index(f"{kind}_0"), first + _KINDS[kind])
