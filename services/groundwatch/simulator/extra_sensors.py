"""Any number of further sensors. Each has its own place, load or bearing, the same on every spacecraft."""

from collections.abc import Callable

import numpy as np

from groundwatch.simulator.dynamics import Dynamics
from groundwatch.simulator.orbit import Geometry
from groundwatch.simulator.physics import Truth
from groundwatch.simulator.sensors import Sensor, ammeter, thermometer
from groundwatch_models.telemetry import Floats

Response = Callable[[Truth, Geometry, Dynamics], Floats]

# No fault reaches these directly, so a fault's channels are the same however many sensors there are.
_HEAT_SOURCES = (
    *(f"Panel {face} Temp" for face in ("+X", "-X", "+Y", "-Y")),
    *(f"{part} Temp" for part in ("Structure", "Computer", "Radio", "Payload", "Wheel X", "Wheel Z")),
)
_SWITCHES = ("Cmd Imaging", "Cmd Momentum Dump", "Radio Mode", "sunlight")


def extra_sensor(index: int) -> tuple[Sensor, Response]:
    kinds = (_thermistor, _load, _thermistor, _rail, _sun_sensor)
    return kinds[index % len(kinds)](index + 1, np.random.default_rng(index))


def _thermistor(number: int, design: np.random.Generator) -> tuple[Sensor, Response]:
    name = f"Thermistor {number} Temp"
    neighbours, shares = design.choice(_HEAT_SOURCES, 3, replace=False), design.dirichlet(np.ones(3))
    rise, lag_seconds = design.uniform(0, 8), design.uniform(100, 1500)

    def response(truth: Truth, geometry: Geometry, dynamics: Dynamics) -> Floats:
        around = sum(share * truth[neighbour] for neighbour, share in zip(neighbours, shares, strict=True))
        return dynamics.lag(name, around + rise + 0.5 * dynamics.wander(name, len(geometry.phase), 900), lag_seconds)

    return thermometer(name, "thermal", -35, 70), response


def _load(number: int, design: np.random.Generator) -> tuple[Sensor, Response]:
    name = f"Load {number} Current"
    switch, warmth = design.choice(_SWITCHES), design.choice(_HEAT_SOURCES)
    idle, switched, per_degree = design.uniform((0.02, 0.0, -0.004), (0.06, 0.08, 0.004))

    def response(truth: Truth, geometry: Geometry, dynamics: Dynamics) -> Floats:
        scale = 1 + per_degree * truth[warmth] + 0.03 * dynamics.wander(name, len(geometry.phase), 300)
        return (idle + switched * truth[switch]) * scale

    return ammeter(name, "power", 0, 0.25), response


def _rail(number: int, design: np.random.Generator) -> tuple[Sensor, Response]:
    name = f"Rail {number} Voltage"
    volts, switch, warmth = design.choice([1.8, 3.3, 5.0, 12.0]), design.choice(_SWITCHES), design.choice(_HEAT_SOURCES)
    sag, per_degree = design.uniform((0.0, -2e-4), (0.01, 2e-4))

    def response(truth: Truth, geometry: Geometry, dynamics: Dynamics) -> Floats:
        drift = 5e-4 * dynamics.wander(name, len(geometry.phase), 1800)
        return volts * (1 - sag * truth[switch] + per_degree * truth[warmth] + drift)

    return Sensor(name, "power", "V", 0.0008 * volts, 0.001, (round(0.95 * volts, 2), round(1.05 * volts, 2))), response


def _sun_sensor(number: int, design: np.random.Generator) -> tuple[Sensor, Response]:
    normal = design.standard_normal(3)
    x, y, z = normal / np.linalg.norm(normal)

    def response(truth: Truth, geometry: Geometry, dynamics: Dynamics) -> Floats:
        direct = np.maximum(x * geometry.sun[0] + y * geometry.sun[1] + z * geometry.sun[2], 0) * geometry.sunlight
        return 1361 * (direct + 0.15 * (1 + z) * truth["albedo"])

    return Sensor(f"Sun Sensor {number} Flux", "attitude", "W/m²", 4.0, 1.0, (-50, 2200)), response
