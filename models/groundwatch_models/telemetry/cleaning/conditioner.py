"""Turns ordered frames into samples: passes, rounding, fills, angles, wild points, rates, text states and gaps."""

from collections.abc import Mapping

import numpy as np

from groundwatch_models.base.kernel import inlined, kernel
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Bools, Floats, Ints, take_columns
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.cleaning.conventions import unwrap, with_one_sign
from groundwatch_models.telemetry.cleaning.rounding import KnownValues
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import Kind
from groundwatch_models.telemetry.samples import Samples

_ISOLATION_SAMPLES = 50
"""A second wild point this soon after another is not isolated: it may be the fault itself."""
_LONGEST_FILL_SAMPLES = 8
"""A fill value that lasts any longer is no hiccup of the sensor, and is let through."""
_PASS_GAP_STEPS = 10

_DIRECTION, _LOW, _HIGH, _WILD_STEP, _CADENCE, _FILL, _OTHER_FILL = range(7)
_GOOD, _GOOD_TIME, _SINCE_WILD, _COUNT, _COUNT_TIME, _WAS_RESET, _FILLS = range(7)


def pass_gap_seconds(cadence_seconds: float, settings: CleaningSettings) -> float:
    return max(settings.pass_gap_seconds, _PASS_GAP_STEPS * cadence_seconds)


class Conditioner:
    """Causal, and blind to where blocks were cut. A channel that the history lacks passes through as it is."""

    def __init__(self, channels: Mapping[str, Channel], settings: CleaningSettings) -> None:
        self._names = tuple(channels)
        self._learned = frozenset(channels)
        self._profile = np.full((len(channels), _OTHER_FILL + 1), np.nan)
        for figures, c in zip(self._profile, channels.values(), strict=True):
            fills = unwrap(np.array(c.fills), c.wrap) if c.wrap else c.fills
            figures[: _FILL + len(fills)] = c.direction, c.low, c.high, c.wild_step, c.cadence_seconds, *fills
        self._wraps = {column: c.wrap for column, c in enumerate(channels.values()) if c.wrap}
        self._quaternions = {
            tuple(map(self._names.index, parts)): np.array([channels[name].quaternion_weight for name in parts])
            for parts in {channel.quaternion for channel in channels.values()}
            if parts and self._learned.issuperset(parts)
        }
        self._known = KnownValues(channels.values())
        self._is_held = np.array([c.is_on_change for c in channels.values()], bool)
        self._held = np.full(len(channels), np.nan)
        codes = [channel.state_codes if channel.is_text else [] for channel in channels.values()]
        self._codes = np.array([code for states in codes for code in states], np.float64)
        self._code_bounds = np.cumsum([0, *map(len, codes)], dtype=np.int64)
        cadences = [c.cadence_seconds for c in channels.values() if c.cadence_seconds > 0 and c.kind != Kind.COUNTER]
        self.pass_gap = pass_gap_seconds(min(cadences, default=0.0), settings)
        self._hold_steps = settings.fill_samples + 0.5
        self._state = np.tile([np.nan, -np.inf, _ISOLATION_SAMPLES, np.nan, np.nan, 0.0, 0.0], (len(channels), 1))
        self._last_time = -np.inf
        self.wild = self.filled = 0
        """How many values the last block had removed, and held over a gap."""

    def process(self, block: Block) -> Samples:
        times = np.ascontiguousarray(block.times)
        steps = np.diff(times, prepend=self._last_time)
        pass_start = (steps > self.pass_gap) | (steps < 0)
        if len(times):
            self._last_time = float(times[-1])
        channels = self._names + tuple(name for name in block.channels if name not in self._learned)
        raw = np.require(take_columns(block.values, block.channels, channels), np.float64, ["C", "W"])
        raw = self._known.restored(raw)
        if self._is_held.any():
            hold_values(raw := raw.copy(), pass_start, np.flatnonzero(self._is_held), self._held)
        readings = raw.copy() if self._wraps or self._quaternions else raw
        for column, wrap in self._wraps.items():
            readings[:, column] = unwrap(raw[:, column], wrap)
        with_one_sign(readings, self._quaternions)
        values, filled = np.empty_like(raw), np.empty_like(raw)
        self.wild, self.filled = _condition(
            np.require(times, requirements="W"),
            pass_start,
            readings,
            self._profile,
            self._codes,
            self._code_bounds,
            self._hold_steps,
            self._state,
            values,
            filled,
        )
        return Samples(times, pass_start, channels, raw, values, filled, block.texts)

    def save(self) -> Plain:
        return {"state": self._state, "last_time": self._last_time, "held": self._held}

    def restore(self, state: Plain) -> None:
        self._state[:, : state["state"].shape[1]] = state["state"]
        self._held = state.get("held", self._held).copy()
        self._last_time = state["last_time"]


