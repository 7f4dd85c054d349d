import pytest

from benchmarks.flights.flight import SPACECRAFT, day
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.operations import Operation, OperationKind
from tests.services.knowledge.flying import take_off, told_of


def safe(at):
    return Operation(OperationKind.SAFE_MODE, day(at), day(at + 0.2))


@pytest.mark.parametrize("seed", [0, 1])
def test_safe_mode_is_one_alarm_that_says_so_first_and_is_known_again(seed):
    flight = take_off(operations=[safe(7.3), safe(10.3)], seed=seed)
    pages = flight.until(10.2)
    assert len(pages) == 1, told_of(pages)
    assert pages[0].summary.startswith('Mode is "safe"; it has only ever been')
    (alarm,) = flight.replay.monitor.alarms()
    assert alarm.channels[0] == "Mode" and "Wheel X Speed" in alarm.channels and "(and so " in alarm.summary
    pages = flight.until(12)
    assert len(pages) == 1, told_of(pages)
    assert pages[0].summary.startswith('Mode is "safe" again since 07:12:00, as on 2026-01-08 07:12:00')


def test_a_mode_that_the_history_had_once_still_rings_and_has_not_widened_what_is_normal():
    flight = take_off(operations=[safe(3.3), safe(8.3)])
    assert flight.replay.model.channels["Wheel X Speed"].low > 1000
    assert flight.until(9)[0].summary.startswith('Mode is "safe" again since 07:12:00, as on 2026-01-04 07:12:00')


def test_a_fault_during_safe_mode_pages():
    fault = Fault(SPACECRAFT, FaultKind.SOLAR_STRING, day(7.42), day(99))
    flight = take_off(operations=[safe(7.3)], faults=[fault])
    flight.until(7.42)
    pages = flight.until(7.49)
    assert pages and pages[0].channels[0] in fault.channels, told_of(pages)


def test_a_fault_that_begins_as_safe_mode_ends_pages():
    fault = Fault(SPACECRAFT, FaultKind.SOLAR_STRING, safe(7.3).end, day(99))
    flight = take_off(operations=[safe(7.3)], faults=[fault])
    assert any(page.channels[0] in fault.channels for page in flight.until(7.8))
