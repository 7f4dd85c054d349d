"""The true state of a small nadir-pointing imaging satellite, before any sensor measures it."""

import numpy as np

from groundwatch.simulator.dynamics import Dynamics
from groundwatch.simulator.faults import FaultKind
from groundwatch.simulator.operations import OperationKind
from groundwatch.simulator.orbit import Geometry
from groundwatch_models.telemetry import Floats

Truth = dict[str, Floats]
"""By channel name. A text state is its position in the sensor's `states`. Lower-case entries have no sensor."""

_IMAGING_SLOT_SECONDS = 420.0
_DUMP_EVERY_SECONDS, _DUMP_SECONDS = 9000.0, 600.0


def true_state(
    seconds: Floats,
    geometry: Geometry,
    faults: dict[FaultKind, Floats],
    operations: dict[OperationKind, Floats],
    dynamics: Dynamics,
) -> Truth:
    truth: Truth = {"sunlight": geometry.sunlight} | {kind.value: level for kind, level in operations.items()}
    _operations(truth, seconds, geometry, dynamics)
    _thermal(truth, geometry, faults, dynamics)
    _attitude(truth, geometry, faults, dynamics)
    _power(truth, geometry, faults, dynamics)
    truth["Tank Pressure"] = 20 + 0.025 * (truth["Battery Temp"] - 12) - 2 * faults[FaultKind.TANK_LEAK]
    truth["Tank Pressure"] -= dynamics.total("propellant", 0.15 / 600 * truth["burn"])
    truth["Thruster Temp"] = dynamics.lag("thruster", truth["Structure Temp"] + 60 * truth["burn"], 400)
    return truth


