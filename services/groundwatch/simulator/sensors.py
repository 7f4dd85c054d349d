"""The channels that every simulated spacecraft has, in order, with their limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from groundwatch_models.telemetry import Role


@dataclass(frozen=True)
class Sensor:
    name: str
    subsystem: str
    unit: str = ""
    noise: float = 0.0
    """Standard deviation."""
    resolution: float = 1.0
    limits: tuple[float, float] | None = None
    """The warning range."""
    states: tuple[str, ...] = ()
    role: Role = Role.TARGET


def channel_rules(sensors: Iterable[Sensor]) -> dict[str, dict[str, Any]]:
    """The `channels` section of a configuration: subsystems, roles and limits."""
    return {
        sensor.name: {"subsystem": sensor.subsystem, "role": sensor.role.value}
        | ({"warning": list(sensor.limits)} if sensor.limits else {})
        for sensor in sensors
    }


def thermometer(name: str, subsystem: str, low: float, high: float) -> Sensor:
    return Sensor(name, subsystem, "°C", 0.1, 0.0625, (low, high))


def ammeter(name: str, subsystem: str, low: float, high: float) -> Sensor:
    return Sensor(name, subsystem, "A", 0.002 * high + 0.001, 0.001, (low, high))


SENSORS = (
    Sensor("Mode", "operations", states=("cruise", "imaging", "momentum dump", "safe")),
    Sensor("Cmd Imaging", "operations", role=Role.COMMAND),
    Sensor("Cmd Momentum Dump", "operations", role=Role.COMMAND),
    *(ammeter(f"Solar String {string} Current", "power", -0.1, 1.6) for string in range(1, 4)),
    ammeter("Array Current", "power", -0.2, 4.8),
    ammeter("Bus Current", "power", 0.3, 3.2),
    ammeter("Battery Current", "power", -3.0, 4.0),
    Sensor("Battery Voltage", "power", "V", 0.008, 0.005, (14.0, 16.8)),
    *(Sensor(f"Cell {cell} Voltage", "power", "V", 0.002, 0.001, (3.5, 4.2)) for cell in range(1, 5)),
    thermometer("Battery Temp", "thermal", 0, 35),
    Sensor("Heater State", "thermal", states=("off", "on")),
    ammeter("Heater Current", "thermal", -0.05, 0.4),
    *(thermometer(f"Panel {face} Temp", "thermal", -35, 70) for face in ("+X", "-X", "+Y", "-Y")),
    thermometer("Array Temp", "thermal", -70, 90),
    thermometer("Structure Temp", "thermal", -5, 35),
    *(
        sensor
        for axis in "XYZ"
        for sensor in (
            Sensor(f"Wheel {axis} Speed", "attitude", "rpm", 2.0, 1.0, (-5000, 5000)),
            ammeter(f"Wheel {axis} Current", "attitude", 0, 0.3),
            thermometer(f"Wheel {axis} Temp", "attitude", -5, 50),
        )
    ),
    Sensor("Star Tracker State", "attitude", states=("tracking", "blinded", "self-test")),
    Sensor("Pointing Error", "attitude", "deg", 0.0, 0.0001, (0, 0.5)),
    Sensor("Radio Mode", "radio", states=("beacon", "downlink")),
    thermometer("Radio Temp", "radio", -5, 55),
    Sensor("Uplink Signal", "radio", "dBm", 0.8, 0.5, role=Role.CONTEXT),
    thermometer("Payload Temp", "payload", -10, 45),
    Sensor("Image Count", "payload"),
    thermometer("Computer Temp", "computer", -5, 55),
    Sensor("CPU Load", "computer", "%", 1.0, 1.0, (0, 95)),
    Sensor("Uptime", "computer", "s"),
    Sensor("Reset Count", "computer"),
)
TANK = Sensor("Tank Pressure", "propulsion", "bar", 0.01, 0.001, (18.8, 22.0))
THRUSTER = (thermometer("Thruster Temp", "propulsion", -10, 120), ammeter("Valve Current", "propulsion", -0.05, 1.5))
