import tomllib

import numpy as np

from groundwatch.cli.demo.scenario import Scenario, configuration
from groundwatch.config.root import Config
from groundwatch.simulator.faults import FaultKind
from groundwatch_models.telemetry.block import take_columns


def test_every_fault_reaches_the_ground_and_no_value_leaves_the_configured_limits():
    config, scenario = Config(**tomllib.loads(configuration())), Scenario(1.8e9)
    blocks = scenario.receive_until(scenario.live_end)
    for fault in scenario.faults:
        block = blocks[fault.spacecraft]
        during = block[(block.times >= fault.start) & (block.times < fault.end)]
        assert len(during) >= 18  # three minutes of contact
        if fault.kind is not FaultKind.TANK_LEAK:
            assert scenario.live_start < fault.start < fault.end < scenario.live_end
            assert (during.stored is not None and during.stored.all()) == (fault.spacecraft == scenario.recorded)
    for block in blocks.values():
        limited = [name for name in block.channels if config.rule(name).warning]
        assert len(limited) > 10
        low, high = np.array([config.rule(name).warning for name in limited]).T
        values = take_columns(block.values, block.channels, limited)
        assert ((values >= low) & (values <= high)).all()


def test_a_satellite_is_in_view_for_the_first_minutes_of_real_time():
    scenario = Scenario(1.8e9)
    scenario.receive_until(scenario.live_end)
    assert all(scenario.receive_until(scenario.live_end + 60 * minute) for minute in range(1, 20))


def test_neither_the_date_nor_the_names_change_the_telemetry():
    first, second = Scenario(1.8e9), Scenario(1.9e9, first_number=4)
    assert {fault.spacecraft for fault in second.faults} == {"DEMO-4", "DEMO-5", "DEMO-6", "DEMO-7", "DEMO-8"}
    np.testing.assert_array_equal(
        first.receive_until(first.live_end)["DEMO-2"].values, second.receive_until(second.live_end)["DEMO-5"].values
    )
