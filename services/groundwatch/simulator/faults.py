"""Faults that a limit check cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from groundwatch_models.telemetry import Floats


class FaultKind(Enum):
    """What goes wrong, the channels that show it directly, and the seconds that it takes to develop."""

    SOLAR_STRING = "solar string 2 loses a quarter of its output", ("Solar String 2 Current", "Array Current"), 0
    WHEEL_FRICTION = "friction in wheel Y rises by 60%", ("Wheel Y Current", "Wheel Y Temp"), 3600
    STUCK_HEATER = "battery heater sticks on", ("Battery Temp", "Heater State", "Heater Current"), 0
    CELL_DRIFT = "cell 3 drifts 60 mV below its sisters", ("Cell 3 Voltage", "Battery Voltage"), 3600
    UNSEEN_STATE = "star tracker drops into self-test", ("Star Tracker State",), 0
    SHADED_PANEL = "a loose blanket flaps over a panel", ("Panel -X Temp",), 0
    NOISY_TACHOMETER = "wheel X's tachometer turns noisy", ("Wheel X Speed",), 0
    TANK_LEAK = "the tank loses 20 mbar a day", ("Tank Pressure",), 100 * 86_400

    def __init__(self, description: str, channels: tuple[str, ...], ramp_seconds: float) -> None:
        self.description = description
        self.channels = channels
        self.ramp_seconds = ramp_seconds


@dataclass(frozen=True)
class Fault:
    spacecraft: str
    kind: FaultKind
    start: float
    """Unix seconds."""
    end: float
    """When the cause goes away. Temperatures take a while longer to settle."""

    @property
    def channels(self) -> tuple[str, ...]:
        return self.kind.channels


def fault_levels(faults: Sequence[Fault], times: Floats) -> dict[FaultKind, Floats]:
    """For each kind and instant, from 0 (healthy) to 1 (fully developed)."""
    levels = {kind: np.zeros(len(times)) for kind in FaultKind}
    for fault in faults:
        active = (times >= fault.start) & (times < fault.end)
        ramp = fault.kind.ramp_seconds
        levels[fault.kind][active] = np.minimum((times[active] - fault.start) / ramp, 1) if ramp else 1
    return levels
