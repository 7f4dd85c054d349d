import tomllib

import numpy as np

from benchmarks.flights.flight import SPACECRAFT, day
from groundwatch.monitor.records import Limits
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.operations import Operation, OperationKind
from tests.services.knowledge.flying import config_of, take_off, told_of

UPDATE = [Operation(OperationKind.UPDATE, day(7.3), day(7.3))]
FRICTION = [Fault(SPACECRAFT, FaultKind.WHEEL_FRICTION, day(9), day(99))]


def test_an_update_is_one_alarm_whose_proposal_carries_the_channels_over():
    flight = take_off(operations=UPDATE, faults=FRICTION)
    (page,) = flight.until(7.5)
    assert "so the limits of Wheel Y Current, Wheel Y Speed and Wheel Y Temp no longer apply" in page.summary
    proposed = tomllib.loads(page.evidence["configuration"])["channels"]
    assert proposed == {
        "Wheel Y Current": {"aliases": [{"name": "RW2_I", "scale": 0.001}], "unit": "A"},
        "Wheel Y Speed": {"aliases": ["RW2_SPEED"], "unit": "rpm"},
        "Wheel Y Temp": {"aliases": ["RW2_TEMP"], "unit": "°C"},
    }
    flight.replay.apply(Limits(SPACECRAFT, config_of(flight.satellite, rules=proposed).packed_limits))
    assert told_of(flight.until(9)) == []
    assert [alarm.state for alarm in flight.replay.monitor.alarms()] == ["recovered"]
    assert flight.until(9.1)[0].channels[0] == "Wheel Y Current"


def test_the_new_name_may_take_over_the_history_and_the_limits_of_the_old():
    rules = {
        "RW2_I": {"aliases": [{"name": "Wheel Y Current", "scale": 1000}]},
        "Wheel Y Current": {"warning": [0, 0.15]},
        "RW2_SPEED": {"aliases": ["Wheel Y Speed"]},
        "Wheel Y Temp": {"retired": True},
    }
    flight = take_off(operations=UPDATE, faults=FRICTION, rules=rules)
    assert told_of(flight.until(9)) == []
    pages = flight.until(9.3)
    assert pages[0].channels[0] == "RW2_I" and "limits" not in pages[0].detectors
    assert any("above its warning limit of 150" in page.summary for page in pages)


def test_a_formula_gets_limits_and_is_learned():
    spread = "max(`Cell 1 Voltage`, `Cell 3 Voltage`) - min(`Cell 1 Voltage`, `Cell 3 Voltage`)"
    rules = {
        "Power": {"formula": "`Battery Voltage` * `Bus Current`", "unit": "W"},
        "Spread": {"formula": spread, "unit": "V", "critical": [0, 0.05]},
        "Resets": {"formula": "increase(`Reset Count`, '1 day')", "critical": [0, 2], "violations": 1},
    }
    reboots = [Operation(OperationKind.REBOOT, day(at), day(at) + 60) for at in (9.1, 9.3, 9.5)]
    drift = Fault(SPACECRAFT, FaultKind.CELL_DRIFT, day(8), day(8.2))
    flight = take_off(rules=rules, faults=[drift], operations=reboots)
    assert told_of(flight.until(8)) == []
    power, volts, amps = (flight.condition(name) for name in ("Power", "Battery Voltage", "Bus Current"))
    assert (power.condition, power.unit, power.value) == ("normal", "W", np.float64(volts.value) * amps.value)
    assert [page.channels[0] for page in flight.until(9.45) if page.severity == "critical"][:1] == ["Spread"]
    assert any(page.summary.startswith("Resets is 3, above its critical limit of 2") for page in flight.until(9.6))
