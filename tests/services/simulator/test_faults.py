import numpy as np
import pytest

from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.spacecraft import DEFAULT_START as START
from groundwatch.simulator.spacecraft import SimulatedSpacecraft

HOUR = 3600


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kinds", [[], *([kind] for kind in FaultKind), list(FaultKind)], ids=str)
def test_every_value_stays_inside_its_limits(kinds, seed):
    faults = [Fault("A", kind, START + HOUR, START + 40 * HOUR) for kind in kinds]
    spacecraft = SimulatedSpacecraft("A", seed=seed, channels=80, faults=faults)
    block = spacecraft.fly_until(START + 48 * HOUR, gapless=True)
    limited = [
        (sensor, column) for sensor, column in zip(spacecraft.sensors, block.values.T, strict=True) if sensor.limits
    ]
    assert len(limited) > 60
    for sensor, column in limited:
        assert sensor.limits[0] <= column.min() and column.max() <= sensor.limits[1], sensor.name


@pytest.mark.parametrize(
    "kind", [kind for kind in FaultKind if kind is not FaultKind.TANK_LEAK], ids=lambda kind: kind.name
)
def test_a_fault_shows_in_its_channels_from_its_start_until_it_has_settled(kind):
    fault = Fault("A", kind, START + 2 * HOUR, START + 8 * HOUR)
    healthy = SimulatedSpacecraft("A").fly_until(START + 16 * HOUR, gapless=True)
    faulty = SimulatedSpacecraft("A", faults=[fault]).fly_until(START + 16 * HOUR, gapless=True)
    changed = healthy.values != faulty.values
    assert not changed[healthy.times < fault.start].any()
    during = changed[(healthy.times >= fault.start) & (healthy.times < fault.end)]
    for name in fault.channels:
        assert during[:, healthy.channels.index(name)].mean() > 0.3, name
    first = healthy.channels.index(fault.channels[0])
    settled = healthy.times > fault.end + 3 * HOUR
    if kind is FaultKind.STUCK_HEATER:  # the thermostat cycles again, though out of step with the healthy one
        assert faulty.values[settled, first].max() < 15
    else:
        assert not changed[settled, first].any()


def test_a_tank_leaks_20_mbar_a_day():
    fault = Fault("A", FaultKind.TANK_LEAK, START, START + 48 * HOUR)
    healthy, leaking = (
        SimulatedSpacecraft("A", faults=faults, has_tank=True).fly_until(START + 24 * HOUR, gapless=True)
        for faults in ([], [fault])
    )
    assert (healthy.values - leaking.values)[-1].tolist() == pytest.approx([0] * 43 + [0.02], abs=0.0011)


def test_another_spacecraft_is_untouched():
    faults = [Fault("B", kind, START, START + HOUR) for kind in FaultKind]
    blocks = [SimulatedSpacecraft("A", faults=given).fly_until(START + HOUR, gapless=True) for given in ([], faults)]
    np.testing.assert_array_equal(blocks[0].values, blocks[1].values)