def _operations(truth: Truth, seconds: Floats, geometry: Geometry, dynamics: Dynamics) -> None:
    since_dump = (seconds + _DUMP_EVERY_SECONDS * dynamics.tolerance("dump")) % _DUMP_EVERY_SECONDS
    dumping, is_safe = since_dump < _DUMP_SECONDS, truth["safe mode"] > 0
    planned = dynamics.lottery("imaging", seconds // _IMAGING_SLOT_SECONDS) < 0.3
    imaging = planned & (geometry.sun[2] < -0.1) & ~dumping & ~is_safe  # the ground below must be lit
    downlink = np.isfinite(geometry.home_range_km)
    truth["momentum"] = np.where(
        dumping, 1 - since_dump / _DUMP_SECONDS, (since_dump - _DUMP_SECONDS) / (_DUMP_EVERY_SECONDS - _DUMP_SECONDS)
    )
    truth["Cmd Imaging"] = imaging.astype(np.float64)
    truth["Cmd Momentum Dump"] = dumping.astype(np.float64)
    truth["Radio Mode"] = downlink.astype(np.float64)
    truth["Mode"] = np.where(is_safe, 3, truth["Cmd Imaging"] + 2 * truth["Cmd Momentum Dump"])
    truth["Uplink Signal"] = 10 * np.log10(1e-12 + 1e-9 * (1000 / geometry.home_range_km) ** 2)
    truth["CPU Load"] = 22 - 14 * is_safe + 35 * imaging + 14 * downlink + 2 * dynamics.wander("cpu", len(seconds), 120)
    booted = dynamics.latest("boot", np.where(truth["reboot"] > 0, seconds, -2e6 - 1e6 * dynamics.tolerance("uptime")))
    truth["Uptime"] = np.floor(seconds - booted)
    truth["Image Count"] = 900 + dynamics.count_starts("images", truth["Cmd Imaging"])
    truth["Reset Count"] = (
        4.0 + round(2 * dynamics.tolerance("resets")) + dynamics.count_starts("boots", truth["reboot"])
    )
    truth["Valve Current"] = np.where(truth["burn"] > 0, 0.8, 0.0)


def _thermal(truth: Truth, geometry: Geometry, faults: dict[FaultKind, Floats], dynamics: Dynamics) -> None:
    sunlight, (sun_x, sun_y, _) = geometry.sunlight, geometry.sun
    albedo = np.maximum(-geometry.sun[2], 0) * (1 + 0.2 * dynamics.wander("clouds", len(sunlight), 600))
    truth["albedo"] = albedo
    panels = []
    for face, cosine in {"+X": sun_x, "-X": -sun_x, "+Y": sun_y, "-Y": -sun_y}.items():
        name = f"Panel {face} Temp"
        heat = (62 + 2 * dynamics.tolerance(name)) * sunlight * np.maximum(cosine, 0) + 12 * albedo
        if face == "-X":
            heat += (55 * (np.sin(2.6 * geometry.phase) > 0) - heat) * faults[FaultKind.SHADED_PANEL]
        truth[name] = dynamics.lag(name, heat - 14, 500)
        panels.append(truth[name])
    truth["Array Temp"] = dynamics.lag("array", -45 + 105 * sunlight + 8 * albedo, 300)
    structure = dynamics.lag("structure", 12 + 0.6 * sum(panels) / 4 + 2 * truth["Cmd Imaging"], 1500, initial=14)
    truth["Structure Temp"] = structure
    for name, rise, lag_seconds in (
        ("Computer Temp", 8 + 0.15 * truth["CPU Load"], 300),
        ("Radio Temp", 4 + 16 * truth["Radio Mode"], 350),
        ("Payload Temp", -3 + 14 * truth["Cmd Imaging"], 600),
    ):
        truth[name] = dynamics.lag(name, structure + rise + dynamics.tolerance(name), lag_seconds)
    truth["Battery Temp"], truth["Heater State"] = dynamics.thermostat(
        "battery heater", structure - 8, faults[FaultKind.STUCK_HEATER]
    )


def _attitude(truth: Truth, geometry: Geometry, faults: dict[FaultKind, Floats], dynamics: Dynamics) -> None:
    steps = len(geometry.phase)
    # Roll and yaw trade momentum once an orbit; pitch gathers it until the next dump.
    stored = 250 + 450 * truth["momentum"]
    swing = {
        "X": stored * np.cos(geometry.phase),
        "Y": 900 * truth["momentum"] + 120 * np.sin(2 * geometry.phase),
        "Z": stored * np.sin(geometry.phase),
    }
    for axis, bias in {"X": 2000, "Y": 2400, "Z": -2000}.items():
        wheel = f"Wheel {axis}"
        speed = bias + swing[axis] + 40 * dynamics.lag(wheel, dynamics.wander(wheel, steps, 900), 60)
        speed *= 1 - dynamics.lag(f"{wheel} brake", 0.7 * truth["safe mode"], 120, initial=0.0)
        friction = 1 + 0.05 * dynamics.tolerance(wheel) - 0.008 * (truth["Structure Temp"] - 14)  # cold oil drags
        if axis == "Y":
            friction = friction * (1 + 0.6 * faults[FaultKind.WHEEL_FRICTION])
        amps = 0.03 + 2.5e-5 * np.abs(speed) * friction
        truth[f"{wheel} Speed"], truth[f"{wheel} Current"] = speed, amps
        truth[f"{wheel} Temp"] = dynamics.lag(f"{wheel} heat", truth["Structure Temp"] + 80 * amps, 700)
    truth["Wheel X Speed"] += 80 * dynamics.random("tacho").standard_normal(steps) * faults[FaultKind.NOISY_TACHOMETER]
    blinded = (geometry.sun[0] > 0.75) & (geometry.sunlight > 0)
    truth["Star Tracker State"] = np.where(faults[FaultKind.UNSEEN_STATE] > 0, 2.0, blinded)
    jitter = np.hypot(dynamics.wander("roll", steps, 60), dynamics.wander("pitch", steps, 60))
    truth["Pointing Error"] = 0.01 * jitter + dynamics.lag(
        "gyros", 0.04 * blinded + 0.3 * truth["safe mode"] + 0.15 * truth["burn"], 200
    )


def _power(truth: Truth, geometry: Geometry, faults: dict[FaultKind, Floats], dynamics: Dynamics) -> None:
    # The array turns about the pitch axis, so only the Sun's angle out of the orbit's plane costs power.
    # Where that would leave too little, the spacecraft rolls towards the Sun.
    light = geometry.sunlight * np.maximum(np.sqrt(1 - geometry.sun[1] ** 2), 0.6) + 0.03 * truth["albedo"]
    light *= 1 + 0.0006 * (truth["Array Temp"] - 28)
    array = np.zeros(len(light))
    for string in range(1, 4):
        name = f"Solar String {string} Current"
        loss = 0.25 * faults[FaultKind.SOLAR_STRING] if string == 2 else 0
        truth[name] = (1.25 + 0.02 * dynamics.tolerance(name)) * light * (1 - loss)
        array += truth[name]
    truth["Array Current"] = array
    truth["Heater Current"] = 0.25 * truth["Heater State"]
    truth["Bus Current"] = (
        0.4
        + 0.002 * truth["CPU Load"]
        + 0.7 * truth["Cmd Imaging"]
        + 0.6 * truth["Radio Mode"]
        + 0.2 * truth["Cmd Momentum Dump"]
        + truth["Heater Current"]
        + truth["Valve Current"]
        + sum(truth[f"Wheel {axis} Current"] for axis in "XYZ")
    )
    charge, amps = dynamics.battery("battery", array - truth["Bus Current"])
    truth["Battery Current"] = amps
    ohms = 0.03 * (1 - 0.01 * (truth["Battery Temp"] - 12))
    cell = 3.5 + 0.35 * charge + 0.25 * charge**3 + ohms * amps + dynamics.lag("polarisation", 0.01 * amps, 200)
    for number in range(1, 5):
        name = f"Cell {number} Voltage"
        drift = 0.06 * faults[FaultKind.CELL_DRIFT] if number == 3 else 0
        truth[name] = cell + 0.005 * dynamics.tolerance(name) - drift
    truth["Battery Voltage"] = np.sum([truth[f"Cell {number} Voltage"] for number in range(1, 5)], axis=0)
