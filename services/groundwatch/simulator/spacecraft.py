"""One simulated spacecraft, flown a stretch at a time."""

from collections.abc import Sequence

import numpy as np

from groundwatch.simulator.dynamics import Dynamics
from groundwatch.simulator.extra_sensors import extra_sensor
from groundwatch.simulator.faults import Fault, fault_levels
from groundwatch.simulator.operations import Operation, OperationKind, after_updates, operation_levels
from groundwatch.simulator.orbit import Orbit, OrbitOfElements
from groundwatch.simulator.physics import true_state
from groundwatch.simulator.sensors import SENSORS, TANK, THRUSTER
from groundwatch_models.knowledge.orbit import Elements
from groundwatch_models.telemetry.block import Block, Bools, Floats, stable_hash, text_code

DEFAULT_START = 1_767_225_600.0  # 2026-01-01T00:00:00Z
_SETTLING_SECONDS = 4 * 3600
_STEPS_AT_ONCE = 16_384


class SimulatedSpacecraft:
    """The name and seed decide everything. `start` only labels the frames, and cuts between calls change nothing.

    Of `faults`, those of other spacecraft are ignored. With fewer than 43 `channels`, the first ones are kept.
    `has_tank` adds the pressure of a tank, and a burn among the `operations` adds that and a thruster.
    With `elements` it flies their orbit, and `start` is the true time.
    """

    def __init__(
        self,
        name: str,
        *,
        seed: int = 0,
        start: float = DEFAULT_START,
        channels: int = len(SENSORS),
        cadence_seconds: float = 10.0,
        faults: Sequence[Fault] = (),
        has_tank: bool = False,
        elements: Elements | None = None,
        operations: Sequence[Operation] = (),
    ) -> None:
        if channels < 1 or not 0.1 <= cadence_seconds <= 60:
            raise ValueError("simulate at least one channel, at a cadence from 0.1 to 60 seconds")
        self.name = name
        self._start = start
        self._faults = [fault for fault in faults if fault.spacecraft == name]
        self._dynamics = Dynamics(stable_hash(f"{seed} {name}"), cadence_seconds)
        self._orbit = OrbitOfElements(elements, start) if elements else Orbit(self._dynamics.random("orbit"))
        self._operations = operations
        burns = any(own.kind is OperationKind.BURN for own in operations)
        extras = [extra_sensor(index) for index in range(channels - len(SENSORS))]
        self._responses = {sensor.name: response for sensor, response in extras}
        self.sensors = (
            *SENSORS[:channels],
            *(sensor for sensor, _ in extras),
            *[TANK] * (has_tank or burns),
            *THRUSTER * burns,
        )
        self._step = -round(_SETTLING_SECONDS / cadence_seconds)
        self.fly_until(start)

    def fly_until(self, end: float, *, gapless: bool = False) -> Block:
        """The frames from the last call (or the start) to before `end`: those sent during passes, or all of them."""
        last = int(np.ceil(round((end - self._start) / self._dynamics.step_seconds, 5)))
        times, values = [np.empty(0)], [np.empty((0, len(self.sensors)))]
        while self._step < last:
            steps = np.arange(self._step, min(self._step + _STEPS_AT_ONCE, last), dtype=np.float64)
            self._step += len(steps)
            stretch_times, stretch_values = self._frames(steps * self._dynamics.step_seconds, gapless)
            times.append(stretch_times)
            values.append(stretch_values)
        block = Block(
            np.concatenate(times),
            np.concatenate(values),
            tuple(sensor.name for sensor in self.sensors),
            {text_code(state): state for sensor in self.sensors for state in sensor.states},
            {sensor.name: sensor.unit for sensor in self.sensors if sensor.unit},
        )
        return after_updates(block, self._operations)

    def in_view(self, times: Floats) -> Bools:
        """Whether a station hears the spacecraft at these times."""
        return self._orbit.at(times - self._start).in_view

    def _frames(self, seconds: Floats, gapless: bool) -> tuple[Floats, Floats]:
        times = np.round((self._start + seconds) * 1e6) / 1e6
        geometry = self._orbit.at(seconds)
        truth = true_state(
            seconds,
            geometry,
            fault_levels(self._faults, times),
            operation_levels(self._operations, times),
            self._dynamics,
        )
        for name, response in self._responses.items():
            truth[name] = response(truth, geometry, self._dynamics)

        heard = slice(None) if gapless else geometry.in_view
        times = times[heard]
        columns = np.empty((len(self.sensors), len(times)))
        for column, sensor in zip(columns, self.sensors, strict=True):
            column[:] = truth[sensor.name][heard]
            if sensor.states:
                column[:] = np.array([text_code(state) for state in sensor.states])[column.astype(np.int64)]
                continue
            if sensor.noise:
                column += sensor.noise * self._dynamics.random(f"{sensor.name} noise").standard_normal(len(times))
            # Dividing gives the nearest float to a short decimal, and adding zero turns -0.0 into 0.0.
            per_unit = round(1 / sensor.resolution)
            column[:] = np.round(column * per_unit) / per_unit + 0.0
        return times, columns.T
