import numpy as np
import pytest

from benchmarks.flights.flight import SPACECRAFT, day
from benchmarks.seasons import elements_of
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.telemetry.geometry import ECLIPSE_LENGTH, GEOMETRY
from tests.services.knowledge.flying import take_off, told_of

DAYS = np.arange(0, 20, 0.1)


def eclipse_lengths(elements):
    return Knowledge((elements,)).orbit.geometry(np.array(list(map(day, DAYS))))[:, GEOMETRY.index(ECLIPSE_LENGTH)]


def first_eclipse():
    """An orbit whose first week has no eclipse, and the day on which they begin."""
    for node in range(0, 360, 2):
        begins = DAYS[(eclipse_lengths(elements := elements_of(74.0, node)) > 0).argmax()]
        if 8 < begins < 12:
            return elements, begins
    raise AssertionError


def test_the_first_eclipses_are_told_once_and_page_nobody_as_they_do_without_the_orbit():
    elements, begins = first_eclipse()
    assert take_off(elements=elements, channels=23).until(begins + 4)
    flight = take_off(elements=elements, channels=23, knowledge=Knowledge((elements,)))
    assert told_of(flight.until(begins + 4)) == []
    assert len([text for text in flight.notices if "its history has no eclipse" in text]) == 1
    shown = flight.condition("Battery Voltage")
    assert (shown.condition, shown.reason) == ("not_judged", "its history has no eclipse")


@pytest.mark.parametrize(
    "kind", [FaultKind.SOLAR_STRING, FaultKind.CELL_DRIFT, FaultKind.NOISY_TACHOMETER, FaultKind.STUCK_HEATER]
)
def test_a_fault_in_a_season_that_no_history_has_shown_pages_and_stands_until_it_ends(kind):
    elements, begins = first_eclipse()
    fault = Fault(SPACECRAFT, kind, day(begins + 4), day(begins + 7))
    flight = take_off(elements=elements, channels=26, knowledge=Knowledge((elements,)), faults=[fault])
    assert told_of(flight.until(begins + 4)) == []
    page = flight.until(begins + 4.1)[0]
    assert page.channels[0] in kind.channels and page.detectors == ["orbit"]
    flight.until(begins + 6.99)
    assert [alarm.state for alarm in flight.replay.monitor.alarms() if alarm.id == page.id] == ["ringing"]
    flight.until(begins + 7.5)
    assert {alarm.state for alarm in flight.replay.monitor.alarms()} == {"recovered"}


@pytest.mark.parametrize("kind", [FaultKind.CELL_DRIFT, FaultKind.NOISY_TACHOMETER, FaultKind.STUCK_HEATER])
def test_a_large_fault_pages_as_the_eclipses_end(kind):
    for node in range(0, 360, 2):
        ends = DAYS[(eclipse_lengths(elements := elements_of(74.0, node)) == 0).argmax()]
        if 9 < ends < 12:
            break
    fault = Fault(SPACECRAFT, kind, day(ends - 0.1), day(ends + 3))
    flight = take_off(elements=elements, channels=26, knowledge=Knowledge((elements,)), faults=[fault])
    assert told_of(flight.until(ends - 0.1)) == []
    assert not set(flight.until(ends + 0.1)[0].channels).isdisjoint(kind.channels)


@pytest.mark.parametrize("seed", range(3))
def test_jitter_pages_though_short_passes_show_it_only_bit_by_bit(seed):
    elements, fault = elements_of(28.5, 90), Fault(SPACECRAFT, FaultKind.NOISY_TACHOMETER, day(15.4), day(15.9))
    options = {"channels": 26, "detectors": ["orbit"], "gapless": False, "seed": seed}
    flight = take_off(14, Knowledge((elements,)), elements=elements, faults=[fault], **options)
    assert told_of(flight.until(15.4)) == []
    assert "Wheel X Speed jitters by" in flight.until(15.9)[0].summary
    flight.until(18)
    assert [alarm.state for alarm in flight.replay.monitor.alarms()] == ["recovered"]


def test_a_steady_battery_does_not_drift_in_its_first_eclipses():
    """Its orbit is nearly at dusk all year, so the anchor's beta angles come again with eclipses."""
    elements = elements_of(97.6, np.random.default_rng(504).uniform(0, 360))
    options = {"channels": 17, "detectors": ["drift"], "seed": 504}
    flight = take_off(14, Knowledge((elements,)), elements=elements, **options)
    assert told_of(flight.until(170)) == []
    assert take_off(14, elements=elements, **options).until(170)[0].detectors == ["drift"]


def test_loads_that_meet_in_an_eclipse_do_not_page():
    elements = elements_of(51.6, np.random.default_rng(406).uniform(0, 360))
    flight = take_off(14, Knowledge((elements,)), elements=elements, channels=29, detectors=["orbit"], seed=406)
    assert told_of(flight.until(26)) == []


def test_a_season_is_learned_as_it_comes_and_stale_elements_are_reported():
    elements, begins = first_eclipse()
    flight = take_off(elements=elements, channels=17, knowledge=Knowledge((elements,)), retrains=True)
    assert flight.replay.model.channels["Battery Voltage"].seasons[2] == 0
    assert told_of(flight.until(begins + 12)) == []
    assert flight.replay.model.channels["Battery Voltage"].seasons[2] > 1000
    assert len([text for text in flight.notices if "elements of 2026-01-01 are 14 days from its frames" in text]) == 1
