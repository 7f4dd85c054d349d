"""A second physics, with harsher seasons than the simulator's: the Sun swings out of the orbit's plane and back."""

import numpy as np

from groundwatch.simulator.dynamics import Dynamics
from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.samples import DAY_SECONDS

_ORBIT_SECONDS = 5580.0
_SWING_DEGREES, _SWING_DAYS = 55.0, 120.0


class InclinedSpacecraft:
    """Its payload is switched at random, and no command tells of that."""

    def __init__(self, seed: int, cadence_seconds: float) -> None:
        self._dynamics = Dynamics(seed, cadence_seconds)
        self._step = -round(DAY_SECONDS / cadence_seconds)
        self.fly_until(DEFAULT_START, gapless=False)

    def fly_until(self, end: float, *, gapless: bool) -> Block:
        dynamics, last = self._dynamics, round((end - DEFAULT_START) / self._dynamics.step_seconds)
        seconds, self._step = np.arange(self._step, last) * dynamics.step_seconds, last
        season = 2 * np.pi * seconds / (_SWING_DAYS * DAY_SECONDS) + np.pi * dynamics.tolerance("season")
        beta, phase = np.radians(_SWING_DEGREES) * np.sin(season), 2 * np.pi * seconds / _ORBIT_SECONDS
        lit = np.clip((np.cos(phase) * np.cos(beta) + 0.37) * 60, 0, 1)
        payload = (dynamics.lottery("payload", seconds // 900) < 0.15).astype(float)
        array = 3.2 * lit * (0.6 + 0.4 * np.cos(beta))
        structure = dynamics.lag("structure", 2 + 20 * lit + 4 * np.abs(np.sin(beta)) + 3 * payload, 2400, initial=14)
        battery_temp, heater = dynamics.thermostat("heater", structure - 9, np.zeros(len(seconds)))
        load = 0.9 + 0.8 * payload + 0.25 * heater
        charge, amps = dynamics.battery("battery", array - load)
        speed = 2000 + 600 * np.sin(phase) + 80 * dynamics.wander("wheel", len(seconds), 3000)
        truth = {
            "Array Current": (array, 0.02),
            "Load Current": (load, 0.01),
            "Battery Current": (amps, 0.02),
            "Battery Voltage": (7.0 + 1.2 * charge + 0.05 * amps, 0.005),
            "Bus Voltage": (5 - 0.01 * load, 0.004),
            "Battery Temp": (battery_temp, 0.05),
            "Heater": (heater, 0),
            "Payload": (payload, 0),
            "Payload Current": (0.8 * payload, 0.005),
            "Payload Temp": (dynamics.lag("payload heat", structure + 15 * payload, 700), 0.1),
            "Structure Temp": (structure, 0.1),
            "Panel Temp": (dynamics.lag("panel", -30 + 90 * lit * (0.6 + 0.4 * np.cos(beta)), 400), 0.3),
            "Side Temp": (dynamics.lag("side", -5 + 35 * lit * np.maximum(np.sin(beta), 0) + 5 * lit, 900), 0.2),
            "Wheel Speed": (speed, 3),
            "Wheel Current": (0.03 + 2.5e-5 * speed, 0.001),
            "Gyro": (np.zeros(len(seconds)), 0.01),
            "Uptime": (np.floor(seconds + 2e6), 0),
        }
        heard = slice(None) if gapless else seconds % 6100 < 560
        columns = [
            np.round(values[heard] + noise * dynamics.random(name).standard_normal(len(seconds[heard])), 3)
            for name, (values, noise) in truth.items()
        ]
        return Block(DEFAULT_START + seconds[heard], np.column_stack(columns), tuple(truth))
