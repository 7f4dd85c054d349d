"""Quantities with a memory, integrated a stretch at a time. The results do not depend on where stretches are cut."""

import numpy as np
from scipy.signal import lfilter

from groundwatch_models.base.kernel import kernel
from groundwatch_models.telemetry.block import Floats, stable_hash


class Dynamics:
    """Each quantity goes by a name, under which its state and its random numbers are kept."""

    def __init__(self, seed: int, step_seconds: float) -> None:
        self.step_seconds = step_seconds
        self._seed = seed
        self._states: dict[str, Floats] = {}
        self._randoms: dict[str, np.random.Generator] = {}

    def random(self, name: str) -> np.random.Generator:
        if name not in self._randoms:
            self._randoms[name] = np.random.default_rng([self._seed, stable_hash(name)])
        return self._randoms[name]

    def tolerance(self, name: str) -> float:
        """A fixed number in [-1, 1]: how this spacecraft's part differs from the design."""
        return stable_hash(f"{self._seed} {name}") / 2**63 - 1

    def lottery(self, name: str, slots: Floats) -> Floats:
        """A number in [0, 1) for each instant, the same throughout one slot of time."""
        distinct, position = np.unique(slots, return_inverse=True)
        return np.array([stable_hash(f"{self._seed} {name} {slot}") / 2**64 for slot in distinct.tolist()])[position]

    def lag(self, name: str, target: Floats, seconds: float, initial: float | None = None) -> Floats:
        """Follows `target` with this time constant."""
        keep = np.exp(-self.step_seconds / seconds)
        state = self._states.get(name, keep * np.array([target[0] if initial is None else initial]))
        followed, self._states[name] = lfilter([1 - keep], [1, -keep], target, zi=state)
        return followed

    def wander(self, name: str, steps: int, seconds: float) -> Floats:
        """A slow disturbance of unit variance (Ornstein-Uhlenbeck) with this correlation time."""
        keep = np.exp(-self.step_seconds / seconds)
        kicks = self.random(name).standard_normal(steps) * np.sqrt((1 + keep) / (1 - keep))
        return self.lag(f"{name} wander", kicks, seconds, initial=0.0)

    def count_starts(self, name: str, active: Floats) -> Floats:
        """How often `active` has gone from 0 to 1."""
        count, before = self._states.get(name, np.zeros(2))
        counts = count + np.cumsum(np.diff(active, prepend=before) > 0)
        self._states[name] = np.array([counts[-1], active[-1]])
        return counts

    def total(self, name: str, rate: Floats) -> Floats:
        """What has come together at this rate a second."""
        self._states[name] = np.cumsum(np.append(self._states.get(name, [0.0])[-1], rate * self.step_seconds))
        return self._states[name][1:]

    def latest(self, name: str, times: Floats) -> Floats:
        """The greatest so far."""
        self._states[name] = np.maximum.accumulate(np.append(self._states.get(name, [-np.inf])[-1], times))
        return self._states[name][1:]

    def thermostat(self, name: str, ambient: Floats, stuck_on: Floats) -> tuple[Floats, Floats]:
        """The temperature of a heated part, and whether its heater is on."""
        state = self._states.setdefault(name, np.array([12.0, 0.0]))
        temperature, heating = np.empty((2, len(ambient)))
        _thermostat(ambient, stuck_on, self.step_seconds, state, temperature, heating)
        return temperature, heating

    def battery(self, name: str, surplus_amps: Floats) -> tuple[Floats, Floats]:
        """The state of charge from 0 to 1, and the charging current."""
        state = self._states.setdefault(name, np.array([0.9]))
        charge, amps = np.empty((2, len(surplus_amps)))
        _battery(surplus_amps, self.step_seconds, state, charge, amps)
        return charge, amps


_HEATER_ON_BELOW, _HEATER_OFF_ABOVE, _HEATER_RISE, _HEATED_LAG_SECONDS = 10.0, 14.0, 16.0, 1800.0
_CAPACITY_AMP_SECONDS, _TAPER_SECONDS = 6.0 * 3600, 900.0


@kernel
def _thermostat(
    ambient: Floats, stuck_on: Floats, step_seconds: float, state: Floats, temperature: Floats, heating: Floats
) -> None:
    for step in range(len(ambient)):
        if stuck_on[step] > 0 or state[0] < _HEATER_ON_BELOW:
            state[1] = 1.0
        elif state[0] > _HEATER_OFF_ABOVE:
            state[1] = 0.0
        state[0] += (ambient[step] + _HEATER_RISE * state[1] - state[0]) * step_seconds / _HEATED_LAG_SECONDS
        temperature[step], heating[step] = state[0], state[1]


@kernel
def _battery(surplus_amps: Floats, step_seconds: float, state: Floats, charge: Floats, amps: Floats) -> None:
    for step in range(len(surplus_amps)):
        # The charger tapers off towards full, and shunts what is left.
        amps[step] = min(surplus_amps[step], (1 - state[0]) * _CAPACITY_AMP_SECONDS / _TAPER_SECONDS)
        state[0] += amps[step] * step_seconds / _CAPACITY_AMP_SECONDS
        charge[step] = state[0]