@kernel
def hold_values(raw: Floats, pass_start: Bools, columns: Ints, held: Floats) -> None:
    """Repeats, in place, the last value of these columns until the pass ends."""
    for row in range(raw.shape[0]):
        for column in columns:
            if pass_start[row] or not np.isnan(raw[row, column]):
                held[column] = raw[row, column]
            raw[row, column] = held[column]


@inlined
def _rate(count: float, time: float, column: int, profile: Floats, state: Floats) -> float:
    step, seconds, rate = count - state[column, _COUNT], time - state[column, _COUNT_TIME], np.nan
    # Over a part of the usual interval, a counter's rate would mostly show the error of the frames' times.
    if np.isnan(state[column, _COUNT]) or not seconds < profile[column, _CADENCE] / 2:
        is_reset = step * profile[column, _DIRECTION] < 0
        # The step after a reset is not trusted either: one corrupt count looks like a reset and a leap.
        if seconds > 0 and not is_reset and not state[column, _WAS_RESET] and abs(step / seconds) < TEXT_FLOOR:
            rate = step / seconds
        state[column, _COUNT], state[column, _COUNT_TIME], state[column, _WAS_RESET] = count, time, is_reset
    return rate


@kernel
def _condition(
    times: Floats,
    pass_start: Bools,
    raw: Floats,
    profile: Floats,
    codes: Floats,
    code_bounds: Ints,
    hold_steps: float,
    state: Floats,
    values: Floats,
    filled: Floats,
) -> tuple[int, int]:
    wild_count = filled_count = 0
    learned = profile.shape[0]
    is_plain = (code_bounds[1:] == code_bounds[:-1]) & (profile[:, _DIRECTION] == 0) & np.isnan(profile[:, _FILL])
    for row in range(raw.shape[0]):
        time = times[row]
        if pass_start[row]:
            for column in range(learned):
                state[column, _GOOD_TIME] = -np.inf
                state[column, _COUNT] = np.nan
        for column in range(learned):
            value = raw[row, column]
            if is_plain[column] and profile[column, _LOW] <= value <= profile[column, _HIGH]:
                # Nearly every value.
                state[column, _SINCE_WILD] += 1
                values[row, column] = filled[row, column] = state[column, _GOOD] = value
                state[column, _GOOD_TIME] = time
                continue
            if value == profile[column, _FILL] or value == profile[column, _OTHER_FILL]:
                state[column, _FILLS] += 1
                if state[column, _FILLS] <= _LONGEST_FILL_SAMPLES:
                    value = np.nan
                    wild_count += 1
            elif not np.isnan(value):
                state[column, _FILLS] = 0
            first, end = code_bounds[column], code_bounds[column + 1]
            if first < end and not np.isnan(value):
                position = first
                while position < end and codes[position] != value:
                    position += 1
                value = position - first
            elif value >= TEXT_FLOOR:
                value = np.nan
            elif profile[column, _DIRECTION] and not np.isnan(value):
                value = _rate(value, time, column, profile, state)
            if not np.isnan(value):
                state[column, _SINCE_WILD] += 1
                is_outside = value < profile[column, _LOW] or value > profile[column, _HIGH]
                if is_outside and abs(value - state[column, _GOOD]) > profile[column, _WILD_STEP]:
                    if state[column, _SINCE_WILD] > _ISOLATION_SAMPLES:
                        value = np.nan
                        wild_count += 1
                    state[column, _SINCE_WILD] = 0
            values[row, column] = value
            if np.isnan(value):
                age = time - state[column, _GOOD_TIME]
                if age <= hold_steps * profile[column, _CADENCE]:
                    value = state[column, _GOOD]
                    filled_count += age >= profile[column, _CADENCE]
            else:
                state[column, _GOOD], state[column, _GOOD_TIME] = value, time
            filled[row, column] = value
        for column in range(learned, raw.shape[1]):
            values[row, column] = filled[row, column] = raw[row, column] if raw[row, column] < TEXT_FLOOR else np.nan
    return wild_count, filled_count
